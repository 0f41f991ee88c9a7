"""The latest rows of a stream, from which a report can be made at any time."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from .._checks import Array
from .._read.table.clock import Clock
from .log import Log

_READINGS = 2**23  # that are kept
_ROWS_A_PART = 1024  # rows that come singly are joined up to this


class _Part(NamedTuple):
    values: Array
    times: Array
    stamps: Array


@dataclass
class RecentRows:
    channels: list[str]
    clock: Clock | None
    start: int = 0  # the first row that is kept
    stop: int = 0
    _parts: deque[_Part] = field(default_factory=deque)

    def add(self, values: Array, times: Array | None, stamps: list[str] | None) -> None:
        numbers = self.stop + 1 + np.arange(len(values))
        part = _Part(
            values,
            numbers.astype(float) if times is None else times,
            numbers if stamps is None else np.char.encode(stamps, errors="replace"),
        )
        if self._parts and len(self._parts[-1].values) < _ROWS_A_PART:
            part = _Part(*map(np.concatenate, zip(self._parts.pop(), part, strict=True)))
        self._parts.append(part)
        self.stop += len(values)
        most = max(_READINGS // (len(self.channels) + 4), 8 * _ROWS_A_PART)
        while self.stop - self.start - len(self._parts[0].values) >= most:
            self.start += len(self._parts.popleft().values)

    def stamp(self, row: int) -> str:
        stamp = next(self._between(row, row + 1)).stamps[0]
        return stamp.decode() if isinstance(stamp, bytes) else f"row {stamp:,}"

    def log(self, start: int, stop: int) -> Log:
        parts = list(self._between(start, stop))[::-1]
        values, times, stamps = map(np.concatenate, zip(*parts, strict=True))
        log = Log.of_values(self.channels, values)
        return replace(log, clock=self.clock, times=times, stamps=[stamps])

    def _between(self, start: int, stop: int) -> Iterator[_Part]:
        """The newest first."""
        end = self.stop
        for part in reversed(self._parts):
            first = end - len(part.values)
            if first < stop:
                yield _Part(*(own[max(start - first, 0) : stop - first] for own in part))
            if (end := first) <= start:
                return
