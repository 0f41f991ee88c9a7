"""Follows the stream's centre and scales, and makes a new calibration when one is worth sending.

The rule is in `_kernels/sensor/calibrating.h`.
"""

from __future__ import annotations

from collections.abc import Container
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from .._checks import Array
from .._kernels import binding
from .calibration import Calibration
from .features import Feature, Features
from .scheme import Scheme
from .windows import Plan, places_of_means

_LAST, _STEPS = 6, 7  # rows of `levels`, after those of `_kernels/sensor/steps.h`


def _first_span() -> Array:
    span = np.zeros((), binding.SPAN)
    span["due"] = span["sampled_share"] = span["usual_energy"] = span["clip"] = 1
    span["allowance"] = binding.BURST
    return span


def _none(*shape: int, dtype: str = "f8") -> Array:
    return np.zeros((*shape, 0), dtype)


@dataclass
class Calibrator:
    """With p features. `ob_moments` in `_kernels/sensor/state.h` explains the arrays."""

    scheme: Scheme
    plan: Plan | None = None  # if its rows are the features of windows
    features: Features = ()
    current: Calibration | None = None
    is_frozen: bool = False
    span: Array = field(default_factory=_first_span)  # () of SPAN
    origin: Array = field(default_factory=_none)  # (p,)
    inverse_spread: Array = field(default_factory=_none)  # (p,)
    sums: Array = field(default_factory=lambda: _none(3, dtype="f4"))  # (3, p)
    history: Array = field(default_factory=lambda: _none(3))  # (3, p)
    levels: Array = field(default_factory=lambda: _none(8))  # (8, p)
    landmarks: Array = field(default_factory=lambda: _none(binding.LANDMARKS, 3))  # (L, 3, p)
    landmark_weights: Array = field(default_factory=lambda: np.zeros((2, binding.LANDMARKS)))
    _pasts: dict[int, float] = field(default_factory=dict, init=False)  # from `widen` to `renew`

    @property
    def arrays(self) -> tuple[Array, ...]:
        moments = self.span, self.origin, self.inverse_spread, self.sums, self.history
        return *moments, self.levels, self.landmarks, self.landmark_weights

    @cached_property
    def moments(self) -> binding.Moments:
        return binding.Moments(self)

    @property
    def places_of_means(self) -> Array:
        return places_of_means(self.features)

    def copy(self) -> Calibrator:
        copies = [array.copy() for array in self.arrays]
        return Calibrator(
            self.scheme, self.plan, self.features, self.current, self.is_frozen, *copies
        )

    def widen(self, features: Features, row: Array, counts: Container[Feature] = ()) -> None:
        """Take on the features that first appear in `row`, the next row to come.

        Those among `counts` have been zero so far.
        """
        if self.is_frozen:
            raise ValueError(f"feature {features[-1]!r} is new, and the calibration is frozen")
        first = np.zeros(len(features)) if self.scheme.symmetric else row.astype(float)
        first = first[len(self.features) :]
        was_zero = np.array([feature in counts for feature in features[len(self.features) :]])
        was_zero &= bool(self.features)
        first, zeros = np.where(was_zero, 0, first), np.zeros_like(first)
        past = was_zero * self.history[0].max(initial=0)
        self.sums = np.hstack(
            [self.sums, np.array([was_zero * self.span["sampled"], zeros, zeros], np.float32)]
        )
        self.levels = np.hstack([self.levels, np.array([*[zeros] * _LAST, first, zeros])])
        points = np.broadcast_to([zeros, first, zeros], (binding.LANDMARKS, 3, len(first)))
        self.landmarks = np.concatenate([self.landmarks, points], axis=2)
        alone = self.scheme.standardize or self.plan or not self.features
        inverse_spread = binding.ASLEEP if alone else self.inverse_spread[0]
        self.origin = np.concatenate([self.origin, first])
        self.inverse_spread = np.concatenate([self.inverse_spread, zeros + inverse_spread])
        self.history = np.hstack([self.history, np.array([past, first, zeros])])
        self._pasts = dict.fromkeys((len(self.features) + np.flatnonzero(was_zero)).tolist(), 0.0)
        if self.plan:  # bands that wake beside a known mean have been silent
            known = len(self.features)
            woken = known + np.flatnonzero(places_of_means(features)[known:] < known)
            silence = float(row[woken].min(initial=np.inf))  # as quiet as any band now is
            self._pasts = dict.fromkeys(woken.tolist(), silence)
        self.features, self.current = features, None
        self.span["due"] = self.span["rows"] + 1
        vars(self).pop("moments", None)

    def split(self, rows: Array) -> list[tuple[Calibration, Array]]:
        """Learn from the rows, and pair each stretch of them with its calibration."""
        if not self.features:  # no row has had a value yet
            return [
                (
                    Calibration.rounded(
                        self.scheme, self.plan, (), self.origin[None], self.origin, 0, self.origin
                    ),
                    rows,
                )
            ]
        if self.is_frozen and self.current:
            return [(self.current, rows)]
        stretches = []
        start, seen, is_ours = 0, 0, False
        while seen < len(rows):
            taken, has_gaps = self.moments.follow(rows[seen:], is_ours)
            seen += taken
            if has_gaps:  # they are filled in, so the caller's rows must be copied
                rows, is_ours = rows.astype(float), True
            elif seen < len(rows):
                if self.current and seen > start:
                    stretches.append((self.current, rows[start:seen]))
                self.renew()
                start, seen = seen, seen + 1
        assert self.current is not None
        return [*stretches, (self.current, rows[start:])]

    def renew(self) -> Calibration:
        """Once the moments have called for it."""
        moments = self.moments
        centres = moments.centres if len(moments.centres) else self.origin[None]
        if self._pasts:  # a receiver gives earlier rows a new feature's first centre
            centres = centres.copy()
            centres[:, list(self._pasts)], self._pasts = list(self._pasts.values()), {}
        self.current = Calibration.rounded(
            self.scheme,
            self.plan,
            self.features,
            centres,
            moments.scale,
            moments.level,
            self.levels[_STEPS],
        )
        self.moments.compare_with(self.current)
        return self.current
