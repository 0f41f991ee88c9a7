"""Finds the delimiter, the header and the first row in the first lines of a table."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from .header import Body, are_units
from .lines import is_content
from .numbers import is_mostly_numbers, is_number, is_word
from .options import Options
from .source import InputError, check_columns
from .tags import names_tags_and_values

SPACES, WIDE_SPACES = " ", "  "

_DELIMITERS = ("\t", ";", "|", ",", SPACES, WIDE_SPACES)
_WORD = re.compile(r'"([^"]*)"(?!\S)|(\S+)')


@dataclass(frozen=True)
class Layout:
    delimiter: str
    names: list[str]
    header: list[str] | None  # as it stands in the file
    start: int  # how many lines come before the first row
    fewest_cells: int  # in a row; the columns after these may be left off
    merit: tuple[bool, int, bool] = (False, 0, False)
    notes: tuple[str, ...] = ()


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
    rows = {i: split(line, delimiter) for i, line in enumerate(lines) if is_content(line)}
    check_columns(max(map(len, rows.values()), default=0))
    at = min(rows, default=0)
    if options.header is not False and names_tags_and_values(top := rows.get(at, [])):
        names = [name.strip() for name in top]  # the first tags' values may all be words
        if all(len(row) == len(top) for row in rows.values()) and not are_units(
            rows.get(at + 1, [])
        ):
            return Layout(delimiter, names, top, at + 1, len(top), (True, 10**9, True))
    numbered = {i: row for i, row in rows.items() if any(map(is_number, row))}
    if not numbered:
        return None
    n_cells = Counter(len(row) for row in reversed(numbered.values())).most_common(1)[0][0]
    if n_cells == 1 and delimiter != SPACES and not options.delimiter:
        return None
    usual = {i: row for i, row in numbered.items() if len(row) == n_cells}
    columns = list(zip(*usual.values(), strict=True))
    if not (numeric := [j for j, cells in enumerate(columns) if is_mostly_numbers(cells)]):
        return None
    # Details such as a sampling rate can stand above the header, but fill few of the columns.
    filled = {i: sum(is_number(row[j]) for j in numeric) for i, row in usual.items()}
    most = max(filled.values())
    first = next(i for i in usual if 2 * filled[i] > most)
    columns = list(zip(*(row for i, row in usual.items() if i >= first), strict=True))
    body = Body(columns, numeric, lines[first].startswith('"'), delimiter[0] != " ", options)
    digits = sum(
        sum(map(str.isdigit, row[j]))
        for row in usual.values()
        for j in numeric
        if is_number(row[j])
    )
    return _with_header(lines, delimiter, rows, first, body, digits)


def _with_header(
    lines: list[str],
    delimiter: str,
    rows: dict[int, list[str]],
    first: int,
    body: Body,
    digits: int,
) -> Layout:
    start, notes = _first_row_without_header(rows, first, body), []
    at, header = _header(lines, delimiter, rows, first, start, body)
    names = body.fitted(header) if header else None
    if header and len(header) != len(names or ()) and not (names and names[-1] and not names[0]):
        if not names:
            notes.append(f"line {at + 1} has too few names for the columns, so they are numbered")
        elif len(header) < len(names):
            notes.append(f"line {at + 1} has no name for the last column")
    if names:
        below = (i for i, row in rows.items() if i > at and any(map(str.strip, row)))
        start = next((i for i in below if body.is_row(rows[i])), len(lines))
    skipped = [i + 1 for i in range(start) if lines[i].strip() and not (header and i == at)]
    if skipped:
        origin = f"the names are from line {at + 1}; " if names else ""
        notes.append(
            f"{origin}{len(skipped)} line(s) above line {start + 1} skipped as title or units"
        )
    if not names:
        names = [f"column_{j + 1}" for j in range(body.width)]
        return Layout(delimiter, names, None, start, body.width, (False, digits, False), (*notes,))
    if (fewest := min(len(names), len(body.columns))) < len(names):
        notes.append(f"rows that lack a cell are taken to lack the last, {names[-1]!r}")
    merit = (
        bool(header[-1].strip() or names[-1]) and bool(digits),
        digits,
        len(header) >= body.width,
    )
    return Layout(delimiter, names, header, start, fewest, merit, (*notes,))


def _header(
    lines: list[str], delimiter: str, rows: dict[int, list[str]], first: int, start: int, body: Body
) -> tuple[int, list[str]]:
    """Its line and its cells, which are none if there is no header."""
    if body.options.header is False:
        return 0, []
    at = body.header_line({i: row for i, row in rows.items() if i < first})
    if at is None and (body.options.header or body.is_numbered_header(rows[first])):
        at = first
    found = (start, []) if at is None else (at, rows[at])
    # NumPy writes its header as a comment, and weather services put their units below that.
    for i in reversed(range(found[0])):
        if found[1] and not are_units(found[1]):
            break
        if lines[i].strip():
            cells = split(lines[i].lstrip("#%/ "), delimiter)
            is_data = not any(map(is_word, cells)) and _is_like(cells, rows[first])
            if i in rows or is_data or not body.width <= len(cells) <= len(body.columns):
                break
            found = i, cells
    if at is not None and found[0] != at and body.options.header is None and delimiter[0] == " ":
        # Among spaces, a comment of the right length is too often prose, and t, v and a are names.
        return found if re.search(r"[\[(°%/]|deg", " ".join(rows[at])) else (at, rows[at])
    return found


def _is_like(cells: Sequence[str], row: Sequence[str]) -> bool:
    """A row that was commented out has fractions where the next has them; wavelengths do not."""
    return ["." in cell for cell in cells] == ["." in cell for cell in row]


def _first_row_without_header(rows: dict[int, list[str]], first: int, body: Body) -> int:
    """Rows above the first good one belong to the table too, even beyond a bad line."""
    above = {i: row for i, row in rows.items() if i < first and any(map(str.strip, row))}
    whole = [i for i, row in above.items() if len(row) == len(body.columns)]
    if body.options.header is False:
        own = [
            i for i in whole if all(j in whole for j in range(i, first)) or body.is_row(above[i])
        ]
    else:
        own = [i for i in whole if body.is_row(above[i])]
    # One or two lines of bare numbers may be a title, such as the table's size. More are rows.
    bare = [i for i, row in above.items() if body.is_row(row) and not any(map(is_word, row[1:]))]
    bare = [i for i in bare if not is_word(above[i][0]) or above[i][0][0].isdigit()]
    return min([first, *own, *(bare if len(bare) > 2 else [])])
