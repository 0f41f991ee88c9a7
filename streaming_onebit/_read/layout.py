"""Finds the delimiter, the header and the first row in the first lines of a table."""

from __future__ import annotations

import csv
import re
from collections import Counter
from dataclasses import dataclass

from .numbers import is_missing, is_number, is_word
from .source import InputError, Options, check_columns, name_key

SPACES, WIDE_SPACES = " ", "  "
COMMENTS = ("#", "%", "//", "```")

_DELIMITERS = ("\t", ";", "|", ",", SPACES, WIDE_SPACES)
_WORD = re.compile(r'"([^"]*)"(?!\S)|(\S+)')
_TIMESTAMP = re.compile(r"\s*\d+[-/:.]\d+[-/:.]\d")
_UNIT = re.compile(
    r"[\[(].*[\])]|\S{0,6}[°%/µ²³^]\S{0,6}|-|units?|[kmu]?(s|m|g|v|a|w|n|l|hz|pa|bar)|c|k|f|h"
    r"|sec|min|deg\w?|rpm|ppm|lux|psi|db|pct",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Layout:
    delimiter: str
    names: list[str]
    header: list[str] | None  # as it stands in the file
    start: int  # how many lines come before the first row
    merit: tuple[bool, int, bool]


def split(line: str, delimiter: str) -> list[str]:
    if delimiter == WIDE_SPACES:
        return re.split(r"\s{2,}", line.strip())
    if delimiter == SPACES:
        return [a or b for a, b in _WORD.findall(line)] if '"' in line else line.split()
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])


def find_layout(lines: list[str], options: Options) -> Layout | None:
    """The reading under which a header fits, and most digits fall in cells that are numbers."""
    delimiters = [options.delimiter] if options.delimiter else _DELIMITERS
    layouts = [_layout(lines, delimiter, options) for delimiter in delimiters]
    best = max(filter(None, layouts), key=lambda layout: layout.merit, default=None)
    if best and options.header and best.header is None:
        raise InputError("no line above the rows has as many cells as they do, to be the header")
    return best


def _layout(lines: list[str], delimiter: str, options: Options) -> Layout | None:
    rows = {i: split(line, delimiter) for i, line in enumerate(lines) if line.strip()}
    check_columns(max(map(len, rows.values()), default=0))
    uncommented = {i: row for i, row in rows.items() if not lines[i].lstrip().startswith(COMMENTS)}
    numbered = {i: row for i, row in uncommented.items() if _has_number(row)}
    if not numbered:
        return None
    widths = Counter(len(row) for row in reversed(numbered.values()))
    width = widths.most_common(1)[0][0]
    if width == 1 and delimiter != SPACES and not options.delimiter:
        return None
    body = {i: row for i, row in numbered.items() if len(row) == width}
    columns = list(zip(*body.values(), strict=True))
    numeric = [j for j, cells in enumerate(columns) if _is_mostly_numbers(cells)]
    if not numeric:
        return None
    # Details such as a sampling rate can stand above the header, but fill few of the columns.
    filled = {i: sum(is_number(row[j]) for j in numeric) for i, row in body.items()}
    most = max(filled.values())
    first = next(i for i in body if 2 * filled[i] > most)
    while width > 1 and not any(map(str.strip, columns[width - 1])):  # a delimiter ends each line
        width -= 1

    above = {i: row for i, row in uncommented.items() if i < first}
    at = _header_line(above, width, len(columns), options)
    if at is None and options.header is not False:
        if options.header or _is_numbered_header(body[first], columns, numeric):
            at = first
        elif first - 1 in rows.keys() - above.keys():  # NumPy writes its header as a comment
            names = split(lines[first - 1].lstrip("#%/ "), delimiter)
            if len(names) == len(columns):
                rows[at := first - 1] = names
    digits = sum(
        sum(map(str.isdigit, cell)) for j in numeric for cell in columns[j] if is_number(cell)
    )
    if at is None or options.header is False:
        start = _first_row_without_header(uncommented, first, len(columns), options)
        names = [f"column_{j + 1}" for j in range(width)]
        return Layout(delimiter, names, None, start, (False, digits, False))

    names = [name.strip() for name in rows[at]]
    while len(names) > width and not names[-1]:
        names.pop()
    if len(names) == width - 1:  # R gives the column of row names no name
        names.insert(0, "")
    below = [i for i, row in uncommented.items() if i > at and any(map(str.strip, row))]
    start = next((i for i in below if not _is_units(rows[i], numeric)), len(lines))
    merit = bool(names[-1]) and bool(digits), digits, len(rows[at]) >= width
    return Layout(delimiter, names, rows[at], start, merit)


def _has_number(row: list[str]) -> bool:
    return any(map(is_number, row))


def _has_timestamp(row: list[str]) -> bool:
    return any(map(_TIMESTAMP.match, row))


def _is_mostly_numbers(cells: list[str] | tuple[str, ...]) -> bool:
    numbers = sum(map(is_number, cells))
    return numbers > 0 and numbers >= sum(map(is_word, cells))


def _header_line(
    above: dict[int, list[str]], width: int, most: int, options: Options
) -> int | None:
    """Titles and rows of groups have few distinct cells, and units look like units."""
    asked = {name_key(name) for name in (*options.ignore, *options.use, options.truth or "")} - {""}

    def merit(i: int) -> tuple[int, ...]:
        names = [cell.strip() for cell in above[i] if is_word(cell)]
        like_names = {name for name in names if not name[0].isdigit()}
        units = sum(bool(_UNIT.fullmatch(name)) for name in names)
        return len(asked & set(map(name_key, names))), len(like_names), -units, i

    def fits(row: list[str]) -> bool:
        words = sum(map(is_word, row))
        return (
            max(width - 1, 1) <= len(row) <= most + 1
            and words >= max(width / 2, 1)
            and not _has_timestamp(row)
            and (len(row) <= most or not row[-1].strip())
        )

    return max((i for i, row in above.items() if fits(row)), key=merit, default=None)


def _is_numbered_header(row: list[str], columns: list[tuple[str, ...]], numeric: list[int]) -> bool:
    """Such as pandas' 0, 1, 2, or a word over timestamps and then wavelengths."""
    if len(columns[0]) < 2:
        return False
    cells = [row[j].strip() for j in numeric if row[j].strip()]
    counts = [[str(j) for j in range(start, start + len(cells))] for start in (0, 1)]
    if len(cells) > 1 and cells in counts:
        return len(cells) > 3 or not any(columns[j][1].strip().isdigit() for j in numeric[1:])
    has_digit = re.compile(r"\d").search
    stamps = [j for j, cells in enumerate(columns) if all(map(has_digit, cells[1:]))]
    return any(j not in numeric and is_word(row[j]) and not has_digit(row[j]) for j in stamps)


def _is_units(row: list[str], numeric: list[int]) -> bool:
    cells = [row[j].strip() for j in numeric if j < len(row)]
    if _has_timestamp(row):
        return False
    if _has_number(cells):
        return 2 * sum(bool(_UNIT.fullmatch(cell)) for cell in cells) > len(cells)
    return not all(map(is_missing, cells))


def _first_row_without_header(
    rows: dict[int, list[str]], first: int, width: int, options: Options
) -> int:
    """Rows just above the first good one belong to the table too, however bad their cells."""
    while len(row := rows.get(first - 1, [])) == width and (
        options.header is False
        or _has_number(row)
        or _has_timestamp(row)
        or not any(map(is_word, row))
    ):
        first -= 1
    return first
