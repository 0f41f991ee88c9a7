"""Finds the delimiter, the header and the first row in the first lines of a table."""

from __future__ import annotations

import csv
import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from ..numbers import is_missing, is_mostly_numbers, is_number, is_placeholder, is_word
from ..options import Options
from ..pivot.tags import names_tags_and_values
from ..source import MAX_LINE, InputError, check_columns
from ..table.units import units_of, without_unit
from ..text.lines import is_content
from .header import Body, are_units, is_timestamp, joined_names

SPACES, WIDE_SPACES = " ", "  "

_DELIMITERS = ("\t", ";", "|", ",", SPACES, WIDE_SPACES)
_SURE_UNIT = re.compile(r"[\[(°%/]|deg", re.IGNORECASE)
_WORD = re.compile(r'"([^"]*)"(?!\S)|(\S+)')
_WRAPPED = re.compile(r'(?<![^\n,;\t|])"(?:[^"\n]|"")*+(?:\n(?:[^"\n]|"")*+){1,4}"(?![^\n,;\t|])')
_WORDED_TIME = re.compile(r"(\d\d? )?[A-Za-z]{3,9} +[\d ]+:[\d:]+")
_END_OF_SETTINGS = "***End_of_Header***"  # LabVIEW's


@dataclass(frozen=True)
class Layout:
    delimiter: str
    names: list[str]
    header: list[str] | None  # as it stands in the file
    start: int  # how many lines come before the first row
    fewest_cells: int  # in a row; the columns after these may be left off
    merit: tuple[bool, float, bool] = (False, 0, False)
    notes: list[str] = field(default_factory=list)


def split(line: str, delimiter: str) -> list[str]:
    if delimiter == WIDE_SPACES:
        return re.split(r"\s{2,}", line.strip())
    if delimiter == SPACES:
        return [a or b for a, b in _WORD.findall(line)] if '"' in line else line.split()
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])


def find_layout(lines: list[str], options: Options) -> Layout | None:
    """The reading under which a header fits, and most digits fall in cells that are numbers."""
    csv.field_size_limit(MAX_LINE)
    lines = _without_settings(_unwrapped(lines))
    delimiters = [options.delimiter] if options.delimiter else _DELIMITERS
    layouts = [_layout(lines, delimiter, options) for delimiter in delimiters]
    best = max(filter(None, layouts), key=lambda layout: layout.merit, default=None)
    if best and options.header and best.header is None:
        raise InputError("no line above the rows has as many cells as they do, to be the header")
    return best


def _unwrapped(lines: list[str]) -> list[str]:
    """A row whose quoted cells hold line ends is put on its first line; the others go blank."""
    if not any(line.count('"') % 2 for line in lines):
        return lines
    rows = _WRAPPED.sub(lambda cell: cell[0].replace("\n", "\0"), "\n".join(lines)).split("\n")
    return [own for row in rows for own in (row.replace("\0", " "), *[""] * row.count("\0"))]


def _without_settings(lines: list[str]) -> list[str]:
    """They are comments. In a short file they would outnumber the rows."""
    last = max((i for i, line in enumerate(lines) if line.startswith(_END_OF_SETTINGS)), default=-1)
    return ["#" if i <= last and line.strip() else line for i, line in enumerate(lines)]


def _layout(lines: list[str], delimiter: str, options: Options) -> Layout | None:
    rows = {i: split(line, delimiter) for i, line in enumerate(lines) if is_content(line)}
    check_columns(max(map(len, rows.values()), default=0))
    has_units = delimiter[0] != " " and _strip_units(rows)
    at = min(rows, default=0)
    if options.header is not False and _heads_tags(rows, at):
        names = [name.strip() for name in rows[at]]
        return Layout(delimiter, names, rows[at], at + 1, len(names), (True, math.inf, True))
    numbered = {i: row for i, row in rows.items() if any(map(is_number, row))}
    if not (has_started := bool(numbered)):  # the sensors may all start later than the logger
        numbered = {i: row for i, row in rows.items() if any(map(is_timestamp, row))}
    if not numbered:
        return None
    n_cells = Counter(len(row) for row in reversed(numbered.values())).most_common(1)[0][0]
    if n_cells == 1 and delimiter != SPACES and not options.delimiter:
        return None
    usual = {i: row for i, row in numbered.items() if len(row) == n_cells}
    columns = list(zip(*usual.values(), strict=True))
    is_numeric = is_mostly_numbers if has_started else _are_gaps
    if not (numeric := [j for j, cells in enumerate(columns) if is_numeric(cells)]):
        return None
    # Details such as a sampling rate can stand above the header, but fill few of the columns.
    filled = {i: sum(is_number(row[j]) for j in numeric) for i, row in usual.items()}
    most = max(filled.values())
    first = next(i for i in usual if 2 * filled[i] > most or not most)
    columns = list(zip(*(row for i, row in usual.items() if i >= first), strict=True))
    strays = Counter(
        word
        for row in usual.values()
        for word in {row[j].strip() for j in numeric}
        if is_word(word)
    )
    unstarted = (set(map(str.strip, row)) for i, row in rows.items() if i not in usual)
    gaps = Counter(word for words in unstarted for word in filter(is_placeholder, words))
    strays.update(word for word, count in gaps.items() if count > 1)  # a lone - may be a unit
    body = Body(
        columns, numeric, strays, lines[first].startswith('"'), delimiter[0] != " ", options
    )
    numbers = [row[j] for row in usual.values() for j in numeric if is_number(row[j])]
    # Spaces would cut a time such as 1 Mar 2026 9:30 into numbers, so its digits count here too.
    is_counted = _WORDED_TIME.fullmatch if has_started else is_timestamp
    numbers += [cell for row in usual.values() for cell in row if is_counted(cell)]
    if has_units:  # spaces would find the same numbers, and more of them in names
        numbers = [lines[i] for i in rows]
    return _Top(lines, delimiter, rows, first, body).layout(sum(map(str.isdigit, "".join(numbers))))


