"""Tells a cluster that has moved from one that is merely in another of its moods.

One long visit to a cluster is one observation, however many rows it has: tomorrow's may differ
again. But when many separate visits agree on a new place, the cluster has moved, and its older
rows would only hold its centre back.
"""

from __future__ import annotations

import numpy as np

from .._checks import Array
from .gram import DecodedGram
from .refine import cluster_shares

_FEWEST_VISITS, _PERIODS = 8, 4
_NOISE_MULTIPLE = 4.0


def without_stale_rows(
    gram: DecodedGram, weights: Array, trust: Array, labels: Array, recent: Array
) -> Array:
    """Weights in which each cluster that has moved rests on its recent rows alone.

    `recent` lists the rows of the ring, oldest first.
    """
    k = int(labels.max()) + 1
    trail = labels[recent]
    visits = _visits(trail, k)
    if len(recent) == len(gram) or visits.max() < _FEWEST_VISITS:
        return weights
    is_recent = np.arange(len(gram)) < len(recent)
    halves = 2 * labels + is_recent
    shares, masses = cluster_shares(np.where(is_recent, 1, weights) * trust, halves, 2 * k)
    means = shares @ gram.rows
    variances = np.maximum(shares @ (gram.energies + gram.noise) - np.vecdot(means, means), 0)
    gaps = means[1::2] - means[::2]
    noise = variances[1::2] * (1 / np.maximum(visits, 1) + np.vecdot(shares[::2], shares[::2]))
    moved = (visits >= _FEWEST_VISITS) & (masses[::2] > 0)
    moved &= np.vecdot(gaps, gaps) > _NOISE_MULTIPLE * noise
    weights = weights.copy()
    for cluster in np.flatnonzero(moved):
        members = labels == cluster
        mass = weights[members].sum()
        weights[members] = np.where(is_recent[members], mass / (trail == cluster).sum(), 1e-30)
    return weights


def _visits(trail: Array, k: int) -> Array:
    """A burst of flicker across a boundary is one event, so visits count only if they go on."""
    arrivals = np.flatnonzero(trail[1:] != trail[:-1]) + 1
    periods = _PERIODS * arrivals // len(trail)
    counts = np.bincount(_PERIODS * trail[arrivals] + periods, minlength=_PERIODS * k)
    counts = counts.reshape(k, _PERIODS)
    return np.asarray(counts.sum(axis=1) * counts.all(axis=1))
