"""What sets each regime apart from the one most like it, in the channels' own units."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from .._checks import Array
from .._find.codes import wandering
from .._find.signals import sampled
from .._find.visits import starts_of
from .log import Log
from .timeline import Timeline

Kind = Literal["level", "slope", "swing", "period", "correlation"]

_MOST_ROWS, _MOST_ENTRIES = 5000, 2**20  # sampled in each regime
_MOST_CHANNELS = 32  # whose spectra and correlations are taken
_STRETCHES, _STRETCH, _SHORTEST_STRETCH = 8, 4096, 32  # of rows, for a spectrum
_FEWEST_CYCLES, _PEAK = 3, 0.15  # in a stretch; and the share of its power that a peak must hold
_SLOPE_LAG = 16  # rows
_WEAKEST, _PLAIN = 0.5, 4  # a trait worth naming and one that needs no help, in standard deviations
_MOST_TRAITS = 3
_DRIFT_BLOCKS, _DRIFTING = 360, 2  # see `wandering`


class Trait(NamedTuple):
    """A level is a mean, and a swing the standard deviation about it. Times are the timeline's."""

    kind: Kind
    channels: tuple[int, ...]  # two for a correlation
    values: tuple[float, ...]  # in each regime; NaN where it has none
    regime: int
    other: int  # the regime that it tells that one from

    @property
    def digits(self) -> int:
        """That it takes to show the difference."""
        here, there = self.values[self.regime], self.values[self.other]
        return math.ceil(math.log10(max(abs(here), abs(there)) / abs(here - there))) + 1


def traits_of(timeline: Timeline, labels: Array, meters: list[int]) -> list[list[Trait]]:
    """For each regime, the most telling first."""
    if not labels.max():
        return [[]]
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of empty channels
        subjects, values, strengths = _compared(timeline, labels, meters)
    return [
        [
            Trait(*subjects[j], tuple(values[:, j]), i, other)
            for j, other in _telling(own, i, subjects)
        ]
        for i, own in enumerate(strengths)
    ]


