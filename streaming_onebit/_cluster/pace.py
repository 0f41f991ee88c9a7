"""How long a source may be silent before it is taken for dead."""

from __future__ import annotations

import math
from dataclasses import dataclass

SETTLING_ROWS = 8  # after a change, within which a sensor that reports only changes falls silent

_PATIENCE = 4  # times the longest silence so far; a sensor of blocks at most doubles its wait
_SHORTEST = 10  # seconds, which any network may take
_FEWEST_SILENCES, _FEWEST_ROWS = 4, 16


@dataclass
class Pace:
    """Silences after a change are counted apart, since a plug may have nothing more to say."""

    longest: float = 0
    longest_rest: float = 0
    n_silences: int = -1  # the first message ends none
    n_rests: int = 0
    n_rows: int = 0
    label: int = 0  # of the last row
    may_rest: bool = False
    is_silent: bool = False
    since: str = ""

    @property
    def limit(self) -> float:
        count = self.n_rests if self.may_rest else self.n_silences
        if count < _FEWEST_SILENCES or self.n_rows < _FEWEST_ROWS:
            return math.inf
        return max(_PATIENCE * max(self.longest, self.longest_rest * self.may_rest), _SHORTEST)

    def hear(self, silence: float, n_rows: int, may_rest: bool, label: int) -> None:
        """An outage is no pace, but each one doubles the patience, in case it was."""
        silence = min(silence, self.limit / 2) if self.is_silent else silence
        if self.may_rest:
            self.longest_rest, self.n_rests = max(self.longest_rest, silence), self.n_rests + 1
        else:
            self.longest, self.n_silences = max(self.longest, silence), self.n_silences + 1
        self.n_rows, self.label = self.n_rows + n_rows, label
        self.may_rest, self.is_silent = may_rest, False
