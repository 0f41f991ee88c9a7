"""What the picture and the page share: which channels, where each row stands, and the colours."""

from __future__ import annotations

import itertools
import warnings
from typing import NamedTuple

import numpy as np

from .._checks import Array
from .._cluster.names import NO_DATA, UNKNOWN
from .report import Report
from .timeline import Timeline

_MOST_CHANNELS = 8
# Tints of Okabe and Ito's colours, which the colour-blind can tell apart, and then of Tableau's.
_COLOURS = "9fcbe8 f6d28a 9fdcc4 ebc4dc f8f3a6 c9bfe6 d3d3d3 d9c0ae c4eef2".split()  # noqa: SIM905
_COLOURS += "cfe3a3 f9d9c4 b4c4f0 e6e0c0 f3b9b0 d5e6f7 b9d1c0 f7e0f5 e0c98f".split()  # noqa: SIM905
_BLANK = "f2f2f2"
_UNKNOWN = "c8102e"  # the only dark one, so it stands out with no sense of colour at all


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
    own = {UNKNOWN: _UNKNOWN, NO_DATA: _BLANK}.get(regime, _COLOURS[regime % len(_COLOURS)])
    return f"#{own}"


def most_telling(report: Report) -> list[int]:
    """The channels of the traits, and then others. A constant tells nothing."""
    log, named = report.timeline.log, (j for trait in report.telling for j in trait.channels)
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
