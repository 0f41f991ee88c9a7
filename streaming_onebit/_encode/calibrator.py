"""Follows the stream's centre and scales, and decides when a new calibration is worth sending."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from .._checks import Array
from .._kernels import binding
from .calibration import CLIP, Calibration, inverse
from .features import Features
from .scheme import Scheme

# Rows are summed in windows, each twice as long as the last while nothing changes. A window
# ends early when the strain, a CUSUM of each row's energy over the usual, passes a limit.
_ROWS, _SAMPLED, _STRAIN, _WILD_RUN, _DUE, _SAMPLED_SHARE, _USUAL_ENERGY, _CLIP = range(8)
_WILD_RATIO, _BELIEVED_RUN, _SLACK, _STRAIN_LIMIT = 8.0, 4, 1.5, 24.0
_OPEN, _ON_TIME, _STRAINED, _WILD = range(4)  # how a window ends
_SHORT_WINDOW, _LONGEST_WINDOW = 32.0, 65_536.0
_ROWS_FOR_A_CENTRE = 512  # with no scales to follow, a long window needs only a sample
_SCALE_ROWS = 20_000.0  # scales average over about this many rows
_ASLEEP = 1e300  # the inverse spread of a feature that has never moved
# Calibrations cost bytes, so they are rationed: a burst, then one in so many rows.
_BURST, _ROWS_PER_CALIBRATION = 12.0, 256


def _watch(due: float, sampled_share: float = 1, usual_energy: float = 1, clip: float = 1) -> Array:
    limits = _WILD_RATIO, _BELIEVED_RUN, _SLACK, _STRAIN_LIMIT
    return np.array([0, 0, 0, 0, due, sampled_share, usual_energy, clip, *limits], float)


def _none(*shape: int, dtype: str = "f8") -> Array:
    return np.zeros((*shape, 0), dtype)


@dataclass
class Calibrator:
    scheme: Scheme
    features: Features = ()
    current: Calibration | None = None
    is_frozen: bool = False
    allowance: float = _BURST
    origin: Array = field(default_factory=_none)  # the recent mean
    inverse_spread: Array = field(default_factory=_none)
    sums: Array = field(default_factory=lambda: _none(3, dtype="f4"))  # count, sum, squares
    history: Array = field(default_factory=lambda: _none(3))  # count, mean, variance
    watch: Array = field(default_factory=lambda: _watch(due=1))

    @cached_property
    def window(self) -> binding.Window:
        return binding.Window(self.origin, self.inverse_spread, self.sums, self.watch)

    def widen(self, features: Features, row: Array) -> None:
        """Take on the features that first appear in `row`, the next row to come."""
        if self.is_frozen:
            raise ValueError(f"feature {features[-1]!r} is new, and the calibration is frozen")
        first = np.zeros(len(features)) if self.scheme.symmetric else row.astype(float)
        first = first[len(self.features) :]
        zeros = np.zeros_like(first)
        alone = self.scheme.standardize or not self.features
        inverse_spread = _ASLEEP if alone else self.inverse_spread[0]
        self.origin = np.r_[self.origin, first]
        self.inverse_spread = np.r_[self.inverse_spread, zeros + inverse_spread]
        self.sums = np.c_[self.sums, np.zeros((3, len(first)), np.float32)]
        self.history = np.c_[self.history, np.array([zeros, first, zeros])]
        self.features, self.current = features, None
        self.watch[_DUE] = self.watch[_ROWS] + 1
        vars(self).pop("window", None)

    def split(self, rows: Array) -> list[tuple[Calibration, Array]]:
        """Learn from the rows, and pair each stretch of them with its calibration."""
        if not self.features:  # no row has had a value yet
            return [(Calibration.rounded(self.scheme, (), self.origin, self.origin, 0), rows)]
        if self.is_frozen and self.current:
            return [(self.current, rows)]
        stretches = []
        start = seen = 0
        while seen < len(rows):
            taken, ending = self.window.add(rows[seen:])
            seen += taken
            if ending != _OPEN:
                before = self.current
                self._review(rows[seen], ending)
                if before is not self.current and before is not None and seen > start:
                    stretches.append((before, rows[start:seen]))
                    start = seen
                seen += 1
        assert self.current is not None
        return [*stretches, (self.current, rows[start:])]

    def _review(self, last_row: Array, ending: int) -> None:
        if (np.abs(last_row, dtype=float) > binding.LARGEST).any():
            raise OverflowError
        n_rows, n_sampled = float(self.watch[_ROWS] + 1), self.watch[_SAMPLED] + 1
        count, shift, variance = self._close_window(last_row, believed=ending == _WILD)
        scale = np.ones(len(count))
        if self.scheme.standardize:
            scale = np.sqrt(self._add_to_history(count, self.origin + shift, variance))
            scale[scale < 1e-150] = 0
        presence = count / n_sampled
        weights = inverse(scale) ** 2 * presence
        noise, energy = variance @ weights, (variance + shift**2) @ weights
        self.origin = self.origin + shift
        if self.scheme.standardize:
            self.inverse_spread = inverse(scale, of_zero=_ASLEEP)
        else:
            if (spread := np.sqrt(energy / len(scale))) > 1e-150:
                self.inverse_spread = scale / spread
            scale *= self.inverse_spread < _ASLEEP

        self.allowance = min(self.allowance + n_rows / _ROWS_PER_CALIBRATION, _BURST)
        # A window of repeated rows has no noise, and must not shrink the unit to nothing.
        typical = max(noise, energy / 4096) / len(scale)
        level = self.current.level if self.current else 0
        level = round(np.log2(typical) / 2) if typical else level
        outdated = self._is_outdated(scale, level, weights, noise * (0.25 + 3 / n_sampled))
        if self.current is None or (outdated and self.allowance >= 1):
            self.allowance = max(self.allowance - 1, 0.0)
            self.current = Calibration.rounded(
                self.scheme, self.features, self.origin, scale, level
            )

        longest = _SCALE_ROWS if self.scheme.standardize else _LONGEST_WINDOW
        longest = max(n_rows, _SHORT_WINDOW) if outdated else longest
        due = min(2 * n_rows, longest if ending == _ON_TIME else _SHORT_WINDOW)
        usual = (variance * presence) @ np.where(scale > 0, self.inverse_spread, 0) ** 2
        sampled_share = 1 if self.scheme.standardize or not scale[0] else _ROWS_FOR_A_CENTRE / due
        clip = CLIP if self.scheme.standardize else CLIP * np.sqrt(len(scale))
        self.watch = _watch(due, sampled_share, max(usual, 1e-6), clip)
        vars(self).pop("window", None)

    def _close_window(self, last_row: Array, believed: bool) -> tuple[Array, Array, Array]:
        """The window's count, its mean less the origin, and its variance, for each feature."""
        count, total, squares = self.sums.astype(float)
        self.sums[:] = 0
        asleep = self.inverse_spread >= _ASLEEP
        spread = np.where(asleep, 0, 1 / self.inverse_spread)
        # The sums are clipped against glitches. A feature's first move is taken at its full
        # size, and so is a wild row that follows several others.
        present = last_row == last_row
        bound = np.where(asleep | believed, np.inf, self.watch[_CLIP] * spread)
        move = np.where(present, last_row - self.origin, 0).clip(-bound, bound)
        count += present
        rows = np.maximum(count, 1)
        shift = (total * spread + move) / rows * (not self.scheme.symmetric)
        return count, shift, np.maximum((squares * spread**2 + move**2) / rows - shift**2, 0)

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
