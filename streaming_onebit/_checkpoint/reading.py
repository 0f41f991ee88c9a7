"""The stored schema to live state. What does not fit together fails here, and not later."""

from __future__ import annotations

from typing import Any

import msgspec
import numpy as np

from .._checks import Array
from .._cluster.metric import Metric
from .._cluster.model import Model
from .._cluster.settings import Settings
from .._cluster.state import State
from .._cluster.tracking import Place, Presence, Track
from .._core import Core, Sensor
from .._encode.calibrator import Calibrator
from .._encode.encoder import Encoder
from .._encode.scheme import Scheme
from .._encode.windows import Plan, Windower
from .._kernels import binding
from .._wire.ledger import Ledger
from .._wire.packet import Record
from .._wire.receiver import Origin, Receiver
from .._wire.sender import Sender
from . import consistency, container, schema, version1, version2
from .consistency import fits, within
from .container import CheckpointError, require


def sensor(checkpoint: bytes) -> Sensor:
    schemas: dict[int, Any] = {1: version1.Quantizer, 2: schema.Quantizer, 3: schema.Quantizer}
    stored = container.loads(b"Q", schemas, checkpoint)
    given: schema.Sender = stored.sender
    record = _record(given.record) if given.record else None
    sender = Sender(given.source, given.boot, record, given.age, given.repeat_at)
    encoder = _encoder(stored.encoder)
    consistency.check_sender(sender, encoder)
    return Sensor(encoder, sender)


class StoredClusterer:
    """Its parameters come first, since the settings that they give size all the rest."""

    def __init__(self, checkpoint: bytes) -> None:
        schemas: dict[int, Any] = {
            1: version1.Clusterer,
            2: version2.Clusterer,
            3: schema.Clusterer,
        }
        self._stored: version1.Clusterer | schema.Clusterer
        stored = container.loads(b"C", schemas, checkpoint)
        self._stored = stored.migrated() if isinstance(stored, version2.Clusterer) else stored
        self.parameters = self._stored.parameters

    def core(self, settings: Settings) -> Core:
        stored = self._stored
        encoder, receiver = _encoder(stored.encoder), _receiver(stored.receiver)
        if isinstance(stored, version1.Clusterer):
            model = version1.migrated(stored.model, settings)
            return Core(model, encoder, Track.empty(settings.most), receiver)
        tracks = {(source, boot): _track(track, settings) for source, boot, track in stored.tracks}
        model = _model(stored.model, settings)
        presences = {source: Presence(*own) for source, own in stored.presences.items()}
        return Core(model, encoder, _track(stored.own_track, settings), receiver, tracks, presences)


def _encoder(stored: schema.Encoder | version1.Encoder) -> Encoder:
    if isinstance(stored, version1.Encoder):
        stored = stored.migrated()
    try:
        scheme = Scheme(**msgspec.structs.asdict(stored.scheme))
        windower = _windower(stored.windower) if stored.windower else None
    except CheckpointError:
        raise
    except ValueError as error:
        raise CheckpointError(f"the checkpoint is damaged: {error}") from None
    n, p = stored.span.n_landmarks, len(stored.features)
    require(
        "calibrator",
        n in range(binding.LANDMARKS + 1)
        and fits(stored.landmarks, "f8", int(n), 2, p)
        and any(fits(stored.landmark_counts, "f8", int(n), width) for width in (1, p)),
    )
    require(
        "calibrator",
        fits(stored.landmark_weights, "f8", 2, int(n)) and (stored.landmark_weights > 0).all(),
    )
    room = binding.LANDMARKS - int(n)
    calibrator = Calibrator(
        scheme,
        windower.plan_in_use if windower else None,
        stored.features,
        stored.current,
        stored.is_frozen,
        _fill(np.zeros((), binding.SPAN), stored.span, "calibrator"),
        stored.origin,
        stored.inverse_spread,
        stored.sums,
        stored.history,
        stored.levels,
        np.pad(
            np.insert(stored.landmarks, 0, stored.landmark_counts, axis=1),
            ((0, room), (0, 0), (0, 0)),
        ),
        np.pad(stored.landmark_weights, ((0, 0), (0, room))),
    )
    encoder = Encoder(calibrator, windower, stored.sequence, stored.array_width, stored.absent)
    consistency.check_encoder(encoder)
    return encoder


