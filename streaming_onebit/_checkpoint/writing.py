"""Live state to the stored schema."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any, TypeVar, cast

import numpy as np

from .._checks import Array
from .._cluster.model import Model
from .._cluster.tracking import Track
from .._core import Core
from .._encode.encoder import Encoder
from .._encode.windows import Windower
from .._wire.receiver import Receiver
from .._wire.section import Record
from .._wire.sender import Sender
from . import alarms, schema

Part = TypeVar("Part", bound=schema.Stored)


def sender(own: Sender) -> schema.Sender:
    record = _record(own.record) if own.record else None
    return schema.Sender(own.source, own.boot, record, own.age, own.repeat_at)


def core(own: Core, parameters: dict[str, Any]) -> schema.Clusterer:
    most = own.model.settings.most
    return schema.Clusterer(
        parameters,
        encoder(own.encoder),
        _receiver(own.receiver),
        _model(own.model),
        _track(own.own_track, most),
        [(*key, _track(track, most)) for key, track in own.tracks.items()],
        {source: (cluster, since) for source, (cluster, since, _) in own.presences.items()},
        guards={source: alarms.stored_guard(guard) for source, guard in own.alarms.guards.items()},
        notices={
            s: (cast(Any, p.alarm.kind), *p.alarm.cause)
            for s, p in own.presences.items()
            if p.alarm
        },
        paces={source: schema.Pace(**asdict(pace)) for source, pace in own.paces.items()},
        newest=own.alarms.newest,
    )


def encoder(own: Encoder) -> schema.Encoder:
    calibrator, n_landmarks = own.calibrator, int(own.calibrator.span["n_landmarks"])
    counts = calibrator.landmarks[:n_landmarks, 0]
    return schema.Encoder(
        schema.Scheme(**asdict(calibrator.scheme)),
        calibrator.features,
        calibrator.current,
        calibrator.is_frozen,
        fields(schema.Span, calibrator.span),
        calibrator.origin,
        calibrator.inverse_spread,
        calibrator.sums,
        calibrator.history,
        calibrator.levels,
        counts[:, :1] if (counts == counts[:, :1]).all() else counts,
        calibrator.landmarks[:n_landmarks, 1:],
        calibrator.landmark_weights[:, :n_landmarks],
        own.absent,
        own.sequence,
        own.array_width,
        windower(own.windower) if own.windower else None,
    )


def windower(own: Windower) -> schema.Windower:
    plan = own.plan
    names = own.names
    channels = columns(schema.Channels, own.channels)
    ring = own.ring[:, : len(names)]
    return schema.Windower(
        plan.length,
        plan.hop,
        plan.n_bands,
        names,
        ring,
        own.head,
        own.countdown,
        channels,
    )


def _record(record: Record) -> schema.Record:
    return schema.Record(record.source, record.boot, record.first_row, record.coding.packed)


def _receiver(receiver: Receiver) -> schema.Receiver:
    origins = [
        schema.Origin(
            origin.source,
            origin.boot,
            schema.Ledger(origin.ledger.next_row, origin.ledger.gaps),
            list(map(_record, origin.records)),
        )
        for origin in receiver.origins
    ]
    return schema.Receiver(origins, receiver.counts, receiver.waiting_for)


def _model(model: Model) -> schema.Model:
    state, p, k = model.state, len(model.features), len(model.clusters)
    clock = fields(schema.Clock, state.clock)
    n = clock.n_cells
    cells = [*range(n), -1] if clock.run_rows else list(range(n))
    return schema.Model(
        model.seed,
        model.features,
        list(model.calibrations.items()),
        clock,
        state.origin,
        state.unit,
        columns(schema.Cells, state.cells[cells]),
        state.means[cells, :p],
        state.variances[cells, :p],
        state.distances[:n, :n][np.tri(n, k=-1, dtype=bool)],
        columns(schema.Clusters, model.clusters),
        state.centres[:k, :p],
        state.recents[:k, :p],
        state.moves[:, :p],
        columns(schema.Events, state.events[: clock.n_events]),
        columns(schema.Slots, model.slots),
        state.codes[: clock.n_stored],
        state.centre_codes if clock.coded_row else None,
        schema.Metric(*model.metric.unpadded(p)) if model.metric else None,
        model.names,
        dict(model.places),
        dict(model.causes),
        alarms.stored_baseline(model.baseline) if model.baseline else None,
    )


def _track(track: Track, most: int) -> schema.Track:
    lag, lately, usually = track.visits[:, :most]
    return schema.Track(fields(schema.Sequence, track.summary), schema.Visits(lately, usually, lag))


def fields(kind: type[Part], record: Array) -> Part:
    return kind(**{name: record[name].item() for name in record.dtype.names or ()})


def columns(kind: type[Part], records: Array) -> Part:
    return kind(*(_narrowed(records[name]) for name in kind.__struct_fields__))


def _narrowed(column: Array) -> Array:
    if column.dtype.kind == "f":
        return column
    largest = max(-int(column.min(initial=0)), int(column.max(initial=0)))
    return column.astype(np.min_scalar_type(-largest - 1))
