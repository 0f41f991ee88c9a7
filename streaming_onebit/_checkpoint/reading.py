"""The stored schema to live state. What does not fit together fails here, and not later."""

from __future__ import annotations

from typing import TypeVar

import msgspec
import numpy as np

from .._checks import Array
from .._cluster.alarms import Alarms
from .._cluster.metric import Metric
from .._cluster.model import Model
from .._cluster.pace import Pace
from .._cluster.settings import Settings
from .._cluster.state import State
from .._cluster.tracking import Cause, Notice, Place, Presence, Track
from .._core import Core
from .._encode.calibrator import Calibrator
from .._encode.encoder import Encoder
from .._encode.scheme import Scheme
from .._encode.windows import Plan, Windower
from .._kernels import binding
from .._wire.ledger import Ledger
from .._wire.receiver import Origin, Receiver
from .._wire.section import Record, coding_in
from .._wire.sender import Sender
from . import alarms, consistency, schema, version1
from .consistency import fits, within
from .container import require

Kind = TypeVar("Kind", bound=Core)
_LEAD_TO_CHANGE = 5  # at which a label changed, where leads are stored


def sender(stored: schema.Sender) -> Sender:
    consistency.check_origin(stored.source, stored.boot)
    record = _record(stored.record) if stored.record else None
    return Sender(stored.source, stored.boot, record, stored.age, stored.repeat_at)


def core(kind: type[Kind], stored: schema.Clusterer, settings: Settings) -> Kind:
    return kind(
        _model(stored.model, settings),
        encoder(stored.encoder),
        _track(stored.own_track, settings),
        receiver(stored.receiver),
        {(source, boot): _track(track, settings) for source, boot, track in stored.tracks},
        {source: _presence(source, stored) for source in stored.presences},
        {source: Pace(**msgspec.structs.asdict(own)) for source, own in stored.paces.items()},
        Alarms({s: alarms.guard_of(own) for s, own in stored.guards.items()}, stored.newest),
    )


def _presence(source: str, stored: schema.Clusterer) -> Presence:
    """Before version 4, an alarm was only a cluster of -1."""
    cluster, since = stored.presences[source]
    kind, columns, reason = stored.notices.get(source, ("unknown", (), "the rows fit no regime"))
    is_on = cluster < 0 or source in stored.notices
    return Presence(cluster, since, Notice(kind, Cause(columns, reason)) if is_on else None)


def encoder(stored: schema.Encoder | version1.Encoder) -> Encoder:
    if isinstance(stored, version1.Encoder):
        stored = stored.migrated()
    scheme = Scheme(**msgspec.structs.asdict(stored.scheme))
    windows = windower(stored.windower) if stored.windower else None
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
        windows.plan_in_use if windows else None,
        stored.features,
        stored.current,
        stored.is_frozen,
        fill(np.zeros((), binding.SPAN), stored.span, "calibrator"),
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
    own = Encoder(calibrator, windows, stored.sequence, stored.array_width, stored.absent)
    consistency.check_encoder(own)
    return own


def windower(stored: schema.Windower) -> Windower:
    own = Windower.empty(Plan.stated(stored.length, stored.hop, stored.n_bands, 0))
    length, names = stored.length, stored.names
    require(
        "window",
        fits(stored.ring, "f8", length, len(names))
        and within(np.abs(stored.ring), 2 * binding.LARGEST)
        and len(set(names)) == len(names)
        and 0 <= stored.head < length
        and 0 < stored.countdown <= max(length, stored.hop),
    )
    own.widen(names)
    own.ring[:, : len(names)] = stored.ring
    own.head, own.countdown = stored.head, stored.countdown
    require(
        "window",
        within(fill(own.channels, stored.channels, "window")["step"], 4 * binding.LARGEST),
    )
    return own


def _record(stored: schema.Record) -> Record:
    consistency.check_origin(stored.source, stored.boot, stored.first_row)
    return Record(stored.source, stored.boot, stored.first_row, coding_in(stored.calibration))


def receiver(stored: schema.Receiver) -> Receiver:
    origins = [
        Origin(
            o.source, o.boot, Ledger(o.ledger.next_row, o.ledger.gaps), [*map(_record, o.records)]
        )
        for o in stored.origins
    ]
    own = Receiver(origins, stored.counts, stored.waiting_for)
    consistency.check_receiver(own)
    return own


def _model(stored: schema.Model, settings: Settings) -> Model:
    state, clock, p = State.empty(settings), stored.clock, len(stored.features)
    fill(state.clock, clock, "clock")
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
    state.cells[cells] = fill(state.cells[cells], stored.cells, "accumulator")
    state.means[cells, :p], state.variances[cells, :p] = stored.means, stored.variances
    state.distances[:n, :n][np.tri(n, k=-1, dtype=bool)] = stored.distances
    state.distances += state.distances.T
    fill(state.clusters[:k], stored.clusters, "clusters")
    state.centres[:k, :p], state.recents[:k, :p] = stored.centres, stored.recents
    state.moves[:, :p] = stored.moves
    fill(state.events[: clock.n_events], stored.events, "events")
    fill(state.slots[: clock.n_stored], stored.slots, "memory")
    calibrations = dict(stored.calibrations)
    metric = _metric(stored.metric, n, p) if stored.metric else None
    places = {number: Place(*place) for number, place in stored.places.items()}
    model = Model(
        settings, stored.seed, state, stored.features, calibrations, metric, stored.names, places
    )
    consistency.check_model(model)
    model.causes = {number: Cause(*cause) for number, cause in stored.causes.items()}
    model.baseline = alarms.baseline_of(stored.baseline, p) if stored.baseline else None
    require(
        "baseline",
        not (metric and model.baseline) or (model.baseline and model.baseline.ids == model.ids),
    )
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
    fill(track.summary, stored.summary, "track")
    lately, usually, lag, lead = msgspec.structs.astuple(stored.visits)
    visits = lead if lag is None else lag, lately, usually
    require("track", all(row is not None and fits(row, "f4", settings.most) for row in visits))
    track.visits[:, : settings.most] = visits
    if lag is None:
        is_rival = np.arange(settings.most) != stored.summary.cluster
        track.visits[0, : settings.most] = (_LEAD_TO_CHANGE - lead).clip(min=0) * is_rival
    require("track", 0 <= stored.summary.n_rows < consistency.MOST_ROWS)
    return track


def fill(records: Array, stored: schema.Stored, part: str) -> Array:
    """Field by field. A number that is not finite, or does not survive its field's type, is bad."""
    with np.errstate(all="ignore"):
        for name in records.dtype.names or ():
            given, field = np.asarray(getattr(stored, name)), records[name]
            require(part, given.shape == field.shape and given.dtype.kind in "fiu")
            field[...] = given
            is_sound = (field == given) & np.isfinite(field)
            require(part, is_sound.all() if field.ndim else is_sound)
    return records