def _windower(stored: schema.Windower) -> Windower:
    windower = Windower.empty(Plan.stated(stored.length, stored.hop, stored.n_bands, 0))
    length, names = stored.length, stored.names
    require(
        "window",
        fits(stored.ring, "f8", length, len(names))
        and within(np.abs(stored.ring), 2 * binding.LARGEST)
        and len(set(names)) == len(names)
        and 0 <= stored.head < length
        and 0 < stored.countdown <= max(length, stored.hop),
    )
    windower.widen(names)
    windower.ring[:, : len(names)] = stored.ring
    windower.head, windower.countdown = stored.head, stored.countdown
    require(
        "window",
        within(_fill(windower.channels, stored.channels, "window")["step"], 4 * binding.LARGEST),
    )
    return windower


def _record(stored: schema.Record) -> Record:
    consistency.check_origin(stored.source, stored.boot, stored.first_row)
    return Record(stored.source, stored.boot, stored.first_row, stored.calibration)


def _receiver(stored: schema.Receiver) -> Receiver:
    origins = [
        Origin(
            o.source, o.boot, Ledger(o.ledger.next_row, o.ledger.gaps), [*map(_record, o.records)]
        )
        for o in stored.origins
    ]
    receiver = Receiver(origins, stored.counts, stored.waiting_for)
    consistency.check_receiver(receiver)
    return receiver


def _model(stored: schema.Model, settings: Settings) -> Model:
    state, clock, p = State.empty(settings), stored.clock, len(stored.features)
    _fill(state.clock, clock, "clock")
    consistency.check_clock(state.clock, settings)
    n, k = clock.n_cells, clock.n_clusters
    cells = [*range(n), -1] if clock.run_rows else list(range(n))
    require(
        "accumulator",
        fits(stored.origin, "f8", p)
        and fits(stored.unit, "f8", p)
        and fits(stored.means, "f4", len(cells), p)
        and fits(stored.variances, "f4", len(cells), p)
        and fits(stored.distances, "f4", n * (n - 1) // 2)
        and fits(stored.centres, "f4", k, p)
        and fits(stored.recents, "f4", k, p)
        and fits(stored.moves, "f4", 1, p)
        and fits(stored.codes, "u1", clock.n_stored, *stored.codes.shape[-1:])
        and stored.codes.shape[1] <= consistency.LONGEST_CODE,
    )
    state.add_features(stored.origin)
    state.lengthen_codes(stored.codes.shape[1])
    state.unit[:], state.codes[: clock.n_stored] = stored.unit, stored.codes
    if clock.coded_row:
        codes = stored.centre_codes
        require("memory", codes is not None and fits(codes, "u1", *state.centre_codes.shape))
        state.centre_codes[:] = codes
    state.cells[cells] = _fill(state.cells[cells], stored.cells, "accumulator")
    state.means[cells, :p], state.variances[cells, :p] = stored.means, stored.variances
    state.distances[:n, :n][np.tri(n, k=-1, dtype=bool)] = stored.distances
    state.distances += state.distances.T
    _fill(state.clusters[:k], stored.clusters, "clusters")
    state.centres[:k, :p], state.recents[:k, :p] = stored.centres, stored.recents
    state.moves[:, :p] = stored.moves
    _fill(state.events[: clock.n_events], stored.events, "events")
    _fill(state.slots[: clock.n_stored], stored.slots, "memory")
    calibrations = dict(stored.calibrations)
    metric = _metric(stored.metric, n, p) if stored.metric else None
    places = {number: Place(*place) for number, place in stored.places.items()}
    model = Model(
        settings, stored.seed, state, stored.features, calibrations, metric, stored.names, places
    )
    consistency.check_model(model)
    return model


def _metric(stored: schema.Metric, n: int, p: int) -> Metric:
    d = stored.axes.size // max(p, 1)
    are_sound = (
        fits(own, "f4", n, d + 1) and (own > 0).all() for own in (stored.variances, stored.reaches)
    )
    require("metric", n and 0 < d <= p and fits(stored.axes, "f4", d, p) and all(are_sound))
    return Metric.padded(stored.axes, stored.variances, stored.reaches)


def _track(stored: schema.Track, settings: Settings) -> Track:
    track = Track.empty(settings.most)
    _fill(track.summary, stored.summary, "track")
    visits = msgspec.structs.astuple(stored.visits)
    require("track", all(fits(row, "f4", settings.most) for row in visits))
    track.visits[:, : settings.most] = visits
    require("track", 0 <= stored.summary.n_rows < consistency.MOST_ROWS)
    return track


def _fill(records: Array, stored: schema.Stored, part: str) -> Array:
    """Field by field. A number that is not finite, or does not survive its field's type, is bad."""
    with np.errstate(all="ignore"):
        for name in records.dtype.names or ():
            given, field = np.asarray(getattr(stored, name)), records[name]
            require(part, given.shape == field.shape and given.dtype.kind in "fiu")
            field[...] = given
            is_sound = (field == given) & np.isfinite(field)
            require(part, is_sound.all() if field.ndim else is_sound)
    return records
