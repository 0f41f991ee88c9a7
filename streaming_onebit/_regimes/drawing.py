"""What the picture and the page share: which channels, where each row stands, and the colours."""

from __future__ import annotations

import itertools
import warnings
from typing import NamedTuple

import numpy as np

from .._checks import Array
from .log import Log
from .timeline import Timeline
from .traits import Trait

_MOST_CHANNELS = 8
# Tableau's twenty, the dark ones first and without the reds, since red is for the unknown.
_COLOURS = "1f77b4 ff7f0e 2ca02c 9467bd 8c564b e377c2 bcbd22 17becf 7f7f7f".split()  # noqa: SIM905
_COLOURS += "aec7e8 ffbb78 98df8a c5b0d5 c49c94 f7b6d2 c7c7c7 dbdb8d 9edae5".split()  # noqa: SIM905
_UNKNOWN = "d62728"


class Axis(NamedTuple):
    places: Array  # of each row; seconds from 1970 if it is of dates
    is_break: Array  # after each row but the last
    is_date: bool
    label: str

    def bucket_starts(self, count: int) -> Array:
        """The first rows of about so many stretches of equal width."""
        places = self.places
        buckets = ((places - places.min()) * (count / (np.ptp(places) or 1))).astype(int)
        return np.flatnonzero(np.r_[True, (np.diff(buckets) != 0) | self.is_break])


def colour_of(regime: int) -> str:
    """By its id, so that it is the same on another day."""
    return f"#{_UNKNOWN if regime < 0 else _COLOURS[regime % len(_COLOURS)]}"


def most_telling(log: Log, traits: list[list[Trait]]) -> list[int]:
    """Each regime in turn names a channel. A constant tells nothing."""
    turns = itertools.chain.from_iterable(itertools.zip_longest(*traits))
    named = (j for trait in turns if trait for j in trait.channels)
    moves = np.fmax.reduce(log.values) > np.fmin.reduce(log.values)
    others = np.flatnonzero(moves if moves.any() else ~np.isnan(log.values).all(axis=0)).tolist()
    chosen: dict[int, None] = {}
    for j in itertools.chain(named, others):
        chosen[j] = None
        if len(chosen) == _MOST_CHANNELS:
            break
    return sorted(chosen, key=log.channels.__getitem__)


def axis_of(timeline: Timeline) -> Axis:
    log = timeline.log
    clock, is_known = log.clock, ~np.isnan(log.times)
    if clock and is_known.sum() > 1:
        times = np.interp(np.arange(len(log)), np.flatnonzero(is_known), log.times[is_known])
        span = np.ptp(times)
        # A clock that starts again would draw one stretch over another.
        if 0 < np.abs(np.diff(times)).sum() < 1.2 * span and np.abs(times).max() < 2e11:
            is_break = (np.abs(np.diff(times)) > span / 200) & timeline.is_break
            label = "" if clock.is_date else "seconds" if clock.is_in_seconds else clock.name
            return Axis(times, is_break, clock.is_date, label)
    return Axis(np.arange(1.0, len(log) + 1), np.zeros(len(log) - 1, bool), False, "row")


def limits_without_glitches(low: Array, high: Array) -> tuple[float, float] | None:
    """From the buckets' extremes; None unless a glitch would flatten the rest."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        bottom, top = np.nanquantile([low, high], [0.002, 0.998])
        if 0 < 5 * (span := top - bottom) < np.nanmax(high) - np.nanmin(low):
            return bottom - span / 4, top + span / 4
    return None
