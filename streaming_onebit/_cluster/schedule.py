"""When to refit: seldom while nothing changes, and at once when something does."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from .._checks import Array

# A row's surprise is its distance from its centre, in standard deviations above the usual. The
# strain is a CUSUM of surprises; the cap on each keeps a lone glitch from raising the alarm.
_DUE, _EARLIEST, _STRAIN = range(3)
_LARGEST_SURPRISE, _SLACK, _LIMIT = 4.0, 0.5, 20.0
_SHORTEST_PAUSE, _LONGEST_PAUSE = 4, 256
_FIRST_ROWS, _UNSETTLED_WAIT = 64, 512


@dataclass
class Schedule:
    longest_wait: float
    growth: int  # a wait is at most this many times the rows so far
    last: int = 0
    wait: float = 1.0
    pause: int = _SHORTEST_PAUSE
    alarm: Array = field(default_factory=lambda: np.array([1.0, 0, 0, 0, 0, 0, 0]))

    def hurry(self, row: int) -> None:
        self.alarm[_DUE] = min(self.alarm[_DUE], max(self.alarm[_EARLIEST], row + 1))

    def plan(self, row: int, settled: bool, deviation: float) -> None:
        """After a refit, which was `settled` if it moved next to no rows."""
        elapsed, alarmed = row - self.last, self.alarm[_STRAIN] > _LIMIT
        if row < _FIRST_ROWS:
            self.wait = row
        elif settled and not alarmed:
            self.wait = 8 * max(elapsed, self.wait)
        else:
            self.wait = min(row // 4, _UNSETTLED_WAIT)
        self.wait = min(self.wait, self.longest_wait, row * self.growth)
        # Alarms that follow each other closely are not being answered, so they back off.
        hasty = elapsed < 4 * self.pause
        self.pause = min(2 * self.pause, _LONGEST_PAUSE) if hasty else _SHORTEST_PAUSE
        self.last = row
        sensitivity = 1 / max(deviation, 0.01)
        due, earliest = row + self.wait, row + self.pause
        self.alarm[:] = due, earliest, 0, sensitivity, _LARGEST_SURPRISE, _SLACK, _LIMIT
