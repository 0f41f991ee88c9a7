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


def best_partition(
    gram: DecodedGram, trust: Array, memory: Memory, settings: Settings, follows_drift: bool
) -> tuple[Partition, Array]:
    """The partition, and the rows' weights after dropping those that drift has left behind.

    `trust` is a factor on each weight: below 1 for a glitch, and above 1 in a cluster that rests.
    """
    weights = memory.weights
    warm = refined(gram, weights * trust, memory.held["cluster"].astype(np.intp), _POWER_STEPS)
    recent = memory.held["number"][: memory.n_recent].argsort()
    fresh = (
        without_stale_rows(gram, weights, trust, warm.labels, recent) if follows_drift else weights
    )
    if (fresh != weights).any():
        warm = refined(gram, fresh * trust, warm.labels, _POWER_STEPS)
    rng = np.random.default_rng([memory.seed, memory.n_rows])
    is_careful = settings.is_auto or bool(trust.max() > 1)
    labels, emphasis = restarted(gram, fresh * trust, warm, settings, is_careful, rng)
    if _same_partition(labels, warm.labels):
        return warm, fresh
    robust = fresh * trust * emphasis
    found = refined(gram, robust, labels, _POWER_STEPS)
    gained = len(np.unique(found.labels)) - len(np.unique(warm.labels))
    is_better = robust @ found.penalties < _CLEARLY_BETTER * (robust @ warm.penalties)
    return (found if gained > 0 or (gained and settings.is_auto) or is_better else warm), fresh


def _same_partition(a: Array, b: Array) -> bool:
    pairs = np.count_nonzero(np.bincount(a * (b.max() + 1) + b))
    return bool(pairs == np.count_nonzero(np.bincount(a)) == np.count_nonzero(np.bincount(b)))
