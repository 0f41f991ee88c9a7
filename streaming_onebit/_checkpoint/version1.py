"""Version 1 of a checkpoint's body, as far as it differs from version 2, and its migration.

It held a weighted sample of codes, from which `centers` was worked out, and the centres of the last
refit, which predicted. Both stand until the next row. The accumulator is made from the sample.
"""

from __future__ import annotations

from typing import Any

import msgspec
import numpy as np

from .._checks import Array
from .._cluster import model as live
from .._cluster.settings import Settings
from .._cluster.state import State
from .._cluster.tracking import KINDS, Happening
from .._encode.calibration import Calibration
from .._encode.features import Features
from .._kernels import binding
from . import schema
from .consistency import LONGEST_CODE, MOST_ROWS, check_model, fits, within
from .container import require

_RESTING_SHARE = 0.02  # of the weight, which a cluster that was away kept then as now
_GLITCH_ROWS = 3  # a cluster of no more did not


class Calibrator(msgspec.Struct):
    scheme: schema.Scheme
    features: Features
    current: Calibration | None
    is_frozen: bool
    allowance: float
    origin: Array
    inverse_spread: Array
    sums: Array
    history: Array
    watch: Array  # f8 (12,); the last four were constants


class Encoder(msgspec.Struct):
    calibrator: Calibrator
    sequence: int
    array_width: int | None

    def migrated(self) -> schema.Encoder:
        old = self.calibrator
        require("calibrator", fits(old.watch, "f8", 12))
        rows, sampled, cusum, _, due, share, usual, clip = old.watch[:8].tolist()
        span = schema.Span(rows, due, sampled, share, usual, clip, cusum, old.allowance)
        require("calibrator", fits(old.origin, "f8", p := len(old.features)))
        levels = np.zeros((8, p))
        no_landmarks = (np.zeros((0, p)), np.zeros((0, 2, p)), np.zeros((2, 0)))
        levels[6] = old.origin  # as the last reading
        arrays = old.origin, old.inverse_spread, old.sums, old.history, levels, *no_landmarks
        head = old.scheme, old.features, old.current, old.is_frozen
        return schema.Encoder(*head, span, *arrays, "auto", self.sequence, self.array_width, None)


class Quantizer(msgspec.Struct):
    encoder: Encoder
    sender: schema.Sender


class Memory(msgspec.Struct):
    seed: int
    slots: Array  # records of weight, number, cluster, calibration and variant
    codes: Array
    calibrations: list[Calibration]
    size: int  # the slots in use
    n_rows: int
    weight: float  # of the newest row


class Space(msgspec.Struct):
    features: Features
    origin: Array
    unit: Array


class Centres(msgspec.Struct):
    space: Space
    ids: Array
    points: Array


class Tracker(msgspec.Struct):
    next_id: int
    events: list[Happening]


class Model(msgspec.Struct):
    memory: Memory
    centres: Centres
    tracker: Tracker


class Clusterer(msgspec.Struct):
    parameters: dict[str, Any]
    encoder: Encoder
    receiver: schema.Receiver
    model: Model


def migrated(old: Model, settings: Settings) -> live.Model:
    _check(old, settings)
    memory, centres, space = old.memory, old.centres, old.centres.space
    held, k = memory.slots[: memory.size], len(centres.ids)
    model = live.Model(settings, memory.seed, state := State.empty(settings))
    model.make_room(space.features, space.origin, memory.codes.shape[1])
    state.unit[:] = space.unit
    numbers = [
        model.calibrations.setdefault(c, len(model.calibrations)) for c in memory.calibrations
    ]
    for calibration in memory.calibrations:
        model.make_room(calibration.features, calibration.centre, 0)
    if not memory.size:
        return model

    slots = np.zeros(len(held), binding.SLOT)
    for name in ("number", "cluster", "variant"):
        slots[name] = held[name]
    slots["calibration"] = np.array(numbers)[held["calibration"]]
    state.store(slots, memory.codes)
    weights = np.maximum(held["weight"] / memory.weight, 1e-30)[held["number"].argsort()]
    weights = weights[model.slots["number"].argsort().argsort()]  # `store` has its own order

    clock, events = state.clock, old.tracker.events[-binding.MAX_EVENTS :]
    clock["n_rows"] = memory.n_rows
    clock["current"] = held["cluster"][held["number"].argmax()]
    clock["is_standardized"] = any(c.scheme.standardize for c in memory.calibrations)
    clock["thinness"] = 1 / max(len(model.features), 1) ** 0.5
    clock["review_row"] = max(clock["review_row"], memory.n_rows + 1)
    if space.features:
        clock["n_clusters"], clock["n_events"] = k, len(events)
        clock["next_id"] = max(old.tracker.next_id, centres.ids.max() + 1)
        state.clusters["id"][:k] = centres.ids
        for i, (kind, row, cluster, other) in enumerate(events):
            state.events[i] = KINDS.index(kind), row, cluster, -1 if other is None else other
    state.centres[:k, : len(space.features)] = centres.points
    points = state.centres.copy()
    _make_cells(model, weights)
    state.recents[:], state.centres[:] = state.centres, points
    check_model(model)
    return model


