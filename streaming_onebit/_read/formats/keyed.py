"""Formats that name each value, to a table with a column for each name."""

from __future__ import annotations

import itertools
import marshal
from collections.abc import Callable, Container, Iterator
from typing import IO

from ..options import Options, name_key
from ..source import Record, Remarks, Source, check_columns, sample_of

Names = tuple[str, ...]
Keyed = tuple[int, Names, list[str]]  # a line's number, names and values; none if it holds no row

SERIES = "series"  # the name under which a format gives what tells its series apart

_ROWS_AT_ONCE = 64


class _Columns:
    """In the order in which they first come."""

    def __init__(self) -> None:
        self._known: set[str] = set()
        self.names: Names = ()
        self.refuse: Callable[[int, list[str]], bool] | None = None  # once no more can be added

    def add(self, names: Names) -> None:
        self.names = tuple(dict.fromkeys(self.names + names))
        self._known.update(names)
        check_columns(len(self.names))

    def records(self, rows: Iterator[Keyed]) -> Iterator[Record]:
        for number, names, cells in rows:
            yield (
                number,
                cells if names == self.names or not names else self._row(number, names, cells),
            )

    def padded(self, records: list[Record]) -> list[Record]:
        width = len(self.names)
        for _, cells in records:
            if len(cells) < width:
                cells += [""] * (width - len(cells))
        return records

    def _row(self, number: int, names: Names, cells: list[str]) -> list[str]:
        if new := [name for name in names if name not in self._known]:
            if not self.refuse:
                self.add(tuple(new))
            elif self.refuse(number, new):
                return []
        given = dict(zip(names, cells, strict=True))
        return [given.get(name, "") for name in self.names]


def keyed_file(rows: Iterator[Keyed], remarks: Remarks, spool: IO[bytes]) -> Source:
    """The last line may bring a new name, so the parsed rows wait in `spool`."""
    columns, n_batches = _Columns(), 0
    parsed = (record for record in columns.records(rows) if record[1])
    while batch := list(itertools.islice(parsed, _ROWS_AT_ONCE)):
        marshal.dump(marshal.dumps(batch), spool)  # as one string, which is read in one call
        n_batches += 1
    spool.seek(0)
    batches = (columns.padded(marshal.loads(marshal.load(spool))) for _ in range(n_batches))
    records = itertools.chain.from_iterable(batches)
    return Source(list(columns.names), sample_of(records), records, remarks)


def keyed_stream(
    rows: Iterator[Keyed], remarks: Remarks, options: Options, is_idle: Callable[[], bool]
) -> Source:
    """With the names of its first rows."""
    columns, ignored = _Columns(), set(map(name_key, options.ignore))
    sample = sample_of(records := columns.records(rows), is_idle)
    known = set(map(name_key, columns.names))
    columns.add(tuple(name for name in options.ignore if name_key(name) not in known))

    def refuse(number: int, new: list[str]) -> bool:
        if wanted := [name for name in new if name_key(name) not in ignored]:
            remarks.bad_line(
                f"line {number} has a new key, {wanted[0]!r}, after the header was written",
                "name the file instead of piping it, or give --ignore",
            )
        return bool(wanted)

    columns.refuse = refuse
    return Source(list(columns.names), columns.padded(sample), records, remarks, is_idle)


def unused(name: str, taken: Container[str]) -> str:
    """The name, or else with the first of .2, .3 and so on that is free."""
    spellings = itertools.chain([name], (f"{name}.{n}" for n in itertools.count(2)))
    return next(own for own in spellings if own not in taken)
