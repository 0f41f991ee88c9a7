"""Blocks of rows to codes that say how the signals move there.

Each row gives the sign bits of random filters, against thresholds drawn from their own outputs.
A block's shares of those bits are MiniRocket's features (Dempster, Schmidt and Webb, 2021).
"""

from __future__ import annotations

import functools
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import cholesky, lapack

from .._checks import Array
from .signals import Signals, ends_of, sampled

_FILTERS, _THRESHOLDS = 192, 2  # more gain little, and the time grows as their square
_SPAN, _MOST_TAPS = 64, 9  # rows that a filter can cover; slower movement shows in the level
_DRAWS, _SPARE = 512, 10  # outputs that a threshold is drawn from, but for so many at each end
_PAIRS, _PAIR_LAGS = 32, (1, 4)  # of signals, whose directions are compared for a correlation
_MOST_SIGNALS, _COMPONENTS = 64, 16  # wider logs give their principal components and a sample
_ROWS_A_BLOCK = 8  # stand for a longer block
_BATCH = 4096  # rows at a time, which keeps their bits in the cache
_SAMPLE = 2048  # moves that give their covariance
_LEAST_MOVE = 0.005  # in a share, so that a bit which never changes does not count for all
_RESOLUTIONS = 4  # the least move of a level, so that a last digit which turns over is no regime
_SHRINKAGE = 0.5  # added to the moves' correlations, which few blocks give only roughly
_LARGE_MOVE = 1.5  # times the median square; a larger one is likely a border, and no noise
_WANDER_LAG = 16  # blocks
_WANDER_POWER, _LEVEL_POWER = 2.5, 2  # a wandering signal's weight, and its level's on top of that


