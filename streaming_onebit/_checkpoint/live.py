"""What blocks add to a checkpoint, both ways. What does not fit together fails here."""

from __future__ import annotations

from dataclasses import asdict, astuple
from itertools import pairwise

import msgspec
import numpy as np

from .._checks import Array
from .._cluster.settings import MAX_CLUSTERS
from .._core import Core
from .._encode.block_code import MAX_CHANNELS, BlockCodes, Layout
from .._encode.block_encoder import BlockEncoder
from .._kernels import binding
from .._live.core import LiveCore
from .._live.follower import Follower, teacher_settings
from .._live.history import History, Visit
from .._live.labeller import Labeller
from .._live.schedule import Schedule
from .._live.timeline import Stretch, Timeline
from .._wire.block_sensor import BlockSensor
from .._wire.section import coding_in
from .._wire.times import UTC, Times
from . import consistency, reading, schema, writing
from .consistency import MOST_ROWS, fits, within
from .container import require

_MOST_REMEMBERED = 2**25  # readings of one source


def stored_sensor(sensor: BlockSensor) -> schema.BlockSensor:
    encoder, times = sensor.encoder, sensor.times
    return schema.BlockSensor(
        encoder.seed,
        encoder.inputs,
        writing.fields(schema.BlockClock, encoder.clock),
        writing.columns(schema.BlockChannels, encoder.channels),
        encoder.readings[:, : encoder.clock["n_open"]],
        encoder.array_width,
        encoder.is_frozen,
        sensor.absent,
        writing.sender(sensor.sender),
        schema.Times(times.ticks, times.unit, times.kind) if times else None,
    )


def sensor_of(stored: schema.BlockSensor) -> BlockSensor:
    encoder, p = BlockEncoder(stored.seed), len(stored.inputs)
    require("sensor", len(set(stored.inputs)) == p <= MAX_CHANNELS and 0 <= stored.seed < 2**64)
    encoder.widen(stored.inputs)
    encoder.array_width, encoder.is_frozen = stored.array_width, stored.is_frozen
    clock, channels = stored.clock, reading.fill(encoder.channels, stored.channels, "sensor")
    require(
        "sensor",
        0 <= clock.first_row < MOST_ROWS
        and 0 <= clock.n_open < binding.BLOCK * bool(p) + (not p)
        and 0 <= clock.n_held <= (binding.LONGEST_BLOCK - binding.BLOCK) * bool(p)
        and 0
        <= min(clock.debt, clock.n_without_news)
        <= max(clock.debt, clock.n_without_news)
        < 2**30
        and fits(stored.readings, "f4", p, clock.n_open)
        and within(np.abs(stored.readings), 1.01 * binding.LARGEST_READING),
    )
    for name in channels.dtype.names or ():
        is_count, limit = channels[name].dtype.kind == "i", 4 * binding.LARGEST_READING
        limit = limit**2 if name == "held_variance" else limit
        require(
            "sensor",
            within(channels[name], 2048) if is_count else within(np.abs(channels[name]), limit),
        )
    reading.fill(encoder.clock, clock, "sensor")
    encoder.readings[:, : clock.n_open] = stored.readings
    times = (
        Times(stored.times.ticks, stored.times.unit, stored.times.kind) if stored.times else None
    )
    if times:
        require("sensor", fits(times.ticks, "i8", encoder.n_waiting) and encoder.n_waiting)
        require("sensor", 0 <= times.unit <= 2 and 0 <= times.kind <= UTC)
    sender = reading.sender(stored.sender)
    require(
        "sender",
        sender.age >= 0 and (not sender.record or isinstance(sender.record.coding, Layout)),
    )
    return BlockSensor(encoder, sender, stored.absent, times and times.checked())


def stored_live(core: LiveCore) -> schema.Live | None:
    if not (core.own_sensor or core.followers):
        return None
    return schema.Live(
        stored_sensor(core.own_sensor) if core.own_sensor else None,
        {source: _stored_follower(follower) for source, follower in core.followers.items()},
        core.n_block_rows,
        core.next_id,
        core.has_blocks_last,
    )


def restore_live(core: LiveCore, stored: schema.Live) -> None:
    require("clock", 0 <= stored.n_rows < MOST_ROWS and 0 <= stored.next_id < MOST_ROWS)
    require("clock", stored.followers or not stored.has_blocks_last)
    core.own_sensor = sensor_of(stored.own_sensor) if stored.own_sensor else None
    core.n_block_rows = stored.n_rows
    core.next_id = stored.next_id
    core.has_blocks_last = stored.has_blocks_last
    for source, own in stored.followers.items():
        consistency.check_origin(source, 0)
        core.followers[source] = _follower(own, core)


