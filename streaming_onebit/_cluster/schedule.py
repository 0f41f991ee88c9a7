"""When to refit: seldom while nothing changes, and at once when something does."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from .._checks import Array
from .settings import Settings

# A row's surprise is its distance from its centre, in standard deviations above the usual. The
# strain is a CUSUM of surprises; the cap on each keeps a lone glitch from raising the alarm.
_DUE, _EARLIEST, _STRAIN = range(3)
_LARGEST_SURPRISE, _SLACK, _LIMIT = 4.0, 0.5, 20.0
_SHORTEST_PAUSE, _LONGEST_PAUSE = 4, 256  # between alarms
_FIRST_ROWS, _UNSETTLED_WAIT = 64, 512
_PATIENCE = 32  # a refit that changes nothing makes the next wait this much longer
_LONGEST_WAIT = 256  # in half-lives, over which new rows' weights grow to 1e77


@dataclass
class Schedule:
    last: int = 0
    pause: int = _SHORTEST_PAUSE
    alarm: Array = field(default_factory=lambda: np.array([1.0, 0, 0, 0, 0, 0, 0]))

    def hurry(self, row: int) -> None:
        self.alarm[_DUE] = min(self.alarm[_DUE], max(self.alarm[_EARLIEST], row + 1))

    def plan(self, row: int, settings: Settings, settled: bool, deviation: float) -> None:
        """After a refit, which was `settled` if it moved next to no rows."""
        elapsed, wait = row - self.last, float(min(row, _UNSETTLED_WAIT))
        alarmed = self.alarm[_STRAIN] > _LIMIT
        if settled and row > _FIRST_ROWS and not alarmed:
            wait = max(_PATIENCE * elapsed, wait)
        if settings.is_auto:  # evidence for one more cluster builds up without raising any alarm
            wait = min(wait, row, max(settings.halflife, _UNSETTLED_WAIT))
        due = row + min(wait, _LONGEST_WAIT * settings.halflife)
        # Alarms that follow each other closely are not being answered, so they back off.
        hasty = alarmed and elapsed < 4 * self.pause
        self.pause = min(2 * self.pause, _LONGEST_PAUSE) if hasty else _SHORTEST_PAUSE
        self.last = row
        sensitivity = 1 / max(deviation, 0.01)
        self.alarm[:] = due, row + self.pause, 0, sensitivity, _LARGEST_SURPRISE, _SLACK, _LIMIT
