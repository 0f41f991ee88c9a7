"""A trait's values in words, with enough digits to tell its two regimes apart."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._words import number
from .timeline import Timeline
from .traits import Trait


class Wording(NamedTuple):
    subject: str
    verb: str  # with a space after it; none for a level
    values: list[str]  # in each regime

    @classmethod
    def of(cls, trait: Trait, timeline: Timeline) -> Wording:
        verb, written = _phrase(trait, timeline)
        values = ["none" if math.isnan(value) else written(value) for value in trait.values]
        return cls(" and ".join(timeline.log.channels[j] for j in trait.channels), verb, values)


def _phrase(trait: Trait, timeline: Timeline) -> tuple[str, Callable[[float], str]]:
    if trait.kind == "period" and timeline.is_in_seconds and np.nanmin(trait.values) <= 1:
        return "oscillates at ", lambda period: f"{number(1 / period, 3)} Hz"
    if trait.kind == "period":
        return "cycles in ", timeline.described
    if trait.kind == "correlation":
        return "correlate by ", lambda correlation: f"{correlation:+.2f}"
    digits = max(2 if trait.kind == "swing" else 3, trait.digits)
    if trait.kind == "slope":
        unit, size = _unit_of_time(timeline)
        return (
            "changes by ",
            lambda slope: f"{'+' * int(slope > 0)}{number(slope * size, digits)}{unit}",
        )
    return "" if trait.kind == "level" else "swings by ", lambda value: number(value, digits)


def _unit_of_time(timeline: Timeline) -> tuple[str, float]:
    if timeline.is_in_seconds:
        return ("/h", 3600) if np.median(timeline.durations) >= 1 else ("/s", 1)
    clock = timeline.log.clock
    return (f" per {clock.name}" if clock and timeline.is_timed else " a row"), 1
