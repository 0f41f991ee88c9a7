"""What labelled rows teach: which directions tell the regimes apart, and their parts.

The axes are the eigenvectors of the covariance within regimes, in the sensor's own scales. There a
code's noise is the same in all directions, so it adds to each axis' variance and leaves the axes
alone.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._checks import Array

_MOST_AXES = 64  # beyond those that lead from one regime to another
# The covariance is shrunk towards its diagonal: the more, the fewer the rows.
_LEAST_SHRINKAGE = 0.1
_MOST_SHRINKAGE = 0.6
_ROWS_A_DIMENSION = 8  # at which it is shrunk by half
_ANOTHER_DAY = 0.03  # of a window's natural scales, squared: 1.5 dB, by which any band may differ
_POOLED = 0.4  # and a part's own variances so far towards the pooled ones, in the logarithm
_REACH = 0.3  # of the pooled variance: how far any regime may stray on another day
_LEAST_REACH = 1e-4  # of the whole variance, even where a regime has none
_WIDE_REACH = 0.01  # of the mean variance over all axes
_FEWEST_ROWS = 8  # in a part
_MENDED = 0.05  # of a regime's rows, which a split must put right...
_APART = 8  # ...unless its parts lie so many deviations apart


@dataclass
class Lesson:
    """With n rows, m parts and d axes, as in `Metric`."""

    parts: Array  # (n,): each row's
    homes: Array  # (m,): each part's regime
    axes: Array
    variances: Array
    reaches: Array


def lesson_of(
    rows: Array, labels: Array, floors: Array, are_windows: bool, most_parts: int
) -> Lesson:
    """`floors` are the features' least variances. Regimes count alike, whatever their rows."""
    weights = 1 / np.bincount(labels)[labels] / (labels.max() + 1)
    basis = _basis(rows, labels, weights)
    points, least = rows @ basis.T, basis**2 @ floors
    parts = _parts(points, labels, weights, least, most_parts)
    offsets = _offsets(rows, parts)
    spread = weights @ offsets**2
    along = offsets @ basis.T
    shrinkage = 1 / (1 + len(rows) / (_ROWS_A_DIMENSION * len(basis)))
    shrinkage = min(max(shrinkage, _LEAST_SHRINKAGE), _MOST_SHRINKAGE)
    covariance = (1 - shrinkage) * (along.T * weights) @ along
    pooled, turn = np.linalg.eigh(covariance + (basis * (shrinkage * spread + floors)) @ basis.T)
    axes, along = turn.T @ basis, along @ turn
    n_others = max(rows.shape[1] - len(axes), 1)
    rest = (np.square(offsets).sum(axis=1) - np.square(along).sum(axis=1)).clip(min=0) / n_others
    pooled = np.append(pooled, weights @ rest + floors.mean()).clip(min=_LEAST_REACH**2)
    own = _means(np.column_stack([along**2, rest]), parts) + np.append(
        axes**2 @ floors, floors.mean()
    )
    variances = own.clip(min=1e-6 * pooled) ** (1 - _POOLED) * pooled**_POOLED
    least_reach = _WIDE_REACH * (1 if are_windows else spread.mean()) + _LEAST_REACH
    homes = labels[np.unique(parts, return_index=True)[1]]
    reaches = variances + _REACH * pooled + least_reach
    return Lesson(parts, homes, axes, variances + _ANOTHER_DAY * are_windows, reaches)


def _means(rows: Array, groups: Array) -> Array:
    return np.array([rows[groups == group].mean(axis=0) for group in range(groups.max() + 1)])


def _offsets(rows: Array, groups: Array) -> Array:
    return np.asarray(rows - _means(rows, groups)[groups])


def _basis(rows: Array, labels: Array, weights: Array) -> Array:
    """Orthonormal rows. For wide rows, they span the gaps between regimes and their main spread."""
    means, offsets = _means(rows, labels), _offsets(rows, labels)
    if rows.shape[1] <= _MOST_AXES + 2 * len(means):
        return np.eye(rows.shape[1])
    gaps, spread = means - means.mean(axis=0), weights @ offsets**2
    main = np.random.default_rng(0).normal(size=(rows.shape[1], _MOST_AXES))
    for _ in range(3):  # subspace iteration, which needs no square matrix
        main = np.linalg.qr((offsets.T * weights) @ (offsets @ main))[0]
    scaled = gaps / (spread + spread.mean() / 100 + _LEAST_REACH)
    return np.asarray(np.linalg.qr(np.column_stack([gaps.T, scaled.T, main]))[0].T)


def _parts(points: Array, labels: Array, weights: Array, least: Array, most: int) -> Array:
    """Each regime starts as one part. Parts are halved for as long as that helps."""
    parts = labels.copy()
    while parts.max() + 1 < most:
        offsets = _offsets(points, parts)
        covariance = (offsets.T * weights) @ offsets
        covariance += np.diag(covariance.diagonal() / 10 + least + _LEAST_REACH**2)
        white = points @ np.linalg.inv(np.linalg.cholesky(covariance)).T
        if (half := _best_half(white, labels, parts, weights)) is None:
            break
        parts[half] = parts.max() + 1
    return parts


def _best_half(points: Array, labels: Array, parts: Array, weights: Array) -> Array | None:
    """The rows to split off, if any: along a part's longest direction, or those that go astray."""
    homes, means = labels[np.unique(parts, return_index=True)[1]], _means(points, parts)

    def costs_at(centres: Array) -> Array:
        return np.asarray(np.vecdot(centres, centres) - 2 * points @ centres.T)

    costs, best, most = costs_at(means), None, 1.0
    is_wrong = homes[costs.argmin(axis=1)] != labels
    for part, home in enumerate(homes):
        rows = np.flatnonzero(parts == part)
        own = points[rows] - means[part]
        longest = np.linalg.eigh(own.T @ own)[1][:, -1]
        for start in (own @ longest > 0, is_wrong[rows]):
            if (is_first := _halved(own, start)) is None:
                continue
            halves = _means(points[rows], is_first.astype(int))
            places = own @ (halves[1] - halves[0])
            gap = np.square(halves[1] - halves[0]).sum()
            deviation = np.sqrt((places[is_first].var() + places[~is_first].var()) / 2) + 1e-300
            # With fewer rows than dimensions, any cut looks clean.
            merit = gap / (_APART * deviation) * (np.bincount(is_first).min() > points.shape[1])
            if is_wrong.any():
                tried = costs.copy()
                tried[:, part] = costs_at(halves).min(axis=1)
                mended = weights @ is_wrong - weights @ (homes[tried.argmin(axis=1)] != labels)
                merit = max(merit, mended / (_MENDED * weights[labels == home].sum()))
            if merit > most:
                best, most = rows[is_first], merit
    return best


def _halved(points: Array, is_first: Array) -> Array | None:
    """A few of Lloyd's steps."""
    for _ in range(6):
        if not _FEWEST_ROWS <= is_first.sum() <= len(points) - _FEWEST_ROWS:
            return None
        first, second = points[is_first].mean(axis=0), points[~is_first].mean(axis=0)
        before, is_first = is_first, (points - (first + second) / 2) @ (first - second) > 0
    return before
