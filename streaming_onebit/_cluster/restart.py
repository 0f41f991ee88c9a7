"""The spectral restart: cut the rows into too many cells, then join cells."""

from __future__ import annotations

import numpy as np

from .._checks import Array
from .._kernels import binding
from .gram import DecodedGram
from .refine import Partition, cluster_shares, refined
from .settings import Settings
from .spectral import embedding
from .valley import valley

_SEED_TRIES, _LLOYD_STEPS = 3, 3
_SPARE_CELLS = 4
_DEGREES_OF_FREEDOM = 100
_DEPTH_TO_PART, _ERRORS_TO_PART = 0.4, 3.0
_DEPTH_TO_STAY, _ERRORS_TO_STAY = 0.1, 0.0


def restarted(
    gram: DecodedGram,
    weights: Array,
    warm: Partition,
    settings: Settings,
    is_careful: bool,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """New labels, and the factor by which each row's weight counted.

    Cells are joined cheapest first. If `is_careful`, distinct ones are joined only to get down to
    the most clusters allowed.
    """
    fewest, most = settings.fewest, settings.most
    if len(gram) <= fewest:  # too few rows for a spectrum: each distinct row is a cluster
        marks = np.vecdot(gram.rows, rng.random(gram.rows.shape[1]))
        return np.unique(marks, return_inverse=True)[1], np.ones(len(gram))
    _, origins = np.unique(warm.labels, return_inverse=True)
    given = int(origins.max()) + 1
    expected = max(given, fewest, min(most // 2, given + 2 * _SPARE_CELLS))
    n_cells = expected + max(expected, _SPARE_CELLS)
    # Cells fitted to noise look distinct on their own rows, so half the rows only judge.
    judges = rng.random(len(gram)) < 0.5 if is_careful else np.zeros(len(gram), bool)
    fitting = weights * ~judges
    if not fitting.any():
        return warm.labels, np.ones(len(gram))
    guesses = [origins == np.arange(given)[:, None], warm.distances[None]]
    start = np.concatenate([*guesses, rng.random((expected - given + 2, len(gram)))])
    points = embedding(gram, fitting, start, dimensions=n_cells)
    draws = rng.random((n_cells - given, _SEED_TRIES))
    shares = (fitting / fitting.sum()).astype(np.float32)
    labels = binding.grow_cells(points, shares, origins, given, draws, _LLOYD_STEPS)

    emphasis = _heavy_tailed(gram, refined(gram, fitting, labels, 0), warm.cost / weights.sum())
    cells = _Cells(points, fitting * emphasis, labels)
    apart = np.zeros(cells.costs.shape, bool)
    while is_careful and len(cells.alive) > fewest and (pair := cells.cheapest_pair(apart)):
        if _distinct(cells, pair[0], pair[1], weights * judges, origins):
            apart[pair] = apart[pair[::-1]] = True
        else:
            cells.join(*pair)
            apart[pair[0]] = apart[:, pair[0]] = False
    while len(cells.alive) > most:
        cells.join(*cells.cheapest_pair())
    return np.unique(cells.labels, return_inverse=True)[1], emphasis


def _heavy_tailed(gram: DecodedGram, cells: Partition, usual_distance: float) -> Array:
    """Weights as under Student's t, so that a wide, ragged regime does not take all the clusters.

    They go by the distance from a row's cell, not its cluster: a small, tight group has a cell of
    its own, and keeps its weight however far away it lies.
    """
    knee = max(_DEGREES_OF_FREEDOM / gram.rows.shape[1], 1) * usual_distance
    return np.asarray(knee / (knee + cells.distances) if knee else np.ones(len(gram)))


class _Cells:
    """Cells of the embedding, and what joining any two would add to the cost (Ward's rule)."""

    def __init__(self, points: Array, weights: Array, labels: Array) -> None:
        shares, self.masses = cluster_shares(weights, labels)
        self.points, self.labels = points, labels
        self.centres = (shares @ points.T).astype(float)
        self.alive = set(np.flatnonzero(self.masses).tolist())
        self.labels[self.masses[labels] == 0] = min(self.alive)
        self.costs = self._costs(np.arange(len(self.masses)))

    def cheapest_pair(self, excluded: Array | bool = False) -> tuple[int, ...]:
        costs = np.where(excluded, np.inf, self.costs)
        pair = divmod(int(costs.argmin()), len(costs))
        return pair if costs[pair] < np.inf else ()

    def join(self, a: int, b: int) -> None:
        self.masses[a] += self.masses[b]
        self.centres[a] += (self.centres[b] - self.centres[a]) * (self.masses[b] / self.masses[a])
        self.masses[b] = 0
        self.alive.remove(b)
        self.labels[self.labels == b] = a
        self.costs[b] = self.costs[:, b] = np.inf
        self.costs[a] = self.costs[:, a] = self._costs(np.array([a]))[0]

    def _costs(self, cells: Array) -> Array:
        norms = np.vecdot(self.centres, self.centres)
        gaps = norms[cells, None] + norms - 2 * self.centres[cells] @ self.centres.T
        products = self.masses[cells, None] * self.masses
        costs = gaps * products / (self.masses[cells, None] + self.masses + 1e-300)
        costs[products == 0] = costs[np.arange(len(cells)), cells] = np.inf
        return np.asarray(costs)


def _distinct(cells: _Cells, a: int, b: int, weights: Array, origins: Array) -> bool:
    in_a, in_b = cells.labels == a, cells.labels == b
    both = (in_a | in_b) & (weights > 0)
    places = (cells.centres[b] - cells.centres[a]) @ cells.points[:, both]
    depth, errors = valley(places, weights[both], in_b[both])
    # Cells from different clusters stay apart on less evidence, so that ids do not flicker.
    first, second = (np.bincount(origins[cell], weights[cell]).argmax() for cell in (in_a, in_b))
    if first != second:
        return depth > _DEPTH_TO_STAY and errors > _ERRORS_TO_STAY
    return depth > _DEPTH_TO_PART and errors > _ERRORS_TO_PART
