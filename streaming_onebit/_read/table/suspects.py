"""Numbers that are no measurements: codes for no data, totals that only grow, and counters."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Container
from dataclasses import dataclass, field

import numpy as np

from ..._checks import Array

_NINES = [float("9" * n + tail) for n in range(2, 11) for tail in ("", ".9", ".99", ".999")]
_FLOAT_FILLS = [1e20, 1e30, 1e38, 9.9e37, 9.91e37, 9.96921e36, 9.969209968386869e36]
_FLOAT_FILLS += [3.4e38, 3.40282e38, 3.402823e38, 3.4028235e38, 3.4028234663852886e38]
_SIGNED = [*_NINES, *_FLOAT_FILLS, 6999, 7777, 7999, 8888, 32767, 2**31 - 1]
_NEGATIVE = [127, 200, 999.25, 1000, 10_000, 32768, 2**31]  # -127 is a DS18B20 off its wire
_CODES = frozenset([*_SIGNED, *(-code for code in _SIGNED + _NEGATIVE), 65535, 2**32 - 1])
_CODE_ARRAY = np.array(sorted(_CODES))
_FEWEST_RISES = 20
_EVEN_STEPS = 0.9  # of a counter's, which may also skip, repeat or wrap


@dataclass
class Suspects:
    """Watches one column."""

    codes: Counter[float] = field(default_factory=Counter)  # those read as missing, and how often
    _seen: Counter[float] = field(default_factory=Counter)
    _low: float = math.inf  # of the values that are no code
    _high: float = -math.inf
    _last: float = math.nan
    _rises: int = 0
    _falls: int = 0

    @property
    def only_accumulates(self) -> bool:
        return self._rises >= _FEWEST_RISES and not self._falls

    def screen(self, values: Array, kept: Container[float]) -> None:
        """Turn codes into NaN, in place. The values in `kept` are never codes."""
        low, high = np.fmin.reduce(values).item(), np.fmax.reduce(values).item()
        if low in _CODES or high in _CODES:
            self._blank_codes(values, kept)
        elif not math.isnan(low):
            self._low, self._high = min(self._low, low), max(self._high, high)
        if (present := values[~np.isnan(values)]).size:
            steps, self._last = np.diff(present, prepend=self._last), present[-1]
            self._rises += int(np.count_nonzero(steps > 0))
            self._falls += int(np.count_nonzero(steps < 0))

    def _blank_codes(self, values: Array, kept: Container[float]) -> None:
        is_code = np.isin(values, _CODE_ARRAY)
        self._low = np.fmin.reduce(values[~is_code], initial=self._low).item()
        self._high = np.fmax.reduce(values[~is_code], initial=self._high).item()
        for code, count in Counter(values[is_code].tolist()).items():
            self._seen[code] += count
            if code not in kept and self._is_far(code):
                values[values == code] = np.nan
                self.codes[code] += count

    def _is_far(self, code: float) -> bool:
        low, high = self._low, self._high
        is_telling = code <= -999 or code in _FLOAT_FILLS or (code >= 9999 and code in _NINES)
        if low > high:
            return is_telling or code < 0
        gap = max(low - code, code - high)
        if gap < abs(code) / 2 or low == high:  # beside one other value, it may be a switch
            return is_telling and gap >= abs(code) / 2
        if code < 0:
            return low >= 0 or gap >= 1.5 * (high - low)
        return gap >= 1.5 * (high - low) and (is_telling or self._seen[code] > 1)


@dataclass
class Counting:
    """Watches a column that began like a row counter. A ramp or a meter may begin so too."""

    is_clock: bool  # then its steps may be of any size
    _last: float = math.nan
    _step: float = math.nan
    _n_steps: int = 0
    _n_even: int = 0

    @property
    def still_counts(self) -> bool:
        return self._n_even >= _EVEN_STEPS * self._n_steps

    def watch(self, values: Array) -> None:
        present = np.r_[self._last, values]
        steps = np.diff(present := present[~np.isnan(present)])
        if len(steps):
            self._step = np.median(steps[:9]) if math.isnan(self._step) else self._step
            is_near = np.abs(steps - self._step) < abs(self._step) / 20
            self._n_even += int(
                np.count_nonzero(steps * self._step > 0 if self.is_clock else is_near)
            )
            self._n_steps += len(steps)
        self._last = present[-1] if len(present) else math.nan