def _make_cells(model: live.Model, weights: Array) -> None:
    state, settings, labels = model.state, model.settings, model.slots["cluster"]
    rows, noises = model.stored_rows()
    masses, weights = weights, weights * _trust(rows, weights)
    groups = [(c, np.flatnonzero(labels == c)) for c in range(len(model.clusters))]
    halves = [_halved(rows, weights, members) for _, members in groups]
    while not settings.symmetric and len(groups) < settings.n_cells:
        i = max(range(len(groups)), key=lambda i: halves[i][0])
        if not halves[i][0]:
            break
        (cluster, _), (_, *parts) = groups.pop(i), halves.pop(i)
        groups += [(cluster, part) for part in parts]
        halves += [_halved(rows, weights, part) for part in parts]
    state.clock["n_cells"] = len(groups)
    for a, (cluster, members) in enumerate(groups):
        if len(members):
            state.set_cell(a, cluster, rows[members], weights[members], noises[members])
            state.cells["mass"][a] = masses[members].sum()
        else:
            state.set_cell(a, cluster, model.centres[[cluster]], np.array([1e-30]), np.zeros(1))
    cells, last_rows = state.cells[: len(groups)], model.clusters["last_row"]
    np.maximum.at(last_rows, labels, model.slots["number"])
    totals = np.bincount(cells["cluster"], cells["weight"])
    is_away = model.engine.n_rows - last_rows > 2 * settings.halflife
    is_regime = np.bincount(labels, minlength=len(totals)) > _GLITCH_ROWS
    least = _RESTING_SHARE * totals.sum() * is_regime
    cells["weight"] *= np.maximum(is_away * least / totals, 1)[cells["cluster"]]
    model.engine.remeasure()


def _trust(rows: Array, weights: Array) -> Array:
    """Rows over twice as far out as 99% of the others counted less."""
    squares = np.square(rows - np.median(rows, axis=0), dtype=float).sum(axis=1)
    bulk = max(min(0.99, 1 - 3 / weights.sum()), 0.9)
    reach = 4 * np.quantile(squares, bulk, weights=weights, method="inverted_cdf")
    return np.asarray(reach / np.maximum(squares, reach) if reach else np.ones(len(rows)))


def _halved(rows: Array, weights: Array, members: Array) -> tuple[float, Array, Array]:
    """The rows' weighted scatter, and their two halves along its leading direction."""
    if len(members) < 2:
        return 0, members, members
    shares = weights[members]
    offsets = rows[members] - np.average(rows[members].astype(float), 0, shares)
    squares = np.vecdot(offsets, offsets)
    places = offsets @ offsets[(shares * squares).argmax()]
    for _ in range(3):
        places = offsets @ ((shares * places / (np.abs(places).max() or 1)) @ offsets)
    first, second = members[places > 0], members[places <= 0]
    return float(shares @ squares) * bool(len(first) and len(second)), first, second


def _check(old: Model, settings: Settings) -> None:
    memory, centres, space = old.memory, old.centres, old.centres.space
    k, p = centres.ids.size, len(space.features)
    require(
        "centres",
        0 < k <= settings.most
        and (k == 2 or not p or not settings.symmetric)
        and len(set(space.features)) == p
        and fits(space.origin, "f8", p)
        and fits(space.unit, "f8", p)
        and fits(centres.ids, "i8", k)
        and fits(centres.points, "f4", k, p)
        and 0 <= old.tracker.next_id < MOST_ROWS
        and all(abs(n or 0) < MOST_ROWS for event in old.tracker.events for n in event[1:]),
    )
    sizes = [calibration.code_size for calibration in memory.calibrations]
    require(
        "memory",
        0 <= memory.seed < 2**64
        and memory.slots.dtype.names
        and memory.slots.shape == (settings.capacity,)
        and fits(memory.codes, "u1", settings.capacity, *memory.codes.shape[-1:])
        and max(sizes, default=0) <= memory.codes.shape[1] <= LONGEST_CODE
        and 0 <= memory.size <= min(memory.n_rows, settings.capacity)
        and memory.n_rows < MOST_ROWS
        and 1 <= memory.weight < 1e100,
    )
    held = memory.slots[: memory.size]
    require(
        "memory",
        within(held["cluster"], k)
        and within(held["calibration"], len(sizes))
        and within(held["variant"], binding.VARIANTS)
        and within(held["number"], memory.n_rows)
        and within(held["weight"], 1e100)
        and held["number"].max(initial=-1) == memory.n_rows - 1,
    )
