"""A whole table, read once."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._checks import Array
from .._read.numbers import Numbers, classes_of
from .._read.options import name_key
from .._read.source import InputError
from .._read.table.clock import DAY, Clock
from .._read.table.roles import check_any_left
from .._read.table.rows import Rows


@dataclass
class Log:
    """With n rows of p channels."""

    channels: tuple[str, ...]
    values: Array  # (n, p)
    clock: Clock | None
    stamps: list[Array | Numbers]  # each file's times as written, as bytes if they are text
    times: Array  # (n,) in the clock's unit, or else the rows' numbers
    truth: list[Hashable | None]  # empty if none is known
    in_file_order: list[str]  # the channels
    files: list[str]
    firsts: Array  # each file's first row
    midnights: Array = field(default_factory=lambda: np.zeros(0))  # dated to the day that they end

    @classmethod
    def of(cls, rows: Rows, file: str, count: Callable[[int], None]) -> Log:
        """A column that counted in the first rows, and then stopped, is taken in after all."""
        clock, stamps = rows.clock, [np.zeros(0, bytes)]
        times, readings = bytearray(), bytearray()  # which grow in place, and are freed whole
        truth: list[Hashable | None] = []
        binary, n_rows = None, 0
        doubtful = {j: list[Array]() for j in rows.counters}
        for batch in rows.batches():
            readings += batch.values.tobytes()
            if clock:
                times += clock.read(batch.cells).tobytes()
                cells = batch.cells[clock.columns[0]]
                if (
                    isinstance(cells, Numbers)
                    and cells.values.dtype.kind == "f"
                    and clock.scale == 1
                    and not clock.is_serial
                ):
                    binary = cells  # its times are its cells
                else:
                    stamps.append(_encoded(clock.texts(batch.cells, as_written=True)))
            for j, parts in doubtful.items():
                parts.append(batch.counts[j])
            truth += [] if rows.truth is None else classes_of(batch.cells[rows.truth])
            n_rows += len(batch.values)
            count(len(batch.values))
        own = np.frombuffer(times)[clock.order if clock else 0 :: 2].copy()
        del times
        channels = list(map(str, rows.features))
        values = (
            np.frombuffer(readings).reshape(n_rows, len(channels)).copy("F")
        )  # as they will be read
        for j, parts in doubtful.items():
            if not rows.counters[j].still_counts:
                column = np.concatenate(parts)
                rows.columns[j].left_out = None
                channels = [*channels, rows.columns[j].name]
                values = np.column_stack([values, column])
                clock = None if clock and clock.columns == [j] else clock
        check_any_left(rows.columns)
        own = own if clock else np.arange(1.0, n_rows + 1)
        ending = _rows_that_end_a_day(own) if clock and clock.is_date else np.zeros(0, int)
        written = own.copy() if binary is not None and len(ending) else own
        own[ending] += DAY
        used = set(channels)
        in_file = [column.name for column in rows.columns if column.name in used]
        return cls(
            tuple(channels),
            values,
            clock,
            [np.concatenate(stamps) if binary is None else replace(binary, values=written)],
            own,
            truth,
            in_file,
            [file],
            np.zeros(1, int),
            own[ending],
        )

    @classmethod
    def joined(cls, logs: list[Log]) -> Log:
        """One after another, with the channels that all of them have."""
        if len(logs) == 1:
            return logs[0]
        keys = [set(map(name_key, log.channels)) for log in logs]
        channels = tuple(
            name for name in logs[0].channels if all(name_key(name) in own for own in keys)
        )
        if not channels:
            raise InputError(
                f"{' and '.join(log.files[0] for log in logs)} have no column in common"
            )
        values = np.asfortranarray(
            np.vstack([log.values[:, _places(log, channels)] for log in logs])
        )
        kinds = {
            log.clock and (log.clock.is_date, log.clock.is_in_seconds, log.clock.scale)
            for log in logs
        }
        clock = logs[0].clock if len(kinds) == 1 else None
        return cls(
            channels,
            values,
            clock,
            [log.stamps[0] for log in logs],
            np.concatenate([log.times for log in logs])
            if clock
            else np.arange(1.0, len(values) + 1),
            [own for log in logs for own in log.truth],
            list(filter(set(channels).__contains__, logs[0].in_file_order)),
            [log.files[0] for log in logs],
            np.cumsum([0, *map(len, logs[:-1])]),
            np.concatenate([log.midnights for log in logs]),
        )

    @classmethod
    def of_values(cls, channels: list[str], values: Array) -> Log:
        numbers = np.arange(1.0, len(values) + 1)
        return cls(tuple(channels), values, None, [], numbers, [], channels, [""], np.zeros(1, int))

    def __len__(self) -> int:
        return len(self.values)

    def stamp(self, row: int) -> str:
        row -= self.firsts[file := self.file_of(row)]
        text = self.stamps[file][row] if self.clock else str(row + 1)
        return text.decode() if isinstance(text, bytes) else str(text)

    def file_of(self, rows: Any) -> Any:
        return np.searchsorted(self.firsts, rows, "right") - 1


def _rows_that_end_a_day(times: Array) -> Array:
    """A stamp that ends its interval may write 24:00 as 00:00, under the day before."""
    rows = np.flatnonzero(times % DAY == 0)
    padded = np.pad(times, 1, constant_values=np.nan)
    around = padded[[rows, rows + 2],] - times[rows]
    # One neighbour is late in that day, and the other early in the next, if the log goes on.
    is_late, is_next = (around > DAY / 2) & (around < DAY), (around > DAY) | np.isnan(around)
    does_end = (is_late & is_next[::-1]).any(axis=0)
    return rows[does_end] if (does_end & ~np.isnan(around).any(axis=0)).any() else rows[:0]


def _places(log: Log, channels: tuple[str, ...]) -> list[int]:
    """By their names, or else by names that differ only in case or spaces."""
    exact = {name: j for j, name in enumerate(log.channels)}
    alike = {name_key(name): j for name, j in exact.items()}
    return [exact.get(name, alike[name_key(name)]) for name in channels]


def _encoded(texts: list[str]) -> Array:
    if "".join(texts).isascii():
        return np.array(texts, bytes)
    return np.array([text.encode(errors="replace") for text in texts])
