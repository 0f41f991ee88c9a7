"""A whole table, read once. Its numbers wait in a temporary file."""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._checks import Array
from .._encode.features import Table
from .._read.clock import Clock
from .._read.numbers import classes_of
from .._read.rows import Rows

_GAP = 50  # usual steps; a longer one is a time when the logger was off


@dataclass
class Log:
    """With n rows of p channels."""

    channels: tuple[str, ...]
    values: Array  # (n, p)
    clock: Clock | None
    stamps: Array  # (n,) of bytes: the times as written; empty without a clock
    times: Array  # (n,) in the clock's unit, or else the rows' numbers
    truth: list[Hashable | None]  # empty if none is known

    @classmethod
    def of(cls, rows: Rows, count: Callable[[int], None]) -> Log:
        clock, stamps, times = rows.clock, [np.zeros(0, bytes)], []
        truth: list[Hashable | None] = []
        with tempfile.TemporaryFile() as spool:
            for batch in rows.batches():
                spool.write(batch.values.tobytes())
                if clock:
                    texts = clock.texts(batch.cells, as_written=True)
                    stamps.append(np.array([text.encode(errors="replace") for text in texts]))
                    times.append(clock.read(batch.cells))
                truth += [] if rows.truth is None else classes_of(batch.cells[rows.truth])
                count(len(batch.values))
            spool.flush()
            values = np.asarray(np.memmap(spool, float, "r")).reshape(-1, len(rows.features))
        own = np.concatenate(times)[:, clock.order] if clock else np.arange(1.0, len(values) + 1)
        return cls(
            tuple(map(str, rows.features)), values, clock, np.concatenate(stamps), own, truth
        )

    def __len__(self) -> int:
        return len(self.values)

    @property
    def table(self) -> Table:
        n_rows, width = self.values.shape
        return Table(self.channels, n_rows, width, lambda a, b: self.values[a:b], True)

    def stamp(self, row: int) -> str:
        return self.stamps[row].decode() if self.clock else str(row + 1)

    @cached_property
    def steps(self) -> Array:
        """(n - 1,): from each row to the next, in the direction in which most go."""
        steps = np.diff(self.times)
        return -steps if np.sum(steps < 0) > np.sum(steps > 0) else steps

    @cached_property
    def is_break(self) -> Array:
        """(n - 1,): where the logger was off, or its clock jumped back or failed."""
        forward = self.steps[self.steps > 0]
        longest = _GAP * np.median(forward) if len(forward) else 0
        return np.asarray(~((self.steps >= 0) & (self.steps <= longest)))

    @cached_property
    def durations(self) -> Array:
        """(n,): how long each row stands for. One before a break stands for the usual step."""
        usual = self.steps[~self.is_break].mean() if not self.is_break.all() else 0
        return np.append(np.where(self.is_break, usual, self.steps), usual)
