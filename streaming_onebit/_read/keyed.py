"""Formats that name each value, to a table with a column for each name."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator

from .options import Options, name_key
from .source import Record, Remarks, Source, check_columns, sample_of

Keyed = tuple[int, dict[str, str]]  # a line's number and its values; none if it holds no row


def all_names(rows: Iterable[Keyed]) -> list[str]:
    names: dict[str, str] = {}
    for _, row in rows:
        names |= row
        check_columns(len(names))
    return list(names)


def read_keyed(
    rows: Iterator[Keyed],
    names: list[str] | None,
    options: Options,
    remarks: Remarks,
    is_idle: Callable[[], bool] = lambda: False,
) -> Source:
    """`names` come from a first pass, where the input can be read twice."""
    head = sample_of(rows, is_idle)
    columns = dict.fromkeys(names or all_names(head))
    ignored = set(map(name_key, options.ignore))
    columns |= dict.fromkeys(
        n for n in options.ignore if not names and name_key(n) not in map(name_key, columns)
    )

    def record(keyed: Keyed) -> Record:
        number, row = keyed
        for name in row.keys() - columns.keys():
            if name_key(name) not in ignored:
                remarks.bad_line(
                    f"line {number} has a new key, {name!r}, after the header was written",
                    "name the file instead of piping it, or give --ignore",
                )
                return number, []
        return number, [row.get(name, "") for name in columns] if row else []

    return Source(list(columns), list(map(record, head)), map(record, rows), remarks, is_idle)
