"""Follows the stream's centre and scales, and decides when a new calibration is worth sending."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from .._checks import Array
from .._kernels import binding
from .calibration import CLIP, Calibration, inverse
from .features import Features
from .scheme import Scheme

# Rows are summed in windows, each twice as long as the last while nothing changes. A window
# ends early when the strain, a CUSUM of each row's energy over the usual, passes a limit.
_ROWS, _DUE, _STRAIN, _WILD_RUN, _USUAL_ENERGY, _CLIP = range(6)
_SLACK, _WILD_RATIO, _STRAIN_LIMIT = 1.5, 8.0, 24.0
_WILD_ROWS_TO_BELIEVE = 4
_SHORT_WINDOW, _LONGEST_WINDOW = 32, 4096
_SCALE_ROWS = 20_000  # scales average over about this many rows
# Calibrations cost bytes, so they are rationed: a burst, then one in so many rows.
_BURST, _ROWS_PER_CALIBRATION = 12, 256


def _none(*shape: int, dtype: str = "f8") -> Array:
    return np.zeros((*shape, 0), dtype)


@dataclass
class Calibrator:
    scheme: Scheme
    features: Features = ()
    current: Calibration | None = None
    allowance: float = _BURST
    origin: Array = field(default_factory=_none)  # the recent mean
    inverse_spread: Array = field(default_factory=_none)
    window: Array = field(default_factory=lambda: _none(3, dtype="f4"))  # count, sum, squares
    history: Array = field(default_factory=lambda: _none(3))  # count, mean, variance
    watch: Array = field(default_factory=lambda: np.array([0, 1, 0, 0, 1, 1, 1, 1, 1.0]))

    def widen(self, features: Features, row: Array) -> None:
        """Take on the features that first appear in `row`, the next row to come."""
        first = np.zeros(len(features)) if self.scheme.symmetric else row.astype(float)
        first = first[len(self.features) :]
        zeros = np.zeros_like(first)
        spread = 1e300 if self.scheme.standardize or not self.features else self.inverse_spread[0]
        self.origin = np.r_[self.origin, first]
        self.inverse_spread = np.r_[self.inverse_spread, zeros + spread]
        self.window = np.c_[self.window, np.zeros((3, len(first)), np.float32)]
        self.history = np.c_[self.history, np.array([zeros, first, zeros])]
        self.features, self.current = features, None
        self.watch[_DUE] = self.watch[_ROWS] + 1

    def split(self, rows: Array) -> list[tuple[Calibration, Array]]:
        """Learn from the rows, and pair each stretch of them with its calibration."""
        if not self.features:  # no row has had a value yet
            return [(Calibration.rounded(self.scheme, (), self.origin, self.origin, 0), rows)]
        stretches = []
        start = seen = 0
        rest = rows
        while True:
            taken, due = binding.add_to_window(
                rest, self.origin, self.inverse_spread, self.window, self.watch
            )
            seen += taken
            if due:
                before = self.current
                self._review(rows[seen - 1])
                if before is not self.current and before is not None and seen - 1 > start:
                    stretches.append((before, rows[start : seen - 1]))
                    start = seen - 1
            if seen == len(rows):
                assert self.current is not None
                stretches.append((self.current, rows[start:] if start else rows))
                return stretches
            rest = rows[seen:]

    def _review(self, last_row: Array) -> None:
        n_rows = self.watch[_ROWS]
        count, shift, variance = self._close_window(last_row)
        scale = np.ones(len(count))
        if self.scheme.standardize:
            scale = np.sqrt(self._add_to_history(count, self.origin + shift, variance))
            scale[scale < 1e-150] = 0
        weights = inverse(scale) ** 2 * count / n_rows
        noise, energy = variance @ weights, (variance + shift**2) @ weights
        self.origin = self.origin + shift
        if not self.scheme.standardize:
            spread = np.sqrt(energy / len(scale))
            if spread > 1e-150:
                self.inverse_spread = scale / spread
            scale *= self.inverse_spread < 1e300
        else:
            self.inverse_spread = inverse(scale, of_zero=1e300)

        self.allowance = min(self.allowance + n_rows / _ROWS_PER_CALIBRATION, _BURST)
        # A window of repeated rows has no noise, and must not shrink the unit to nothing.
        typical = max(noise, energy / 4096) / len(scale)
        level = (
            round(np.log2(typical) / 2) if typical else self.current.level if self.current else 0
        )
        outdated = self._is_outdated(scale, level, weights, noise * (0.25 + 3 / n_rows))
        if self.current is None or (outdated and self.allowance >= 1):
            self.allowance = max(self.allowance - 1, 0)
            self.current = Calibration.rounded(
                self.scheme, self.features, self.origin, scale, level
            )

        due = min(2 * n_rows, _LONGEST_WINDOW)
        if self.watch[_STRAIN] > _STRAIN_LIMIT or outdated:
            due = min(
                due,
                _SHORT_WINDOW
                if self.watch[_STRAIN] > _STRAIN_LIMIT
                else max(n_rows, _SHORT_WINDOW),
            )
        usual = (variance * count / n_rows) @ np.where(scale > 0, self.inverse_spread, 0) ** 2
        clip = CLIP if self.scheme.standardize else CLIP * np.sqrt(len(scale))
        self.watch[:] = 0, due, 0, 0, max(usual, 1e-6), clip, _WILD_RATIO, _SLACK, _STRAIN_LIMIT

    def _close_window(self, last_row: Array) -> tuple[Array, Array, Array]:
        """The window's count, its mean less the origin, and its variance, for each feature."""
        count, total, squares = self.window.astype(float)
        self.window[:] = 0
        asleep = self.inverse_spread >= 1e300
        spread = np.where(asleep, 0, 1 / self.inverse_spread)
        total, squares = total * spread, squares * spread**2
        # The sums are clipped against glitches. A feature's first move is taken at its full
        # size, and so is a wild row that follows several others.
        move = np.nan_to_num(last_row - self.origin)
        held = move.clip(-self.watch[_CLIP] * spread, self.watch[_CLIP] * spread)
        believed = asleep | (self.watch[_WILD_RUN] >= _WILD_ROWS_TO_BELIEVE)
        total += believed * (move - held)
        squares += believed * (move**2 - held**2)
        rows = np.maximum(count, 1)
        shift = total / rows * (not self.scheme.symmetric)
        return count, shift, np.maximum(squares / rows - shift**2, 0)

    def _add_to_history(self, count: Array, mean: Array, variance: Array) -> Array:
        old_count, old_mean, old_variance = self.history
        share = count / np.maximum(old_count + count, 1)
        gap = mean - old_mean
        variance = old_variance + share * (variance - old_variance + (1 - share) * gap**2)
        count = np.minimum(old_count + count, _SCALE_ROWS)
        self.history = np.array([count, old_mean + share * gap, variance])
        return variance

    def _is_outdated(self, scale: Array, level: int, weights: Array, tolerance: float) -> bool:
        current = self.current
        if current is None or ((scale > 0) != (current.scale > 0)).any():
            return True
        octaves = np.log2(scale[scale > 0] / current.scale[scale > 0])
        if not len(octaves):
            return False
        rescaled = np.abs(octaves).max() > 1 or octaves.std() > 0.25
        # Noise grows with the distance from the centre, which is only known to within a step.
        off_centre = (
            self.origin - current.centre
        ) ** 2 @ weights > tolerance + 4.0**current.level * len(scale) / 256
        return bool(rescaled or off_centre or abs(level - current.level) > 4)
