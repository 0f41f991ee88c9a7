"""Finds the partition of a refit: the warm one, unless a spectral restart is clearly better."""

from __future__ import annotations

import numpy as np

from .._checks import Array
from .drift import without_stale_rows
from .gram import DecodedGram
from .memory import Memory
from .refine import Partition, refined
from .restart import restarted
from .settings import Settings

_POWER_STEPS = 4
_CLEARLY_BETTER = 0.998
_DEGREES_OF_FREEDOM, _LOWEST_KNEE = 100, 1
_QUIET_HALFLIVES = 2


def best_partition(
    gram: DecodedGram, trust: Array, memory: Memory, settings: Settings, follows_drift: bool
) -> tuple[Partition, Array]:
    """The partition, and the rows' weights after dropping those that drift has left behind."""
    weights = memory.weights
    warm = refined(gram, weights * trust, memory.held["cluster"].astype(np.intp), _POWER_STEPS)
    recent = memory.held["number"][: memory.n_recent].argsort()
    fresh = (
        without_stale_rows(gram, weights, trust, warm.labels, recent) if follows_drift else weights
    )
    if (fresh != weights).any():
        warm = refined(gram, fresh * trust, warm.labels, _POWER_STEPS)
    robust = fresh * trust * _heavy_tail_weights(warm, float(fresh @ trust), gram.rows.shape[1])
    warm = Partition(warm.labels, warm.distances, float(robust @ warm.distances))
    labels = _restarted_labels(gram, robust, warm, memory, settings)
    if _same_partition(labels, warm.labels):
        return warm, fresh
    found = refined(gram, robust, labels, _POWER_STEPS)
    gained = len(np.unique(found.labels)) - len(np.unique(warm.labels))
    if gained > 0 or (gained and settings.is_auto) or found.cost < _CLEARLY_BETTER * warm.cost:
        return found, fresh
    return warm, fresh


def _heavy_tail_weights(warm: Partition, mass: float, n_features: int) -> Array:
    """As if clusters were Student's t: a wide, ragged regime does not take all the clusters."""
    knee = max(_DEGREES_OF_FREEDOM / n_features, _LOWEST_KNEE) * warm.cost / mass
    return np.asarray(knee / (knee + warm.distances) if knee else np.ones(len(warm.labels)))


def _restarted_labels(
    gram: DecodedGram, weights: Array, warm: Partition, memory: Memory, settings: Settings
) -> Array:
    """A cluster that has long been quiet rests: it keeps its place until another needs it."""
    latest = np.zeros(warm.labels.max() + 1, np.int64)
    np.maximum.at(latest, warm.labels, memory.held["number"])
    quiet = (latest < memory.n_rows - _QUIET_HALFLIVES * settings.halflife)[warm.labels]
    resting = np.unique(warm.labels[quiet])
    resting = resting[np.argsort(-latest[resting])]
    fewest = max(settings.fewest - len(resting), 1)
    rng = np.random.default_rng([memory.seed, memory.n_rows])
    labels = restarted(gram, weights * ~quiet, warm, fewest, settings.most, rng)
    labels[~quiet] = np.unique(labels[~quiet], return_inverse=True)[1]
    n_active = labels[~quiet].max() + 1
    labels[quiet] = 0
    for i, cluster in enumerate(resting[: settings.most - n_active]):
        labels[warm.labels == cluster] = n_active + i
    return labels


def _same_partition(a: Array, b: Array) -> bool:
    pairs = np.count_nonzero(np.bincount(a * (b.max() + 1) + b))
    return bool(pairs == np.count_nonzero(np.bincount(a)) == np.count_nonzero(np.bincount(b)))
