"""A line of CSV with quotes to its cells, which may run on over further lines."""

from __future__ import annotations

import csv
from collections.abc import Iterator

from ..source import MAX_LINE
from .lines import Lines


def quoted_cells(line: str, lines: Lines, delimiter: str, quote: str = '"') -> list[str]:
    """There are none if the line is bad."""
    taken: list[str] = []

    def text() -> Iterator[str]:
        size = 0
        yield line.rstrip(" ") + "\n"
        # Only asked for while a quote is open. A stray one must not hold up a live input.
        while size < MAX_LINE and not (lines.remarks.skips_bad_lines and lines.is_idle()):
            if (more := next(iter(lines), None)) is None:
                return
            taken.append(more)
            size += len(more) + 1
            yield more + "\n"

    csv.field_size_limit(MAX_LINE)
    reader = csv.reader(
        text(),
        delimiter=delimiter,
        quotechar=quote if quote in line else '"',  # ARFF takes either kind
        escapechar="\\" if quote == "'" else None,
        skipinitialspace=True,
        strict=True,
    )
    try:
        return next(reader)
    except csv.Error as error:
        lines.unread(taken)
        lines.bad_line(f"has a quote that is not closed right ({error})")
        return []
