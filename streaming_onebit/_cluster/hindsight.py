"""Labels for a finished recording, from the rows on both sides.

This is a jump model (Bemporad and others, 2018) on the model's centres: each row costs its squared
distance, and each change of label a penalty.
"""

from __future__ import annotations

import numpy as np

from .._checks import Array
from .._encode.windows import places_of_means
from .._kernels import binding
from .model import Model

_PENALTY = 8  # in log likelihood, as for the steady labels but with more to go on
_TAUGHT_WINDOW = 10  # the same, doubled, for each window that a reading is in
_LAG = 4  # rows apart, at which labels are compared to see whether regimes last


def costs_of(model: Model, rows: Array, noises: Array | None = None) -> tuple[Array, Array]:
    """(rows, clusters), and each row's distance. `noises` comes with decoded rows."""
    if model.plan and not model.metric:
        # A channel that is there but has no bands has not moved yet, which is as quiet as can be.
        lowest = model.centres.min(axis=0)
        lowest = model.state.origin + model.state.unit * lowest if noises is None else lowest
        is_still = np.isnan(rows) & ~np.isnan(rows[:, places_of_means(model.features)])
        rows = np.ascontiguousarray(np.where(is_still, lowest, rows))
    return model.weigh(rows, noises)[1:]


def segmented(model: Model, costs: Array) -> Array:
    """An id for each of one source's rows, in order."""
    clusters, clock = model.clusters, model.state.clock
    scatter = np.average(clusters["scatter"], weights=clusters["weight"] + 1e-300)
    if model.plan:  # a regime must outlast a window's worth of ordinary rows
        penalty = clock["overlap"] * (_TAUGHT_WINDOW if model.metric else scatter)
    else:
        variance = 1 if model.metric else clock["thinness"] * scatter
        penalty = _PENALTY * _persistence(costs.argmin(axis=1)) * 2 * variance
    return np.asarray(clusters["id"][binding.best_path(costs, min(float(penalty), 1e37))])


def _persistence(nearest: Array) -> float:
    """From 0 for shuffled rows, by a margin of three standard errors, to 1."""
    if len(nearest) <= _LAG or not (
        chance := 1 - np.square(np.bincount(nearest) / len(nearest)).sum()
    ):
        return 0
    kappa = 1 - np.mean(nearest[_LAG:] != nearest[:-_LAG]) / chance
    return float(np.clip((kappa - 3 / np.sqrt(len(nearest))) / 0.4, 0, 1))
