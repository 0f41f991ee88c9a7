"""CSV, TSV and text aligned with spaces."""

from __future__ import annotations

import re
from collections.abc import Iterator

from ..numbers import is_number, is_word
from ..options import Options
from ..source import SAMPLE_ROWS, InputError, Record, Source, sample_of
from ..text.cells import quoted_cells
from ..text.lines import COMMENTS, Lines, is_content
from .header import is_timestamp
from .layout import SPACES, WIDE_SPACES, Layout, find_layout, split

_TOTALS = {"total", "totals", "total:", "grand total", "sum"}
_NUMBER_START = re.compile(r"[-+]?\d*(?:[.,](\d*))?(?:[eE][-+]?)?")
_FEWEST_TO_COMPARE = 10


def read_delimited(lines: Lines, options: Options) -> Source:
    head = lines.sample(lambda head: holds_table(head, options))
    if not (layout := find_layout(head, options)) or layout.start >= len(head):
        if not any(map(str.strip, head)) and not lines.opening() and lines.would_end(len(head)):
            raise InputError("it is empty")
        if lines.opening().startswith("<"):
            raise InputError("it is XML or HTML; export the table as CSV")
        advice = "" if lines.would_end(len(head)) else "if rows follow, give --skip; "
        raise InputError(
            f"its first {len(head)} line(s) hold no row of numbers: "
            f"{advice}if the numbers are there, give --delimiter"
        )
    lines.skip(layout.start)
    for note in layout.notes:
        lines.remarks.note(note)
    return read_body(lines, layout)


def holds_table(head: list[str], options: Options) -> bool:
    layout = find_layout(head, options)
    return layout is not None and layout.start < len(head)


def has_header(head: list[str], options: Options) -> bool:
    """One with a name for each cell, and no spaces to split a title by."""
    layout = find_layout(head, options)
    return bool(
        layout
        and layout.header
        and layout.delimiter[0] != " "
        and len(layout.header) == layout.fewest_cells
    )


def read_body(lines: Lines, layout: Layout, quote: str = '"') -> Source:
    records = _records(lines, layout, quote)
    return Source(
        layout.names, sample_of(records, lines.is_idle), records, lines.remarks, lines.is_idle
    )


def _records(lines: Lines, layout: Layout, quote: str) -> Iterator[Record]:
    width, delimiter, header = len(layout.names), layout.delimiter, layout.header
    separator = None if delimiter == SPACES else delimiter
    total: Record | None = None
    has_started = False
    endings: list[str] = []  # the last cell of each of the first rows, to tell a cut one by
    for line in lines:
        if delimiter != WIDE_SPACES and quote not in line and '"' not in line:
            cells = line.split(separator)
        elif delimiter[0] == " " or not is_content(line):
            cells = split(line, delimiter)
        else:
            cells = quoted_cells(line, lines, delimiter, quote)
            if header and [cell.replace("\n", " ") for cell in cells] == header:
                cells = header
        first = cells[0].strip() if cells else ""
        if cells == header or not (first[:1].isdigit() or _is_row(line, cells, width)):
            lines.pass_over(line)
            yield lines.number, []
            continue
        if total:  # it was not the last row after all
            yield total
            total = None
        is_whole = lines.number != lines.unended
        if len(cells) != width and is_whole and _is_message(cells, layout):
            lines.remarks.message(lines.number, line)
            yield lines.number, []
            continue
        if not is_whole and _is_cut(cells, layout.fewest_cells, endings):
            lines.remarks.cut_line(lines.number)
            return
        if len(endings) < SAMPLE_ROWS:
            endings.append(cells[-1].strip())
        if len(cells) == width:
            has_started = True
        else:
            cells = _fitted(cells, lines, layout, has_started)
        if cells and first.casefold() in _TOTALS:
            total, cells = (lines.number, cells), []
        yield lines.number, cells
    if total:
        lines.remarks.note(f"line {total[0]} skipped as a row of totals")


def _is_row(line: str, cells: list[str], width: int) -> bool:
    """Not blank, and no comment. A first cell such as #12 starts none."""
    if is_content(line):
        return any(map(str.strip, cells))
    if not cells:
        return False
    starts_comment = cells[0].strip() in COMMENTS or cells[0].lstrip().startswith(("# ", "```"))
    return len(cells) == width and not starts_comment and (width == 1 or any(map(is_number, cells)))


def _is_message(cells: list[str], layout: Layout) -> bool:
    """Words, and nothing that could be the start of a row or what is left of one."""
    has_numbers = any(map(is_number, cells[: 1 if layout.delimiter[0] == " " else None]))
    return not has_numbers and is_word(cells[0]) and not cells[0].lstrip(" +-")[:1].isdigit()


def _fitted(cells: list[str], lines: Lines, layout: Layout, has_started: bool) -> list[str]:
    width = len(layout.names)
    # Until its sensors have started, a logger may write the time alone.
    is_bare_time = not has_started and all(map(is_timestamp, cells))
    if (is_bare_time or len(cells) >= layout.fewest_cells) and not any(
        map(str.strip, cells[width:])
    ):
        return cells[:width] + [""] * (width - len(cells))
    lines.remarks.bad_line(
        f"line {lines.number} has {len(cells)} cell(s), and the table {width} columns"
    )
    return []


def _is_cut(cells: list[str], fewest: int, others: list[str]) -> bool:
    """Too few cells, or a last one that stops before the digits which all others have."""
    if len(cells) < fewest:
        return True
    start = _NUMBER_START.fullmatch(last := cells[-1].strip())
    if not start or len(others) < _FEWEST_TO_COMPARE or not all(map(is_number, others)):
        return False
    if not is_number(last):
        return bool(last)  # an empty cell is as likely to be a missing value
    matches = [_NUMBER_START.fullmatch(cell) for cell in others]
    decimals = {len(match[1] or "") if match else 0 for match in matches}
    return len(decimals) == 1 and len(start[1] or "") < min(decimals)
