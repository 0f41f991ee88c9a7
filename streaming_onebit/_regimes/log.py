"""A whole table, read once."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import Array
from .._read.clock import Clock
from .._read.numbers import classes_of
from .._read.options import name_key
from .._read.roles import check_any_left
from .._read.rows import Rows
from .._read.source import InputError


@dataclass
class Log:
    """With n rows of p channels."""

    channels: tuple[str, ...]
    values: Array  # (n, p)
    clock: Clock | None
    stamps: Array  # (n,) of bytes: the times as written; empty without a clock
    times: Array  # (n,) in the clock's unit, or else the rows' numbers
    truth: list[Hashable | None]  # empty if none is known
    in_file_order: list[str]  # the channels
    files: list[str]
    firsts: Array  # each file's first row

    @classmethod
    def of(cls, rows: Rows, file: str, count: Callable[[int], None]) -> Log:
        """A column that counted in the first rows, and then stopped, is taken in after all."""
        clock, stamps, times, blocks = rows.clock, [np.zeros(0, bytes)], [], []
        truth: list[Hashable | None] = []
        doubtful = {j: list[Array]() for j in rows.counters}
        for batch in rows.batches():
            blocks.append(batch.values)
            if clock:
                stamps.append(_encoded(clock.texts(batch.cells, as_written=True)))
                times.append(clock.read(batch.cells))
            for j, parts in doubtful.items():
                parts.append(batch.counts[j])
            truth += [] if rows.truth is None else classes_of(batch.cells[rows.truth])
            count(len(batch.values))
        channels, values = list(map(str, rows.features)), _stacked(blocks)
        for j, parts in doubtful.items():
            if not rows.counters[j].still_counts:
                column = np.concatenate(parts)
                rows.columns[j].left_out = None
                channels, values = (
                    [*channels, rows.columns[j].name],
                    np.column_stack([values, column]),
                )
                clock = None if clock and clock.columns == [j] else clock
        check_any_left(rows.columns)
        own = np.concatenate(times)[:, clock.order] if clock else np.arange(1.0, len(values) + 1)
        used = set(channels)
        in_file = [column.name for column in rows.columns if column.name in used]
        return cls(
            tuple(channels),
            values,
            clock,
            np.concatenate(stamps),
            own,
            truth,
            in_file,
            [file],
            np.zeros(1, int),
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
        values = _stacked([log.values[:, _places(log, channels)] for log in logs])
        kinds = {
            log.clock and (log.clock.is_date, log.clock.is_in_seconds, log.clock.scale)
            for log in logs
        }
        clock = logs[0].clock if len(kinds) == 1 else None
        return cls(
            channels,
            values,
            clock,
            np.concatenate([log.stamps for log in logs]),
            np.concatenate([log.times for log in logs])
            if clock
            else np.arange(1.0, len(values) + 1),
            [own for log in logs for own in log.truth],
            [name for name in logs[0].in_file_order if name in channels],
            [log.files[0] for log in logs],
            np.cumsum([0, *map(len, logs[:-1])]),
        )

    def __len__(self) -> int:
        return len(self.values)

    def stamp(self, row: int) -> str:
        return (
            self.stamps[row].decode()
            if self.clock
            else str(row + 1 - self.firsts[self.file_of(row)])
        )

    def file_of(self, rows: Any) -> Any:
        return np.searchsorted(self.firsts, rows, "right") - 1


def _places(log: Log, channels: tuple[str, ...]) -> list[int]:
    """By their names, or else by names that differ only in case or spaces."""
    exact = {name: j for j, name in enumerate(log.channels)}
    alike = {name_key(name): j for name, j in exact.items()}
    return [exact.get(name, alike[name_key(name)]) for name in channels]


def _encoded(texts: list[str]) -> Array:
    if "".join(texts).isascii():
        return np.array(texts, bytes)
    return np.array([text.encode(errors="replace") for text in texts])


def _stacked(blocks: list[Array]) -> Array:
    """By columns, as they will be read. Each block is let go once it is copied."""
    stop = sum(map(len, blocks))
    values = np.empty((stop, blocks[0].shape[1]), order="F")
    while blocks:
        block = blocks.pop()
        values[stop - len(block) : stop], stop = block, stop - len(block)
    return values
