"""Puts a lesson into an empty model."""

from __future__ import annotations

import copy
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._checks import Array
from .._cluster.baseline import Baseline
from .._cluster.judging import baseline_of
from .._cluster.metric import Metric
from .._cluster.model import Model
from .._cluster.names import Name
from .._core import Core
from .._encode.encoder import Encoder, Run
from .._encode.features import Features, Table, positions, rearranged, table_of
from .._encode.windows import Plan, channel_of, overlap_of
from .._find.signals import is_meter, sampled
from .._kernels import binding
from .lesson import lesson_of

_MOST_ROWS, _MOST_ENTRIES = 2048, 2**22  # that are sampled: of a regime, and of all
_GLITCHES = 0.002  # of a regime's rows at each end, which are held near the rest
_CONSTANT = 0.05  # of its size: the deviation given to a feature that has never moved
_UNSEEN = 1e6  # the unit, over its size, of a feature that is to count for nothing
_HEADROOM = 2  # over the farthest that the labelled rows stray, squared
_MOST_WIDENING = 9  # of a regime's reach for their sake, squared


def teach(core: Core, table: Table, labels: Array, names: dict[int, Name]) -> None:
    """`labels` holds each row's place among the `names`, or -1."""
    model, encoder, plan = core.model, core.encoder, core.encoder.plan
    check_window_fits(plan, table)
    runs = encoder.encode_table(table)
    features, values = _features(encoder, table)
    members = _members(labels, len(names), plan, len(values))
    most = min(_MOST_ROWS, max(_MOST_ENTRIES // (len(names) * len(features)), 16))
    samples = [tidied(values[sampled(own, most)]) for own in members]
    rows = np.concatenate(samples)
    is_seen = ~np.isnan(rows).all(axis=0)
    origin = np.nanmean(np.where(is_seen, rows, 0), axis=0)
    unit, floors = scales_of(
        encoder, features, origin, is_seen & ~_are_meters(table, features, plan)
    )
    fit(
        core,
        features,
        samples,
        np.array(list(map(len, members))),
        (origin, unit, floors),
        names,
    )
    _remember(model, runs, members)
    model.drop_engine()
    model.engine.regroup(0)
    _widen(model, values, labels if plan is None else labels[_middles(plan, len(values))])
    model.set_names(names, list(names))


def check_window_fits(plan: Plan | None, table: Table) -> None:
    if plan and plan.length > table.n_rows:
        raise ValueError(f"window={plan.length} is longer than X, which has {table.n_rows} rows")


def fit(
    core: Core,
    features: Features,
    samples: list[Array],
    sizes: Array,
    scales: tuple[Array, Array, Array],
    names: dict[int, Name],
) -> None:
    """From each regime's samples and number of rows, and each feature's origin, unit and floor."""
    model, plan, (origin, unit, floors) = core.model, core.encoder.plan, scales
    known = np.repeat(np.arange(len(names)), list(map(len, samples)))
    rows = np.nan_to_num((np.concatenate(samples) - origin) / unit)
    lesson = lesson_of(rows, known, floors, bool(plan), model.settings.n_cells)

    model.make_room(features, origin, 0)
    state, clock = model.state, model.state.clock
    state.unit[:], clock["is_standardized"], clock["overlap"] = unit, True, overlap_of(plan)
    clock["n_clusters"], clock["n_cells"], clock["n_events"] = len(names), len(lesson.homes), 0
    clock["next_id"], model.clusters["id"] = max(names) + 1, list(names)
    # A long recording weighs no more than a stream of which the past has faded.
    worth = min(model.settings.halflife / np.log(2) / sizes.sum(), 1)
    for part, home in enumerate(lesson.homes):
        own = rows[lesson.parts == part]
        weights = np.full(len(own), worth * sizes[home] / len(samples[home]))
        state.set_cell(part, home, own, weights, np.zeros(len(own)))
    model.metric = Metric.padded(lesson.axes, lesson.variances, lesson.reaches)


def baseline_for(core: Core, table: Table, labels: Array) -> Baseline:
    """Of a model that has been taught these rows, or others of the same regimes."""
    rows, members = _features_and_members(core, table, labels)
    places = np.full(len(rows), -1)
    for regime, own in enumerate(members):
        places[own] = regime
    if core.plan:  # windows across a border are healthy too
        places = np.where(places < 0, labels[_middles(core.plan, len(rows))], places)
    lacking = [regime for regime in range(len(members)) if regime not in places]
    rows = np.vstack([rows, *(rows[members[regime][0]] for regime in lacking)])
    return baseline_of(core.model, rows, np.r_[places, lacking].astype(int), bool(core.plan))


def _features_and_members(core: Core, table: Table, labels: Array) -> tuple[Array, list[Array]]:
    """The rows or windows under the model's features, and which are each regime's."""
    tables = [table]
    if windower := core.windower():
        windower.restart()
        tables = [table_of(*part) for part in windower.over(table)]
    rows = np.concatenate(
        [own for part in tables for own in part.mapped(core.features, np.asarray)]
    )
    return rows, _members(labels, labels.max() + 1, core.plan, len(rows))


def _features(encoder: Encoder, table: Table) -> tuple[Features, Array]:
    """Of all the rows or windows, once the encoder has seen every channel and how fine it is."""
    if not encoder.windower:
        features = encoder.calibrator.features
        return features, np.concatenate(table.mapped(features, lambda rows: rows))
    encoder.windower.restart()
    parts = list(copy.copy(encoder.windower).over(table))
    return parts[0][1], np.concatenate([rows for rows, _ in parts])


def _middles(plan: Plan, n_windows: int) -> Array:
    return np.arange(n_windows) * plan.hop + plan.length // 2


def _members(labels: Array, n_regimes: int, plan: Plan | None, n_codes: int) -> list[Array]:
    """Each regime's codes: the windows whose middle half it holds, or else the nearest ones."""
    if plan is None:
        return [np.flatnonzero(labels == regime) for regime in range(n_regimes)]
    middles, reach = _middles(plan, n_codes), plan.length // 4
    held = labels[middles - reach], labels[middles], labels[middles + reach - 1]
    nearest = plan.centred(np.arange(n_codes), len(labels))
    members = (
        np.flatnonzero(np.all(np.equal(held, regime), axis=0)) for regime in range(n_regimes)
    )
    return [own if len(own) else np.unique(nearest[labels == r]) for r, own in enumerate(members)]


def tidied(rows: Array) -> Array:
    """One regime's rows, with glitches held in, and gaps filled where it has any reading."""
    ordered, counts = np.sort(rows.astype(float), axis=0), (~np.isnan(rows)).sum(axis=0)
    spare, each = np.ceil(_GLITCHES * counts).astype(int) * (counts > 20), np.arange(rows.shape[1])
    low, middle, high = (ordered[at, each] for at in (spare, counts // 2, counts - 1 - spare))
    return np.where(np.isnan(rows), middle, rows.clip(2 * low - high, 2 * high - low))


def _are_meters(table: Table, features: Features, plan: Plan | None) -> Array:
    rises, falls = np.zeros((2, table.width), int)
    for block in table.blocks():
        steps = np.diff(block, axis=0)
        rises, falls = rises + (steps > 0).sum(axis=0), falls + (steps < 0).sum(axis=0)
    counts = zip(table.names, rises.tolist(), falls.tolist(), strict=True)
    meters = {name for name, up, down in counts if is_meter(up, down, table.n_rows - 1)}
    if plan:  # whose bands still show its rate
        return np.array(
            [channel_of(f) in meters and isinstance(f, tuple) and f[-1] == "mean" for f in features]
        )
    return np.array([feature in meters for feature in features])


def scales_of(
    encoder: Encoder, features: Features, origin: Array, counts: Array
) -> tuple[Array, Array]:
    """The features' units, which are the sensor's, and their least variances in those."""
    calibration = encoder.calibrator.current
    assert calibration is not None
    where = positions(features, calibration.features)
    scale, steps = np.nan_to_num(
        rearranged(np.array([calibration.scale, calibration.steps]), where)
    )
    size = np.where(scale > 0, scale, np.where(np.abs(origin) > 1e-150, np.abs(origin), 1))
    floors = np.where(scale > 0, np.square(steps / size / 2), _CONSTANT**2)
    return np.minimum(np.where(counts, size, _UNSEEN * size), binding.LARGEST), np.where(
        counts, floors, _CONSTANT**2
    )


def _remember(model: Model, runs: list[Run], members: list[Array]) -> None:
    """The labelled codes go into the memory, as if they had been learned."""
    state, n_codes = model.state, sum(len(codes) for _, _, codes in runs)
    labels = np.full(n_codes, -1)
    for regime, own in enumerate(members):
        labels[own] = regime
    numbers = np.flatnonzero(labels >= 0)
    numbers = sampled(numbers, len(state.slots))
    state.lengthen_codes(max(calibration.code_size for calibration, _, _ in runs))
    slots = np.zeros(len(numbers), binding.SLOT)
    stored = np.zeros((len(numbers), state.codes.shape[1]), np.uint8)
    slots["number"] = numbers
    slots["cluster"] = labels[numbers]
    slots["variant"] = numbers % binding.VARIANTS
    for calibration, first, codes in runs:
        start, stop = np.searchsorted(numbers, [first, first + len(codes)])
        if stop > start:
            number = model.calibrations.setdefault(calibration, len(model.calibrations) + 1)
            slots["calibration"][start:stop] = number
            stored[start:stop, : codes.shape[1]] = codes[numbers[start:stop] - first]
    state.store(slots, stored)
    state.clock["n_rows"] = state.clock["regrouped_row"] = model.clusters["last_row"] = n_codes
    state.clock["current"] = labels[numbers[-1]]


def _widen(model: Model, values: Array, labels: Array) -> None:
    """What a regime's own rows do, such as settling after a change, must not count as far."""
    assert model.metric is not None
    n_rows, squares = model.engine.rows_to_alarm, model.engine.weigh(values)[1]
    if len(squares) < n_rows:
        return
    lasting = sliding_window_view(np.where(labels >= 0, squares, 0), n_rows).min(axis=1)
    farthest = np.zeros(len(model.clusters))
    np.maximum.at(farthest, labels[n_rows // 2 :][: len(lasting)].clip(min=0), lasting)
    widening = (_HEADROOM * farthest / model.engine.unknown_from).clip(1, _MOST_WIDENING)
    reaches = model.metric.reaches * widening[model.cells["cluster"], None].astype(np.float32)
    model.metric = replace(model.metric, reaches=reaches)
    model.drop_engine()
