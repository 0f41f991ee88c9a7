"""One model from two that learned side by side: the other's cells arrive here, as runs do."""

from __future__ import annotations

import copy

import numpy as np

from .._checks import Array
from .._encode.features import positions, rearranged
from .._encode.windows import overlap_of
from .._kernels import binding
from .model import Model

_FARTHEST = 1e12  # as in the kernels


def merge_into(model: Model, other: Model) -> None:
    if not other.engine.n_rows:
        return
    if model.metric and (new := set(other.names.values()) - set(model.names.values())):
        raise ValueError(f"a model from labels takes no new regime, such as {new.pop()!r}")
    state = copy.deepcopy(other.state)
    other = Model(
        other.settings,
        other.seed,
        state,
        other.features,
        other.calibrations,
        other.metric,
        other.names,
    )
    for each in (model, other):
        each.engine.regroup(0)  # no row waits any longer, and the newest weighs one
    model.make_room(other.features, state.origin, state.codes.shape[1])
    _merge_cells(model, other)
    _merge_memories(model, other)
    model.restart()


def _merge_cells(model: Model, other: Model) -> None:
    ours, theirs = model.state, other.state
    where = positions(model.features, other.features)

    def arranged(vectors: Array) -> Array:
        return rearranged(vectors[:, : len(other.features)].astype(float), where)

    [origin], [unit] = arranged(theirs.origin[None]), np.nan_to_num(arranged(theirs.unit[None]))
    view = binding.View(
        origin, unit, float(theirs.clock["is_standardized"]), overlap_of(other.plan)
    )
    model.engine.rescale(view)
    cells = other.cells.copy()
    homes = cells["cluster"]
    cells["mass"] += other.clusters["skipped"][homes] / np.bincount(homes)[homes]
    inverse = np.divide(1, ours.unit, out=np.zeros(len(unit)), where=ours.unit > 1e-300)
    with np.errstate(over="ignore"):
        ratio = np.minimum(unit * inverse, _FARTHEST)
        means = (origin - ours.origin) * inverse + ratio * arranged(theirs.means[: len(cells)])
    means = means.clip(-_FARTHEST, _FARTHEST).astype(np.float32)
    variances = np.nan_to_num(arranged(theirs.variances[: len(cells)]) * ratio**2).clip(max=1e30)
    cells["cluster"] = model.engine.label(means, is_decoded=True)
    cells["fresh"], cells["scatter"] = cells["weight"], variances.sum(axis=1)  # ids stay ours
    cells["noise"] = np.minimum(cells["noise"] * (ratio @ ratio / max(len(ratio), 1)), 1e30)
    means = np.where(np.isnan(means), model.centres[cells["cluster"]], means)
    if model.metric:
        _move_cells(model, other, cells, means)
        return
    model.engine.deposit(cells, means, variances.astype(np.float32))
    model.engine.remeasure()
    model.engine.rescale(view)


def _move_cells(model: Model, other: Model, cells: Array, means: Array) -> None:
    """A model from labels keeps its cells. Each of the other's that fits a regime, or has its name,
    moves the nearest cell of that regime. One that fits none is unknown, and is not learned."""
    state, ids = model.state, model.clusters["id"].tolist()
    ours, points = model.cells, state.means[:, : len(model.features)]
    names = [model.names.get(ids[home]) for home in ours["cluster"]]
    their_names = [
        other.names.get(i) for i in other.clusters["id"][other.cells["cluster"]].tolist()
    ]
    is_known = model.engine.weigh(means, is_decoded=True)[1] <= model.engine.unknown_from
    for cell, mean, name, fits in zip(cells, means, their_names, is_known, strict=True):
        is_own = (ours["cluster"] == cell["cluster"]) & fits
        if name is not None:
            is_own = np.array([name == own for own in names])
        if is_own.any():
            gaps = np.square(points[: len(ours)] - mean, dtype=float).sum(axis=1)
            a = np.where(is_own, gaps, np.inf).argmin()
            ours["weight"][a] += cell["weight"]
            ours["mass"][a] += cell["mass"]
            points[a] += cell["weight"] / ours["weight"][a] * (mean - points[a])
    model.drop_engine()


def _merge_memories(model: Model, other: Model) -> None:
    ours, theirs = model.slots.copy(), other.slots
    n_ours, n_theirs = model.engine.n_rows, other.engine.n_rows
    ours["number"] = _interleaved(ours["number"], n_ours, n_theirs, 0)
    theirs["number"] = _interleaved(theirs["number"], n_theirs, n_ours, 1)
    numbers, last = theirs["calibration"].copy(), max(model.calibrations.values(), default=0)
    for calibration, number in other.calibrations.items():
        new = model.calibrations.setdefault(calibration, last := last + 1)
        theirs["calibration"][numbers == number] = new
    other.state.lengthen_codes(model.state.codes.shape[1])
    codes = np.concatenate([model.state.codes[: len(ours)], other.state.codes[: len(theirs)]])
    model.state.store(np.concatenate([ours, theirs]), codes)
    clock = model.state.clock
    clock["n_rows"] = clock["regrouped_row"] = n_ours + n_theirs
    model.clusters["last_row"] = n_ours + n_theirs


def _interleaved(numbers: Array, n_rows: int, n_others: int, turn: int) -> Array:
    """The rows' numbers in a stream that, counted from its end, takes from each in turn."""
    ages = n_rows - 1 - numbers
    return np.asarray(n_rows + n_others - 1 - ages - np.minimum(ages + turn, n_others))
