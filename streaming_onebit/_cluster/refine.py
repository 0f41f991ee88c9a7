"""Hollowed power steps: each row moves to the nearest mean of the other rows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._checks import Array
from .gram import DecodedGram

_BULK, _REACH = 0.99, 4.0
_GLITCHES, _SMALLEST_BULK = 3, 0.9  # in a small memory, one row is more than the bulk leaves out


@dataclass(frozen=True)
class Partition:
    labels: Array
    distances: Array  # squared, to the mean of the rest of the row's cluster
    cost: float
    penalties: Array  # as `distances`, but a lone row is as far as the nearest other cluster


def refined(gram: DecodedGram, weights: Array, labels: Array, steps: int) -> Partition:
    """The best of the partitions on the way, since the synchronous step can cycle."""
    rows = np.arange(len(gram))
    best = None
    for _ in range(steps + 1):
        distances = leave_one_out_distances(gram, weights, labels)
        own = np.maximum(distances[labels, rows], 0)
        cost = float(weights @ own)
        if best is not None and cost >= best.cost:
            break
        best = Partition(labels, own, cost, _penalties(distances, labels, own))
        if not (moves := np.flatnonzero(distances.min(axis=0) < distances[labels, rows])).size:
            break
        labels = labels.copy()
        labels[moves] = distances[:, moves].argmin(axis=0)
    assert best is not None
    return best


def _penalties(distances: Array, labels: Array, own: Array) -> Array:
    """So that nothing is gained by giving a glitch a cluster."""
    alone = np.flatnonzero(np.bincount(labels)[labels] == 1)
    others = distances[:, alone]
    others[labels[alone], np.arange(len(alone))] = np.inf
    penalties = own.copy()
    penalties[alone] = np.nan_to_num(others.min(axis=0), posinf=0).clip(min=0)
    return penalties


def leave_one_out_distances(gram: DecodedGram, weights: Array, labels: Array) -> Array:
    """Squared distances, a cluster to a row, from one product with H."""
    rows = np.arange(len(gram))
    shares, masses = cluster_shares(weights, labels)
    share = shares[labels, rows].astype(float)
    products = (gram @ shares.T).T
    own = products[labels, rows]
    norms = np.bincount(labels, share * (own + share * gram.energies))
    distances = np.where(masses > 0, norms, np.inf)[:, None] - 2 * products + gram.energies
    rest = np.maximum(1 - share, 1e-3)
    norm = (norms[labels] - share * (2 * own + share * gram.energies)) / rest**2
    # A row that is alone has no others to be far from, and stays.
    distances[labels, rows] = np.where(rest > 1e-3, gram.energies - 2 * own / rest + norm, 0)
    return np.asarray(distances)


def cluster_shares(weights: Array, labels: Array, n_clusters: int = 0) -> tuple[Array, Array]:
    """The matrix that averages each cluster's rows, and the clusters' weights."""
    masses = np.bincount(labels, weights, n_clusters)
    shares = np.zeros((len(masses), len(labels)), np.float32)
    shares[labels, np.arange(len(labels))] = weights / np.maximum(masses, 1e-300)[labels]
    return shares, masses


def trust(gram: DecodedGram, weights: Array) -> Array:
    """1 for most rows, and less for rows far beyond the bulk, so that no glitch outweighs it."""
    kept, total = weights, weights.sum()
    bulk = max(min(_BULK * total, total - _GLITCHES), _SMALLEST_BULK * total)
    for _ in range(2):
        mean = (kept / kept.sum()).astype(np.float32) @ gram.rows
        distances = np.maximum(gram.energies + gram.noise - 2 * (gram.rows @ mean) + mean @ mean, 0)
        order = distances.argsort()
        edge = distances[order[np.searchsorted(weights[order].cumsum(), bulk)]]
        if distances[order[-1]] <= _REACH * edge or not edge:
            return np.ones(len(gram))
        kept = weights * (distances <= edge)
    return np.asarray(_REACH * edge / np.maximum(distances, _REACH * edge))
