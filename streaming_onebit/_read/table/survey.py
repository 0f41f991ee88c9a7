"""What a table's first rows show, worked out once for every later step."""

from __future__ import annotations

from dataclasses import dataclass, replace

from ..numbers import decimal_mark
from ..options import Options
from ..source import InputError, Source
from .clock import Clock
from .times import date_columns, find_clocks


@dataclass
class Survey:
    source: Source
    lines: tuple[int, ...]  # the numbers of the first rows
    columns: list[tuple[str, ...]]  # their cells
    decimal: str | None
    clocks: list[Clock]  # the best first
    dates: list[int]  # the columns of numbers that are a date, or part of one

    @classmethod
    def of(cls, source: Source, options: Options, clock: Clock | None = None) -> Survey:
        """A table that is made from another comes with its `clock`."""
        if not source.sample:
            raise InputError("it has no rows")
        lines, rows = zip(*source.sample, strict=True)
        names, columns = source.names, list(zip(*rows, strict=True))
        decimal = options.decimal or decimal_mark(cell for row in rows for cell in row)
        found = [clock] if clock else find_clocks(names, columns, decimal)
        clocks = [replace(own, day_first=options.day_first) for own in found]
        serial = [j for own in clocks if own.is_serial for j in own.columns]
        return cls(source, lines, columns, decimal, clocks, date_columns(names, columns) + serial)