class Filters:
    """The features are each signal's level, then the filters' bits, then the pairs' bits."""

    def __init__(self, signals: Signals, rng: np.random.Generator) -> None:
        self.signals = signals = _narrowed(signals, rng)
        p, n = signals.values.shape
        self._ends = ends_of(signals.values)
        padded = np.pad(signals.values, ((0, 0), (_SPAN // 2, _SPAN // 2)), "reflect")
        for j in np.flatnonzero(signals.resolution):  # dither, or the signs would show the rounding
            padded[j] += signals.resolution[j] * rng.standard_normal(padded.shape[1], np.float32)
        self._around = sliding_window_view(padded, _SPAN + 1, axis=1)
        taps = _random_taps(rng)
        self._taps = [np.ascontiguousarray(taps[j::p].T) for j in range(p)]
        outputs = np.sort(self._outputs(rng.integers(n, size=_DRAWS)), axis=0)
        ranks = rng.integers(_SPARE, len(outputs) - _SPARE, (_FILTERS, _THRESHOLDS))
        self._thresholds = np.take_along_axis(outputs, ranks.T, axis=0)
        self._pairs = rng.permutation(np.column_stack(np.triu_indices(p, 1)))[:_PAIRS].T
        filtered = np.arange(p).repeat([taps.shape[1] for taps in self._taps])
        own = np.r_[np.arange(p), np.tile(filtered, _THRESHOLDS)]
        # (2, features): the one or two signals that each is made from
        self.sources = np.hstack([[own, own], *[self._pairs] * len(_PAIR_LAGS)])

    def shares(self, edges: Array, rng: np.random.Generator) -> Array:
        """(blocks, features), about their means. An absent signal's features are at their means."""
        hop = edges[-1] / (len(edges) - 1)
        if hop <= _ROWS_A_BLOCK:
            offsets = np.arange(np.ceil(hop))
        else:
            jitter = rng.random((len(edges) - 1, _ROWS_A_BLOCK))
            offsets = (np.arange(_ROWS_A_BLOCK) + jitter) * (hop / _ROWS_A_BLOCK)
        rows = (edges[:-1, None] + offsets).astype(np.intp).clip(max=edges[-1] - 1)
        shares = np.vstack(
            [self._means(own) for own in np.array_split(rows, rows.size // _BATCH + 1)]
        )
        if self.signals.is_absent is None:
            return np.asarray(shares - shares.mean(axis=0))
        has_gap = np.asarray(self.signals.is_absent[:, rows].any(axis=2))
        is_known = ~(has_gap[self.sources[0]] | has_gap[self.sources[1]]).T
        means = (shares * is_known).sum(axis=0) / np.maximum(is_known.sum(axis=0), 1)
        return np.asarray((shares - means) * is_known, np.float32)

    def _outputs(self, rows: Array) -> Array:
        return np.hstack(
            [own[rows] @ taps for own, taps in zip(self._around, self._taps, strict=True)]
        )

    def _means(self, blocks: Array) -> Array:
        rows, middle = blocks.ravel(), _SPAN // 2
        outputs = self._outputs(rows)
        bits = [outputs > thresholds for thresholds in self._thresholds]
        for lag in _PAIR_LAGS:
            is_rising = (
                self._around[:, rows, middle + lag] > self._around[:, rows, middle - lag]
            ).T
            bits.append(is_rising[:, self._pairs[0]] == is_rising[:, self._pairs[1]])
        counts = (
            np.hstack(bits).view(np.uint8).reshape(*blocks.shape, -1).sum(axis=1, dtype=np.uint8)
        )
        levels = self.signals.values[:, blocks].clip(*self._ends[..., None, None]).sum(axis=2).T
        return np.asarray(np.hstack([levels, counts]) / np.float32(blocks.shape[1]))


def wandering(levels: Array) -> Array:
    """For each of (blocks, p) levels, its median move over many blocks over that over two.

    It is 1 for noise, and for steps between long visits; 2.8 for a random walk; 8 for a ramp.
    """
    levels = smoothed(levels, 2)
    far, near = (
        np.abs(sampled((levels[lag:] - levels[:-lag]).T, _SAMPLE)) for lag in (_WANDER_LAG, 2)
    )
    slack = 0.05 * np.sqrt(np.square(near).mean(axis=1)) + 1e-4  # for levels that hold still
    return np.asarray(
        np.maximum((np.median(far, axis=1) + slack) / (np.median(near, axis=1) + slack), 1)
    )


def whitening(shares: Array, filters: Filters, wander: Array, shrinkage: float) -> Array:
    """A matrix after which the moves between neighbouring windows are alike in all directions.

    That leaves little of a cycle's phase, and much of whatever changes seldom. A drift changes
    slowly too, so signals that wander count for less.
    """
    first = sampled(np.arange(len(shares) - 4), _SAMPLE)
    moves = (shares[first + 4] - shares[first]) / 4 + (shares[first + 3] - shares[first + 1]) / 2
    p = len(wander)
    sizes = np.sqrt(np.square(moves).mean(axis=0)) + _LEAST_MOVE
    sizes[:p] = np.maximum(sizes[:p], _RESOLUTIONS * filters.signals.resolution)
    weights = (wander[filters.sources].max(axis=0) ** -_WANDER_POWER / sizes).astype(np.float32)
    weights[:p] *= wander**-_LEVEL_POWER
    moves *= weights
    squares = np.square(moves).sum(axis=1, keepdims=True) + 1e-12
    moves *= np.sqrt(np.minimum(_LARGE_MOVE * np.median(squares) / squares, 1))
    covariance = moves.T @ moves / len(moves)
    covariance[np.diag_indices_from(covariance)] += _SHRINKAGE * shrinkage
    factor = cholesky(covariance.astype(np.float32, copy=False), check_finite=False)
    return np.asarray(weights[:, None] * lapack.strtri(factor)[0])


def smoothed(blocks: Array, length: int) -> Array:
    """Over a Hann window of about so many blocks, along the first axis."""
    taper = _hann(length)
    padded = np.concatenate(
        [blocks[: length // 2][::-1], blocks, blocks[::-1][: length - length // 2]]
    )
    if blocks.ndim == 1:
        return np.convolve(padded, taper, "valid")
    return np.asarray(taper @ sliding_window_view(padded, length + 1, axis=0).swapaxes(1, 2))


@functools.cache
def _hann(length: int) -> Array:
    taper = np.hanning(length + 3)[1:-1]
    return np.asarray(taper / taper.sum(), np.float32)


def leading_directions(points: Array, count: int, rng: np.random.Generator) -> Array:
    """(dimensions, count), by two steps of subspace iteration."""
    basis = rng.standard_normal((points.shape[1], count), np.float32)
    for _ in range(2):
        basis = np.linalg.qr(points.T @ (points @ basis))[0]
    return basis


def _random_taps(rng: np.random.Generator) -> Array:
    """(filters, span + 1). Each sums to zero, and their lengths are even in the logarithm."""
    counts = rng.integers(2, _MOST_TAPS + 1, (_FILTERS, 1))
    ranks = (np.arange(_FILTERS)[:, None] + rng.random((_FILTERS, 1))) / _FILTERS
    dilations = ((_SPAN / (counts - 1)) ** ranks).astype(int)
    places = np.arange(_SPAN + 1) - (_SPAN - (counts - 1) * dilations) // 2
    is_tap = (places >= 0) & (places % dilations == 0) & (places < counts * dilations)
    taps = rng.standard_normal(is_tap.shape) * is_tap
    return np.asarray(taps - is_tap * taps.sum(axis=1, keepdims=True) / counts, np.float32)


def _narrowed(signals: Signals, rng: np.random.Generator) -> Signals:
    if len(signals.values) <= _MOST_SIGNALS:
        return signals
    values = signals.values.clip(-1, 1)
    sample = sampled(values, _SAMPLE).T
    components = leading_directions(sample - sample.mean(axis=0), _COMPONENTS, rng).T @ values
    kept = rng.permutation(len(values))[: _MOST_SIGNALS - _COMPONENTS]
    is_absent = signals.is_absent
    return replace(
        signals,
        values=np.vstack([signals.values[kept], components]),
        is_absent=None
        if is_absent is None
        else np.pad(is_absent[kept], ((0, _COMPONENTS), (0, 0))),
        resolution=np.pad(signals.resolution[kept], (0, _COMPONENTS)),
    )
