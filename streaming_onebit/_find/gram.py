"""Chen and Yang's Algorithm 1, for any number of groups and for windows in time.

Windows that overlap share their noise, as a row does with itself. So a band of the Gram matrix is
hollowed, and not its diagonal alone. The projection after each power step is onto labels that
seldom change. The matrix is never formed, so the work is linear in the windows.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._checks import Array
from .._kernels.binding import best_path
from .codes import smoothed

_BAND = 0.75  # of a window's length; Hann windows further apart share next to nothing
_CHANGE = 3  # the cost of a change of label, in windows that fit their group perfectly
_FIRST_CHANGE = 2  # less at the start, which is to cut too finely
_LASTING = 32  # windows, over which the spectral start is smoothed
_SPECTRAL_STEPS, _POWER_STEPS = 6, 4


class Contrast(NamedTuple):
    """Between each two of k groups, as (k, k) arrays. No window meets one that it overlaps."""

    squared_gap: Array  # between their mean codes, which have unit length
    separation: Array  # that gap, in standard deviations along it
    explained: float  # the share of the codes' variance that lies between all the groups


class BandHollowGram:
    """Each of n places has a code: windows of several lengths about it, each of unit length."""

    def __init__(self, blocks: Array, lengths: tuple[int, ...]) -> None:
        n, parts = len(blocks), [smoothed(blocks, length) for length in lengths]
        self._band = np.zeros((int(_BAND * max(lengths)) + 1, n), np.float32)  # by lag
        for length, part in zip(lengths, parts, strict=True):
            part /= np.sqrt(len(lengths) * np.vecdot(part, part))[:, None] + 1e-12
            for lag in range(min(int(_BAND * length) + 1, n)):
                self._band[lag, : n - lag] += np.vecdot(part[lag:], part[: n - lag])
        self.codes = np.hstack(parts)

    def __matmul__(self, vectors: Array) -> Array:
        product = self.codes @ (self.codes.T @ vectors) - self._band[0, :, None] * vectors
        for lag, entries in enumerate(self._band[1:, :, None], 1):
            product[lag:] -= entries[:-lag] * vectors[:-lag]
            product[:-lag] -= entries[:-lag] * vectors[lag:]
        return np.asarray(product)

    def spectral_start(self, count: int) -> Array:
        """At most so many groups, by halving whichever gains most."""
        labels = np.zeros(len(self.codes), np.intp)
        halves = [self._halved(np.arange(len(labels)))]
        for label in range(1, count):
            halves.sort(key=lambda own: own[0])
            gain, first, second = halves.pop()
            if not gain:
                break
            labels[second] = label
            halves += [self._halved(first), self._halved(second)]
        return labels

    def power_step(self, labels: Array) -> Array:
        """A group that no window chooses is gone."""
        scores, between = self._scores(labels)
        path = best_path(np.diag(between) / 2 - scores, _CHANGE)
        return np.asarray((np.bincount(path) > 0).cumsum()[path] - 1)

    def contrast(self, labels: Array) -> Contrast:
        scores, between = self._scores(labels)
        sizes, own = np.bincount(labels), np.diag(between)
        squared_gap = np.maximum(own[:, None] + own - 2 * between, 0)
        errors = scores - between[labels]
        along = np.take_along_axis(errors, labels[:, None], axis=1) - errors
        scatter = _indicators(labels).T @ np.square(along)
        spread = np.sqrt((scatter + scatter.T) / (sizes[:, None] + sizes))
        shares = sizes / len(labels)
        common = shares @ between @ shares
        explained = (shares @ own - common) / max(1 - common, 1e-6)
        return Contrast(squared_gap, squared_gap / (spread + 1e-6), float(explained))

    def _scores(self, labels: Array) -> tuple[Array, Array]:
        """The mean entry between each window and each group, (n, k); and between groups, (k, k)."""
        averaging = _indicators(labels)
        averaging /= averaging.sum(axis=0)
        scores = self @ averaging
        return scores, averaging.T @ scores

    def _halved(self, places: Array) -> tuple[float, Array, Array]:
        """By the leading eigenvector of these places' matrix, smoothed in time. 0 is no gain."""
        if len(places) <= _LASTING // 2:
            return 0, places, places
        codes = self.codes[places]
        codes -= codes.mean(axis=0)
        vector = np.linspace(-1, 1, len(places), dtype=np.float32)
        for _ in range(_SPECTRAL_STEPS):
            vector = smoothed(codes @ (smoothed(vector, _LASTING) @ codes), _LASTING)
            vector /= np.abs(vector).max() + 1e-20
        labels, centres = _after_power_steps(codes, (vector > 0).astype(np.int32))
        if centres is None:
            return 0, places, places
        first, second = places[labels == 0], places[labels == 1]
        gain = np.square(np.diff(centres)).sum() * len(first) * len(second) / len(places)
        return float(gain), first, second


def _after_power_steps(codes: Array, labels: Array) -> tuple[Array, Array | None]:
    """Two groups and their centres; none, if one group is left."""
    centres = _centres(codes, labels)
    for step in range(_POWER_STEPS):
        if centres is None:
            break
        costs = np.square(centres).sum(axis=0) / 2 - codes @ centres
        labels, before = best_path(costs, _FIRST_CHANGE), labels
        if np.array_equal(labels, before) or step + 1 == _POWER_STEPS:
            break
        centres = _centres(codes, labels)
    return labels, centres


def _centres(codes: Array, labels: Array) -> Array | None:
    sizes = np.bincount(labels, minlength=2).astype(np.float32)
    return codes.T @ (_indicators(labels) / sizes) if sizes.all() else None


def _indicators(labels: Array) -> Array:
    return np.asarray(np.eye(labels.max() + 1, dtype=np.float32)[labels])
