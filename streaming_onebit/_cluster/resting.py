"""A regime that is away keeps a say, or its id would go to the first stray row or idle split."""

from __future__ import annotations

import numpy as np

from .._checks import Array
from .memory import Memory

_LONG_AGO = 2  # in half-lives
_LEAST_SHARE = 0.02


def standing(memory: Memory, halflife: float) -> Array:
    """A factor on each row's weight, which is above 1 only in clusters that rest.

    A cluster rests if most of its rows came long ago. Those then weigh a fixed share of the
    memory between them, or one row each if that is less.
    """
    held, weights = memory.held, memory.weights
    clusters, is_old = held["cluster"], held["number"] < memory.n_rows - _LONG_AGO * halflife
    n_old = np.bincount(clusters, is_old)
    rests = 2 * n_old > np.bincount(clusters)
    least = np.minimum(_LEAST_SHARE * weights.sum() / np.maximum(n_old, 1), 1) * rests
    return np.asarray(np.maximum(least[clusters] * is_old / weights, 1))
