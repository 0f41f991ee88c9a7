"""Follows the stream's centre and scales, and makes a new calibration when one is worth sending.

The rule is in `_kernels/moments.h`.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from .._checks import Array
from .._kernels import binding
from .calibration import Calibration
from .features import Features
from .scheme import Scheme
from .windows import Plan, places_of_means


def _first_span() -> Array:
    span = np.zeros((), binding.SPAN)
    span["due"] = span["sampled_share"] = span["usual_energy"] = span["clip"] = 1
    span["allowance"] = binding.BURST
    return span


def _none(*shape: int, dtype: str = "f8") -> Array:
    return np.zeros((*shape, 0), dtype)


@dataclass
class Calibrator:
    """With p features. `ob_moments` in `_kernels/loops.h` explains the arrays."""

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

    @cached_property
    def moments(self) -> binding.Moments:
        return binding.Moments(self)

    @property
    def places_of_means(self) -> Array:
        return places_of_means(self.features)

    def copy(self) -> Calibrator:
        arrays = self.span, self.origin, self.inverse_spread, self.sums, self.history
        copies = [array.copy() for array in arrays]
        return Calibrator(
            self.scheme, self.plan, self.features, self.current, self.is_frozen, *copies
        )

    def widen(self, features: Features, row: Array) -> None:
        """Take on the features that first appear in `row`, the next row to come."""
        if self.is_frozen:
            raise ValueError(f"feature {features[-1]!r} is new, and the calibration is frozen")
        first = np.zeros(len(features)) if self.scheme.symmetric else row.astype(float)
        first = first[len(self.features) :]
        zeros = np.zeros_like(first)
        alone = self.scheme.standardize or self.plan or not self.features
        inverse_spread = binding.ASLEEP if alone else self.inverse_spread[0]
        self.origin = np.concatenate([self.origin, first])
        self.inverse_spread = np.concatenate([self.inverse_spread, zeros + inverse_spread])
        self.sums = np.hstack([self.sums, np.zeros((3, len(first)), np.float32)])
        self.history = np.hstack([self.history, np.array([zeros, first, zeros])])
        self.features, self.current = features, None
        self.span["due"] = self.span["rows"] + 1
        vars(self).pop("moments", None)

    def split(self, rows: Array) -> list[tuple[Calibration, Array]]:
        """Learn from the rows, and pair each stretch of them with its calibration."""
        if not self.features:  # no row has had a value yet
            return [
                (Calibration.rounded(self.scheme, self.plan, (), self.origin, self.origin, 0), rows)
            ]
        if self.is_frozen and self.current:
            return [(self.current, rows)]
        stretches = []
        start = seen = 0
        while (seen := seen + self.moments.follow(rows[seen:])) < len(rows):
            if self.current and seen > start:
                stretches.append((self.current, rows[start:seen]))
            self.renew()
            start, seen = seen, seen + 1
        assert self.current is not None
        return [*stretches, (self.current, rows[start:])]

    def renew(self) -> Calibration:
        """Once the moments have called for it."""
        scale, level = self.moments.scale, self.moments.level
        self.current = Calibration.rounded(
            self.scheme, self.plan, self.features, self.origin, scale, level
        )
        self.moments.compare_with(self.current)
        return self.current