def _strip_units(rows: dict[int, list[str]]) -> bool:
    """From the rows that are as wide as most, below the first of them. Whether any had some."""
    widths = Counter(map(len, rows.values())).most_common(1)
    first, *body = [row for row in rows.values() if len(row) == widths[0][0]] or [[]]
    if not body:
        return False
    units = units_of(list(zip(*body, strict=True)), first)
    for row in (first, *body) if len(units_of([[own] for own in first])) == len(units) else body:
        for j, unit in units.items():
            row[j] = without_unit(row[j], unit)
    return bool(units)


def _are_gaps(cells: Sequence[str]) -> bool:
    return all(is_missing(cell) or is_placeholder(cell) for cell in cells)


def _heads_tags(rows: dict[int, list[str]], at: int) -> bool:
    """Its header is known by its names, since the first tags' values may all be words."""
    if not names_tags_and_values(rows.get(at, [])) or are_units(rows.get(at + 1, [])):
        return False
    return all(len(row) == len(rows[at]) for row in rows.values())


@dataclass
class _Top:
    """The lines above `first`, the first row that is full of numbers."""

    lines: list[str]
    delimiter: str
    rows: dict[int, list[str]]  # the cells of the lines that are no comments
    first: int
    body: Body

    def layout(self, digits: int) -> Layout:
        body, start = self.body, self._first_row_without_header()
        at, header = self._header(start)
        names, notes = body.fitted(self._with_groups(at, header)) if header else None, []
        if names:
            below = (i for i, row in self.rows.items() if i > at and any(map(str.strip, row)))
            start = next((i for i in below if body.is_row(self.rows[i])), len(self.lines))
        elif header:
            notes.append(f"line {at + 1} has too few names for the columns, so they are numbered")
        if count := sum(bool(line.strip()) for line in self.lines[:start]) - (
            header != [] and at < start
        ):
            origin = f"the names are from line {at + 1}; " if names else ""
            notes.append(
                f"{origin}{count} line(s) above line {start + 1} skipped as title or units"
            )
        if not names:
            names = [f"column_{j + 1}" for j in range(body.width)]
            return Layout(
                self.delimiter, names, None, start, body.width, (False, digits, False), notes
            )
        if len(header) < len(names) and not names[-1]:
            notes.append(f"line {at + 1} has no name for the last column")
        if (fewest := min(len(names), len(body.columns))) < len(names):
            notes.append(f"rows that lack a cell are taken to lack the last, {names[-1]!r}")
        fits = bool(digits and (header[-1].strip() or names[-1]))
        merit = fits, digits, len(header) >= body.width
        return Layout(self.delimiter, names, header, start, fewest, merit, notes)

    def _header(self, start: int) -> tuple[int, list[str]]:
        """Its line and its cells, which are none if there is no header."""
        body, rows = self.body, self.rows
        if body.options.header is False:
            return 0, []
        at = body.header_line({i: row for i, row in rows.items() if i < self.first})
        if at is None and (body.options.header or body.is_numbered_header(rows[self.first])):
            at = self.first
        if at is None:
            return self._commented_header(start) or (0, [])
        # Names such as t, v and a look like units too, so it takes a surer sign.
        is_units = are_units(rows[at]) and _SURE_UNIT.search(" ".join(rows[at]))
        return (is_units and self._commented_header(at)) or (at, rows[at])

    def _with_groups(self, at: int, header: list[str]) -> list[str]:
        above, below = (self._neighbour(at, step) for step in (-1, 1))
        for upper, lower in ((header, below), (above, header)):
            if self.body.are_names_in_groups(upper, lower):
                return joined_names(upper, lower)
        return header

    def _neighbour(self, at: int, step: int) -> list[str]:
        others = (i for i in self.rows if (i - at) * step > 0)
        return self.rows.get(min(others, key=lambda i: abs(i - at), default=-1), [])

    def _commented_header(self, below: int) -> tuple[int, list[str]] | None:
        """NumPy writes its header as a comment, and weather services put their units below that."""
        found, points = None, ["." in cell for cell in self.rows[self.first]]
        for i in (i for i in reversed(range(below)) if self.lines[i].strip()):
            cells = split(self.lines[i].lstrip("#%/ "), self.delimiter)
            # A row that was commented out has fractions where the next has; wavelengths do not.
            is_row = not any(map(is_word, cells)) and ["." in cell for cell in cells] == points
            if (
                i in self.rows
                or is_row
                or not self.body.width <= len(cells) <= len(self.body.columns)
            ):
                break
            found = i, cells
            if not are_units(cells):
                break
        return found

    def _first_row_without_header(self) -> int:
        """Rows above the first good one belong to the table too, even beyond a bad line."""
        body, first = self.body, self.first
        above = {i: row for i, row in self.rows.items() if i < first and any(map(str.strip, row))}
        whole = {i for i, row in above.items() if len(row) == len(body.columns)}
        own = {i for i in whole if body.is_row(above[i])}
        if body.options.header is False:
            own |= {i for i in whole if whole.issuperset(range(i, first))}
        # One or two lines of bare numbers may be a title, such as the table's size. More are rows.
        bare = [i for i, row in above.items() if body.is_row(row) and _is_bare(row)]
        return min([first, *own, *(bare if len(bare) > 2 else [])])


def _is_bare(row: list[str]) -> bool:
    """No words, but for a time at its start."""
    rest = row[1:] if row[0][:1].isdigit() else row
    return not any(is_word(cell) and not is_timestamp(cell) for cell in rest)