def _stored_follower(follower: Follower) -> schema.Follower:
    labeller, stretches = follower.labeller, follower.timeline.stretches
    layouts = {own.layout: None for own in stretches}
    places = {layout: place for place, layout in enumerate(layouts)}
    return schema.Follower(
        follower.first_id,
        follower.offsets,
        _table(follower.history.visits),
        follower.history.whole_from,
        [layout.packed for layout in layouts],
        [(places[own.layout], own.sequence, own.start, own.n_rows, own.data) for own in stretches],
        schema.Schedule(**asdict(follower.schedule)),
        writing.core(follower.teacher, {}) if follower.teacher else None,
        _stored_labeller(labeller) if labeller else None,
        follower.searched_to,
        {regime: _table(visits) for regime, visits in follower.former.items()},
    )


def _stored_labeller(own: Labeller) -> schema.Labeller:
    windower = writing.windower(own.windower) if own.windower else None
    return schema.Labeller(windower, own.lags, own.label, own.distance)


def _follower(stored: schema.Follower, core: LiveCore) -> Follower:
    history = History(_visits(stored.visits), stored.whole_from)
    schedule = Schedule(**msgspec.structs.asdict(stored.schedule))
    numbers = [
        stored.first_id,
        stored.searched_to,
        *stored.offsets.values(),
        *astuple(schedule),
        *stored.former,
    ]
    require("source", all(0 <= number < MOST_ROWS for number in numbers) and history.visits)
    teacher = _teacher(stored.teacher) if stored.teacher else None
    judge = core if core.model.metric else teacher
    labeller = _labeller(stored.labeller, judge) if stored.labeller else None
    former = {regime: _visits(visits) for regime, visits in stored.former.items()}
    return Follower(
        stored.first_id,
        stored.offsets,
        history,
        _timeline(stored, history),
        schedule,
        teacher,
        labeller,
        stored.searched_to,
        former,
    )


def _timeline(stored: schema.Follower, history: History) -> Timeline:
    layouts, timeline = [coding_in(packed) for packed in stored.layouts], Timeline()
    for place, sequence, start, n_rows, data in stored.stretches:
        require(
            "timeline",
            0 <= place < len(layouts)
            and 0 <= min(sequence, start) <= max(sequence, start) < MOST_ROWS
            and n_rows > 0,
        )
        require("timeline", isinstance(layout := layouts[place], Layout))
        assert isinstance(layout, Layout)
        BlockCodes(data, n_rows).measured(len(layout.features))
        timeline.stretches.append(Stretch(layout, sequence, start, n_rows, data))
    require("timeline", timeline.n_rows * len(timeline.columns) <= _MOST_REMEMBERED)
    require("timeline", all(a[1] <= b[0] for a, b in pairwise(timeline.spans)))
    require("timeline", not timeline.stretches or history.ids_of(timeline.spans).min() >= 0)
    return timeline


def _teacher(stored: schema.Clusterer) -> Core:
    count = stored.model.clock.n_clusters
    require("teacher", 0 < count <= MAX_CLUSTERS and stored.model.metric and not stored.live)
    return reading.core(Core, stored, teacher_settings(count))


def _labeller(stored: schema.Labeller, teacher: Core | None) -> Labeller:
    require("labeller", teacher and teacher.model.metric)
    assert teacher is not None
    k = len(teacher.model.clusters)
    windower = reading.windower(stored.windower) if stored.windower else None
    require("labeller", fits(stored.lags, "f4", k) and 0 <= stored.label < k)
    require(
        "labeller", (windower and windower.plan.length) == (teacher.plan and teacher.plan.length)
    )
    return Labeller(windower, stored.lags, stored.label, stored.distance)


def _table(visits: list[Visit]) -> Array:
    return np.array(visits, np.int64).reshape(-1, 3)


def _visits(table: Array) -> list[Visit]:
    require("history", fits(table, "i8", *table.shape[:1], 3) and within(table, MOST_ROWS))
    require(
        "history", (np.diff(table[:, :2].ravel()) >= 0).all() and (table[:, 0] < table[:, 1]).all()
    )
    return [(start, stop, regime) for start, stop, regime in table.tolist()]
