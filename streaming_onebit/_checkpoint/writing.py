"""Live state to the stored schema."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any, TypeVar

import numpy as np

from .._checks import Array
from .._cluster.model import Model
from .._cluster.tracking import Track
from .._core import Core, Sensor
from .._encode.encoder import Encoder
from .._encode.windows import Windower
from .._wire.packet import Record
from .._wire.receiver import Receiver
from . import container, schema

Part = TypeVar("Part", bound=schema.Stored)


def quantizer(sensor: Sensor) -> bytes:
    sender = sensor.sender
    record = _record(sender.record) if sender.record else None
    stored = schema.Sender(sender.source, sender.boot, record, sender.age, sender.repeat_at)
    return container.dumps(b"Q", schema.Quantizer(_encoder(sensor.encoder), stored))


def clusterer(parameters: dict[str, Any], core: Core) -> bytes:
    most = core.model.settings.most
    stored = schema.Clusterer(
        parameters,
        _encoder(core.encoder),
        _receiver(core.receiver),
        _model(core.model),
        _track(core.own_track, most),
        [(*key, _track(track, most)) for key, track in core.tracks.items()],
        dict(core.presences),
    )
    return container.dumps(b"C", stored)


def _encoder(encoder: Encoder) -> schema.Encoder:
    calibrator, n_landmarks = encoder.calibrator, int(encoder.calibrator.span["n_landmarks"])
    counts = calibrator.landmarks[:n_landmarks, 0]
    return schema.Encoder(
        schema.Scheme(**asdict(calibrator.scheme)),
        calibrator.features,
        calibrator.current,
        calibrator.is_frozen,
        _fields(schema.Span, calibrator.span),
        calibrator.origin,
        calibrator.inverse_spread,
        calibrator.sums,
        calibrator.history,
        calibrator.levels,
        counts[:, :1] if (counts == counts[:, :1]).all() else counts,
        calibrator.landmarks[:n_landmarks, 1:],
        calibrator.landmark_weights[:, :n_landmarks],
        encoder.absent,
        encoder.sequence,
        encoder.array_width,
        _windower(encoder.windower) if encoder.windower else None,
    )


def _windower(windower: Windower) -> schema.Windower:
    plan, names, channels = (
        windower.plan,
        windower.names,
        _columns(schema.Channels, windower.channels),
    )
    ring = windower.ring[:, : len(names)]
    return schema.Windower(
        plan.length,
        plan.hop,
        plan.n_bands,
        names,
        ring,
        windower.head,
        windower.countdown,
        channels,
    )


def _record(record: Record) -> schema.Record:
    return schema.Record(record.source, record.boot, record.first_row, record.calibration)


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
    clock = _fields(schema.Clock, state.clock)
    n = clock.n_cells
    cells = [*range(n), -1] if clock.run_rows else list(range(n))
    return schema.Model(
        model.seed,
        model.features,
        list(model.calibrations.items()),
        clock,
        state.origin,
        state.unit,
        _columns(schema.Cells, state.cells[cells]),
        state.means[cells, :p],
        state.variances[cells, :p],
        state.distances[:n, :n][np.tri(n, k=-1, dtype=bool)],
        _columns(schema.Clusters, model.clusters),
        state.centres[:k, :p],
        state.recents[:k, :p],
        state.moves[:, :p],
        _columns(schema.Events, state.events[: clock.n_events]),
        _columns(schema.Slots, model.slots),
        state.codes[: clock.n_stored],
        state.centre_codes if clock.coded_row else None,
        schema.Metric(*model.metric.unpadded(p)) if model.metric else None,
        model.names,
        dict(model.places),
    )


def _track(track: Track, most: int) -> schema.Track:
    return schema.Track(
        _fields(schema.Sequence, track.summary), schema.Visits(*track.visits[:, :most])
    )


def _fields(kind: type[Part], record: Array) -> Part:
    return kind(**{name: record[name].item() for name in record.dtype.names or ()})


def _columns(kind: type[Part], records: Array) -> Part:
    return kind(*(_narrowed(records[name]) for name in kind.__struct_fields__))


def _narrowed(column: Array) -> Array:
    if column.dtype.kind == "f":
        return column
    largest = max(-int(column.min(initial=0)), int(column.max(initial=0)))
    return column.astype(np.min_scalar_type(-largest - 1))