def drifting(log: Log) -> list[int]:
    """The channels that wander on, and neither settle nor step."""
    hop = max(len(log) // _DRIFT_BLOCKS, 2)
    if (n_blocks := len(log) // hop) < _SHORTEST_STRETCH:
        return []
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        blocks = np.split(log.values[: n_blocks * hop], n_blocks)
        means = np.array([np.nanmean(block, axis=0) for block in blocks])
        return [*np.flatnonzero(wandering(_standardized(means)) > _DRIFTING).tolist()]


def _telling(
    strengths: Array, regime: int, subjects: list[tuple[Kind, tuple[int, ...]]]
) -> Iterator[tuple[int, int]]:
    """From (regimes, traits): each trait that is named, and the regime that it is set against.

    That is the likest of those which the earlier traits left least apart.
    """
    others = np.flatnonzero(np.arange(len(strengths)) != regime)
    best = strengths.max(axis=1, keepdims=True)
    is_open = strengths >= np.maximum(_WEAKEST, np.minimum(best / 3, _PLAIN / 2))
    are_levels = np.array([kind == "level" for kind, _ in subjects])
    merits = strengths.clip(max=_PLAIN) + np.log1p(strengths) / 100 + are_levels / 10
    parted = np.zeros(len(strengths))
    for _ in range(_MOST_TRAITS):
        if not len(others := others[is_open[others].any(axis=1)]):
            return
        other = min(others, key=lambda other: (parted[other], best[other, 0]))
        yield (j := int(np.argmax(merits[other] * is_open[other]))), int(other)
        parted = np.maximum(parted, strengths[:, j].clip(max=_PLAIN))
        is_same = np.array([channels == subjects[j][1] for _, channels in subjects])
        is_open &= ~(is_same & (strengths[:, [j]] >= _WEAKEST))  # a channel speaks once for each


def _compared(
    timeline: Timeline, labels: Array, meters: list[int]
) -> tuple[list[tuple[Kind, tuple[int, ...]]], Array, Array]:
    """The t traits; their values in k regimes, (k, t); and how well each parts two, (k, k, t)."""
    p, regimes = len(timeline.log.channels), range(labels.max() + 1)
    most = min(_MOST_ROWS, max(_MOST_ENTRIES // p, 16))
    rows = [sampled(np.flatnonzero(labels == regime), most) for regime in regimes]
    samples = [_without_glitches(timeline.log.values[own]) for own in rows]
    level, swing = (np.array([f(own, axis=0) for own in samples]) for f in (np.nanmean, np.nanstd))
    slope, roughness = np.array([_slope(timeline, labels, own) for own in rows]).swapaxes(0, 1)
    level[np.abs(level) < swing / 10] = 0  # its digits would be noise
    level[:, meters] = swing[:, meters] = np.nan
    spread = np.nanmax(swing, axis=0) + np.nanmax(level, axis=0) - np.nanmin(level, axis=0)
    few = np.sort(
        np.argsort(-np.nan_to_num(np.nanstd(swing, axis=0) / spread, nan=-1))[:_MOST_CHANNELS]
    )
    few = few[spread[few] > 0]
    period = np.array([_periods(timeline, labels, regime, few) for regime in regimes])
    pairs = np.triu_indices(len(few), 1)
    correlation = np.array([_correlations(own[:, few])[pairs] for own in samples])
    is_periodic = ~np.isnan(period)
    by_level = _gaps(level) / np.sqrt((swing[:, None] ** 2 + swing**2) / 2)
    strengths = [
        by_level,
        (_gaps(slope) / np.sqrt((roughness[:, None] ** 2 + roughness**2) / 2)).clip(max=_PLAIN),
        (_gaps(np.log(swing + spread / 50)) * 1.5).clip(max=_PLAIN / 2) * ~(by_level > 1),
        np.where(is_periodic[:, None] & ~is_periodic, 1, _gaps(np.log(period)) * 4).clip(
            max=_PLAIN
        ),
        _gaps(correlation) * 1.5,
    ]
    kinds: tuple[Kind, ...] = "level", "slope", "swing"
    subjects: list[tuple[Kind, tuple[int, ...]]] = [
        (kind, (j,)) for kind in kinds for j in range(p)
    ]
    subjects += [("period", (j,)) for j in few.tolist()]
    subjects += [("correlation", tuple(pair)) for pair in few[np.transpose(pairs)].tolist()]
    values = np.hstack([level, slope, swing, period, correlation])
    return subjects, values, np.nan_to_num(np.concatenate(strengths, axis=2), posinf=100)


def _gaps(values: Array) -> Array:
    return np.asarray(np.abs(values[:, None] - values))


def _standardized(values: Array) -> Array:
    """What is missing or constant is 0."""
    centred = values - np.nanmean(values, axis=0)
    centred /= np.nanmax(np.abs(centred), axis=0)  # or tiny values would have no squares
    return np.asarray(np.nan_to_num(centred / np.nanstd(centred, axis=0), posinf=0, neginf=0))


def _without_glitches(values: Array) -> Array:
    ordered, counts = np.sort(values, axis=0), np.count_nonzero(~np.isnan(values), axis=0)
    spare, channels = counts // 200, np.arange(values.shape[1])
    return np.asarray(values.clip(ordered[spare, channels], ordered[counts - 1 - spare, channels]))


def _slope(timeline: Timeline, labels: Array, rows: Array) -> Array:
    """(2, p): the mean rise in a unit of time within these rows' visits, and its deviation."""
    starts = starts_of(labels)
    later = np.minimum(rows + _SLOPE_LAG, starts[np.searchsorted(starts, rows, "right")] - 1)
    rows, later, log = rows[later > rows], later[later > rows], timeline.log
    times = log.times[later] - log.times[rows] if timeline.is_timed else later - rows
    if not (is_apart := np.abs(times) > 0).any():
        return np.full((2, len(log.channels)), np.nan)
    slopes = _without_glitches(
        (log.values[later] - log.values[rows])[is_apart] / times[is_apart, None]
    )
    return np.array([np.nanmean(slopes, axis=0), np.nanstd(slopes, axis=0)])


def _periods(timeline: Timeline, labels: Array, regime: int, channels: Array) -> Array:
    """That of each channel's highest peak, in the regime's longest visits; NaN if there is none."""
    starts = starts_of(labels)
    lengths = np.diff(starts) * (labels[starts[:-1]] == regime)
    if (size := min(lengths.max(), _STRETCH)) < _SHORTEST_STRETCH:
        return np.full(len(channels), np.nan)
    firsts = np.concatenate([
        np.arange(starts[visit], starts[visit + 1] - size + 1, size)
        for visit in np.flatnonzero(lengths >= size)
    ])  # fmt: skip
    rows = sampled(firsts, _STRETCHES)[:, None] + np.arange(size)
    stretches = timeline.log.values[rows[..., None], channels].swapaxes(1, 2)
    stretches = np.nan_to_num(stretches - np.nanmean(stretches, axis=2, keepdims=True))
    stretches /= np.abs(stretches).max(axis=(0, 2), keepdims=True)
    fine = 8  # bins to a cycle, so that the peak is placed well
    power = np.square(np.abs(np.fft.rfft(stretches * np.hanning(size), fine * size))).sum(axis=0)
    peaks = power.argmax(axis=1)
    is_near = np.abs(np.arange(power.shape[1]) - peaks[:, None]) <= np.maximum(
        fine, peaks[:, None] / 20
    )
    share = (power * is_near).sum(axis=1) / power.sum(axis=1)
    is_clear = (peaks >= _FEWEST_CYCLES * fine) & (
        share > np.maximum(_PEAK, 5 * is_near.mean(axis=1))
    )
    return np.asarray(
        np.where(is_clear, fine * size / peaks * np.median(timeline.durations[rows]), np.nan)
    )


def _correlations(values: Array) -> Array:
    scores = _standardized(values)
    is_known = (len(values) >= _SHORTEST_STRETCH) & (scores.T**2 @ scores**2 > 0)
    return np.asarray(np.where(is_known, scores.T @ scores / len(values), np.nan))
