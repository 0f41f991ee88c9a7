"""CSV, TSV and text aligned with spaces."""

from __future__ import annotations

import csv
from collections.abc import Iterator

from .layout import COMMENTS, Layout, find_layout, split
from .lines import Lines
from .numbers import is_number
from .source import MAX_LINE, InputError, Options, Record, Source

_TOTALS = {"total", "totals", "total:", "grand total", "sum"}


def read_delimited(lines: Lines, options: Options) -> Source:
    csv.field_size_limit(MAX_LINE)
    head = lines.sample(lambda head: _has_row(find_layout(head, options), head))
    layout = find_layout(head, options)
    if layout is None or not _has_row(layout, head):
        if not any(map(str.strip, head)):
            raise InputError("it is empty")
        raise InputError(
            f"its first {len(head)} line(s) hold no row of numbers: "
            "if rows follow, give --skip; if they are there, --delimiter"
        )
    skipped = [next(lines) for _ in range(layout.start)]
    if (count := sum(bool(line.strip()) for line in skipped) - (layout.header is not None)) > 0:
        lines.notes.append(
            f"{count} line(s) above line {lines.number + 1} skipped as title or units"
        )
    end = lines.number + len(head) - layout.start
    records = _records(lines, layout)
    sample = []
    while lines.number < end and (record := next(records, None)):
        sample.append(record)
    return Source(layout.names, sample, records, lines.is_idle, notes=lines.notes)


def _has_row(layout: Layout | None, head: list[str]) -> bool:
    return layout is not None and layout.start < len(head)


def _records(lines: Lines, layout: Layout) -> Iterator[Record]:
    width, total = len(layout.names), None
    for cells in _cells(lines, layout.delimiter, width):
        first = cells[0].strip() if cells else ""
        if (not first and not any(map(str.strip, cells))) or cells == layout.header:
            yield lines.number, []
            continue
        if total:  # it was not the last row after all
            yield total
            total = None
        if len(cells) != width:
            if len(cells) < width or any(map(str.strip, cells[width:])):
                raise InputError(
                    f"line {lines.number} has {len(cells)} cell(s), and the table {width} columns"
                )
            del cells[width:]
        if first.casefold() in _TOTALS:
            total, cells = (lines.number, cells), []
        yield lines.number, cells
    if total:
        lines.notes.append(f"line {total[0]} skipped as a row of totals")


def _cells(lines: Lines, delimiter: str, width: int) -> Iterator[list[str]]:
    for line in lines:
        if line.lstrip().startswith(COMMENTS) and not _is_row(split(line, delimiter), width):
            yield []
        elif delimiter.startswith(" "):
            yield split(line, delimiter)
        elif '"' not in line:
            yield line.split(delimiter)
        else:
            yield _quoted(line, lines, delimiter)


def _is_row(cells: list[str], width: int) -> bool:
    """A first cell such as #12 or #N/A starts no comment."""
    starts_comment = cells[0].strip() in COMMENTS or cells[0].startswith(("# ", "```"))
    return len(cells) == width and not starts_comment and (width == 1 or any(map(is_number, cells)))


def _quoted(line: str, lines: Lines, delimiter: str) -> list[str]:
    def text() -> Iterator[str]:
        size = 0
        yield line.rstrip(" ") + "\n"
        for more in lines:  # only asked for while a quote is open
            if (size := size + len(more)) > MAX_LINE:
                break
            yield more + "\n"

    start = lines.number
    try:
        return next(csv.reader(text(), delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error as error:
        raise InputError(f"line {start} has a quote that is not closed right ({error})") from None
