"""Regimes that only a window shows: another pitch, shape, slope or correlation, or a faint level.

At each scale the windows are cut into too many groups. The least clear two are joined, with a
power step after each join, until every two are clear. The scale that explains most is taken.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._checks import Array
from .borders import placed
from .codes import Filters, leading_directions, wandering, whitening
from .gram import BandHollowGram, Contrast
from .signals import Signals
from .visits import shortest_usual_visit, starts_of

_BLOCKS = 360  # in the whole log at the coarsest scale, where the constants below were set
_FINER = 3  # each scale has so many times the blocks of the last...
_MOST_BLOCKS, _SHORTEST_HOP = 30_000, 4  # ...as far as these; narrower ones see a cycle's phases
_FEWEST_BLOCKS, _FEWEST_IN_PART = 32, 120
HOPS_A_WINDOW = 8  # codes take windows of half and of twice that
_DIMENSIONS = 64  # kept at the finer scales, which can show only clear regimes anyway
_GROUPS = 16  # at the start

# Two groups are clear if they pass three tests; see `_clearness`.
_SEPARATION = 0.6  # squared, times their share of the log; the halves of noise stay below it
_SEPARATION_A_VISIT = 1.2  # times the logarithm of their visits, each of which is a free choice
# The least gap, squared, between codes of unit length: in waveforms, in white noise, among levels.
FAINT_GAP, VISIBLE_GAP, STRIKING_GAP = 0.05, 0.3, 0.7
_FINE_MARGIN = 1.5  # the finer scales are so many more chances to find something by luck
_VISIT_COST = 0.3  # a reading's worth falls with this power of its visits
_CLOSE = 1.2  # a clearness this near to 1 could have gone the other way


class Texture(NamedTuple):
    labels: Array  # for each row
    window: int
    clearness: float  # of its least clear two regimes; infinite for a single one
    rival: int | None  # another count that is about as good


class _Reading(NamedTuple):
    labels: Array  # for each block
    edges: Array
    clearness: float
    last_joined: float  # the clearness of the two that were joined last
    worth: float


@dataclass(frozen=True)
class Request:
    n_rows: int  # of the whole log, of which the signals may be a part
    most: int
    window: int | None  # None to choose it
    hop: int | None
    min_rows: int
    least_gap: float = FAINT_GAP
    is_forced: bool = False  # two regimes are wanted, clear or not


def find_texture(signals: Signals, request: Request, rng: np.random.Generator) -> Texture | None:
    """None unless it has several regimes."""
    readings = [
        reading
        for reading in _readings(signals, request, rng)
        if reading.labels.any()
        and shortest_usual_visit(reading.labels) * reading.edges[1] >= request.min_rows
    ]
    if not readings:
        return None
    best = readings.pop()
    for finer in reversed(readings):
        if request.is_forced and min(finer.clearness, best.clearness) < 1:
            best = max(best, finer, key=lambda reading: reading.clearness)
        elif finer.worth > best.worth:
            best = finer
    count = best.labels.max() + 1
    rival = (
        count - 1
        if best.clearness < _CLOSE
        else count + 1
        if best.last_joined > 1 / _CLOSE
        else None
    )
    window = request.window or round(HOPS_A_WINDOW * signals.n_rows / len(best.labels))
    labels = placed(signals, np.repeat(best.labels, np.diff(best.edges)), window // 2)
    return Texture(labels, window, best.clearness, rival)


def _readings(signals: Signals, request: Request, rng: np.random.Generator) -> Iterator[_Reading]:
    """From the finest scale to the coarsest."""
    hops, n = _hops(request), signals.n_rows
    fewest = _FEWEST_BLOCKS if n == request.n_rows or request.is_forced else _FEWEST_IN_PART
    if n / hops[0] < fewest:
        return
    length = max(round((request.window or 0) / hops[0]), 2) if request.window else HOPS_A_WINDOW
    filters = Filters(signals, rng)
    edges = np.linspace(0, n, round(n / hops[0]) + 1).astype(np.intp)
    shares = filters.shares(edges, rng)
    for hop in hops:
        if len(shares) < max(fewest, 2 * length):
            return
        wander = wandering(shares[:, : len(filters.signals.values)])
        blocks = shares @ _projection(shares, filters, wander, rng)
        gram = BandHollowGram(blocks, (length // 2, 2 * length))
        margin = wander.min() * (1 if hop == hops[-1] else _FINE_MARGIN)
        yield _joined(gram, edges, request, request.n_rows / hop, margin)
        whole = len(shares) // _FINER * _FINER
        shares = shares[:whole].reshape(-1, _FINER, shares.shape[1]).mean(axis=1)
        edges = np.r_[edges[:whole:_FINER], n]


def _hops(request: Request) -> list[float]:
    if request.window:
        hop = request.hop or request.window / HOPS_A_WINDOW
        return [max(hop, 1, min(request.n_rows / _MOST_BLOCKS, request.window))]
    hops = [max(request.n_rows / _BLOCKS, 2)]
    while hops[0] / _FINER >= max(_SHORTEST_HOP, request.n_rows / _MOST_BLOCKS):
        hops.insert(0, hops[0] / _FINER)
    return hops


def _projection(shares: Array, filters: Filters, wander: Array, rng: np.random.Generator) -> Array:
    matrix = whitening(shares, filters, wander, max(_BLOCKS / len(shares), 1))
    if len(shares) < 2 * _BLOCKS:
        return matrix
    whole = len(shares) // HOPS_A_WINDOW * HOPS_A_WINDOW
    windows = shares[:whole].reshape(-1, HOPS_A_WINDOW, shares.shape[1]).mean(axis=1)
    return np.asarray(matrix @ leading_directions(windows @ matrix, _DIMENSIONS, rng))


def _joined(
    gram: BandHollowGram, edges: Array, request: Request, n_blocks: float, margin: float
) -> _Reading:
    labels, last_joined = gram.spectral_start(2 if request.is_forced else _GROUPS), 0.0
    while True:
        labels = gram.power_step(labels)
        contrast = gram.contrast(labels)
        clearness = _clearness(contrast, labels, n_blocks, request.least_gap) / margin
        least = float(clearness.min())
        if labels.max() < request.most and (least >= 1 or request.is_forced):
            break
        kept, gone = sorted(np.unravel_index(clearness.argmin(), clearness.shape))
        labels = np.where(labels == gone, kept, labels - (labels > gone))
        last_joined = least
    shares = np.bincount(labels) / len(labels)
    entropy, n_visits = -shares @ np.log(shares), len(starts_of(labels)) - 1
    worth = contrast.explained * entropy / n_visits**_VISIT_COST
    return _Reading(labels, edges, least, last_joined, worth)


def _clearness(contrast: Contrast, labels: Array, n_blocks: float, least_gap: float) -> Array:
    """(k, k). At 1, two groups are just apart enough for their size, their visits and the eye."""
    sizes, visits = np.bincount(labels), np.bincount(labels[starts_of(labels)[:-1]])
    share = np.outer(sizes, sizes) / (sizes[:, None] + sizes) / n_blocks
    needed = np.maximum(
        _SEPARATION / share, (_SEPARATION_A_VISIT * np.log(visits[:, None] + visits)) ** 2
    )
    clearness = np.minimum(contrast.separation**2 / needed, (contrast.squared_gap / least_gap) ** 2)
    np.fill_diagonal(clearness, np.inf)
    return np.asarray(clearness)
