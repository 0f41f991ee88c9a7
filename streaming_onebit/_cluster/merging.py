"""One model from two that learned side by side, using only their memories."""

from __future__ import annotations

import numpy as np

from .._checks import Array
from .._encode.features import positions, rearranged
from .._kernels.binding import LARGEST
from .memory import Memory
from .model import Model

_REFITS = 3  # each restart adds only so many clusters


def merge_into(model: Model, other: Model) -> None:
    ours, theirs = model.memory, other.memory
    if not theirs.size:
        return
    slots = np.concatenate([ours.held, theirs.held])
    slots["weight"] = np.r_[ours.weights, theirs.weights]
    own_rows = _interleaved(ours, theirs, 0)
    slots["number"] = np.r_[own_rows, _interleaved(theirs, ours, 1)]
    slots["calibration"][ours.size :] += len(ours.calibrations)
    codes = np.zeros((len(slots), max(ours.codes.shape[1], theirs.codes.shape[1])), np.uint8)
    codes[: ours.size, : ours.codes.shape[1]] = ours.codes[: ours.size]
    codes[ours.size :, : theirs.codes.shape[1]] = theirs.codes[: theirs.size]
    k = len(model.centres.ids)
    strata = slots["cluster"] + k * (np.arange(len(slots)) >= ours.size)
    slots["cluster"] = np.r_[np.arange(k), _nearest_clusters(model, other)][strata]

    n_rows = ours.n_rows + theirs.n_rows
    ring, older = np.split(np.argsort(-slots["number"]), [ours.n_recent])
    ring = np.roll(ring[::-1], n_rows if len(ring) == ours.n_recent else 0)
    rng = np.random.default_rng([ours.seed, n_rows])
    weights = slots["weight"]
    weights[older] = _thinned(weights[older], strata[older], len(ours.slots) - len(ring), rng)
    kept = np.r_[ring, older[weights[older] > 0]]

    ours.slots[: len(kept)] = slots[kept]
    ours.codes = np.zeros((len(ours.slots), codes.shape[1]), np.uint8)
    ours.codes[: len(kept)] = codes[kept]
    ours.size, ours.n_rows, ours.weight = len(kept), n_rows, 1.0
    ours.calibrations = ours.calibrations + theirs.calibrations
    ours.drop_unused_calibrations()
    for _ in range(_REFITS):
        model.refit(own_rows)


def _interleaved(memory: Memory, other: Memory, turn: int) -> Array:
    """The rows' numbers in a stream that, counted from its end, takes from each in turn."""
    ages = memory.n_rows - 1 - memory.held["number"]
    ages = ages + np.minimum(ages + turn, other.n_rows)
    return np.asarray(memory.n_rows + other.n_rows - 1 - ages)


def _nearest_clusters(model: Model, other: Model) -> Array:
    space = other.centres.space
    where = positions(model.centres.space.features, space.features)
    centres = (space.origin + space.unit * other.centres.points).clip(-LARGEST, LARGEST)
    return model.centres.for_rows.label(rearranged(centres, where))


def _thinned(weights: Array, strata: Array, room: int, rng: np.random.Generator) -> Array:
    """Weights with at most `room` above zero. Each stratum keeps its mass and a fair share."""
    thinned = weights.copy()
    names, counts = np.unique(strata, return_counts=True)
    for done, i in enumerate(np.argsort(counts, kind="stable")):
        members = np.flatnonzero(strata == names[i])
        quota = room // (len(names) - done)
        if counts[i] > quota:  # systematic resampling
            edges = weights[members].cumsum()
            picks = np.floor(edges / edges[-1] * quota + rng.random())
            thinned[members] = np.diff(picks, prepend=0) * edges[-1] / quota
        room -= int(np.count_nonzero(thinned[members]))
    return thinned
