"""The receiver of codes, as the public classes, the command line and the adapters use it."""

from __future__ import annotations

import contextlib
import copy
import warnings
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Self, cast

import numpy as np

from ._checks import Array
from ._cluster.alarms import Alarms
from ._cluster.assess import Assessment, assess_deliveries
from ._cluster.guard import Alarm, Guard
from ._cluster.judging import alarms_in_codes, baseline_in_memory, explained
from ._cluster.merging import merge_into
from ._cluster.model import Model
from ._cluster.pace import Pace
from ._cluster.settings import Settings
from ._cluster.state import State
from ._cluster.stretch import Stretch, place_of
from ._cluster.summary import Summary
from ._cluster.tracking import KINDS, Place, Presence, Track
from ._encode.absence import Absent, completed
from ._encode.calibration import Calibration
from ._encode.encoder import Encoder, Run
from ._encode.features import Features, Table, batch_table, columns_of, dict_table, same, table_of
from ._encode.scheme import Scheme
from ._encode.windows import Plan, Windower, channels_of
from ._kernels import binding
from ._wire.ordering import in_sequence
from ._wire.packet import Packet, is_empty, unpack
from ._wire.receiver import Delivery, Receiver
from ._wire.section import PacketError, Record, Section, UnknownFeaturesError


@dataclass
class Core:
    """A receiver of packets, with an encoder of its own for float rows."""

    model: Model
    encoder: Encoder
    own_track: Track
    receiver: Receiver = field(default_factory=Receiver)
    tracks: dict[tuple[str, int], Track] = field(default_factory=dict)  # by source and boot
    presences: dict[str, Presence] = field(default_factory=dict)  # by source, for a service
    paces: dict[str, Pace] = field(default_factory=dict)  # by source, for a service
    alarms: Alarms = field(default_factory=Alarms)
    # Points into the parts above, so whatever may replace one of them drops it first.
    _shortcut: binding.DictLearner | binding.PacketLearner | None = None

    @classmethod
    def new(cls, settings: Settings, scheme: Scheme, plan: Plan | None, absent: Absent) -> Self:
        model = Model(settings, scheme.seed, State.empty(settings))
        return cls(model, Encoder.new(scheme, plan, absent), Track.empty(settings.most))

    @property
    def features(self) -> Features:
        return self.model.features

    @property
    def plan(self) -> Plan | None:
        """The windows that it was asked for, or else those of its packets."""
        return self.encoder.plan or self.model.plan

    @property
    def inputs(self) -> Features:
        """What float rows are made of: the channels, if there are windows."""
        if self.encoder.windower:
            return self.encoder.inputs
        return channels_of(self.features) if self.plan else self.features

    def windower(self) -> Windower | None:
        """One to use up, which goes on from the rows learned."""
        own, plan = self.encoder.windower, self.model.plan
        if plan and not (own and own.plan.n_bands):
            return Windower.empty(plan)
        return copy.copy(own)

    def as_features(self, table: Table) -> Iterable[Table]:
        """With windows, those of the window that would end at each row."""
        if windower := self.windower():
            return (table_of(*part) for part in windower.over(table, is_peeking=True))
        return [table]

    @property
    def n_rows(self) -> int:
        return self.model.engine.n_rows

    @property
    def current(self) -> int:
        state = self.model.state
        return int(state.clusters["id"][state.clock["current"]])

    @property
    def ids(self) -> list[int]:
        return self.model.ids

    def set_names(self, names: object) -> None:
        self.model.set_names(names, self.ids)
        self.keep_baseline()

    def keep_baseline(self) -> None:
        """A model has one for as long as it has names or was taught."""
        model = self.model
        if bool(model.baseline) == bool(model.state.clock["is_pinned"] and self.features):
            return
        self._shortcut, model.baseline = None, None if model.baseline else baseline_in_memory(model)
        tracks = {"": self.own_track} | {source: own for (source, _), own in self.tracks.items()}
        self.alarms.guards = {
            source: Guard.of(model.baseline, is_in_alarm=True)
            for source, track in tracks.items()
            if model.baseline and track.summary["is_unknown"]
        }

    def record_alarm(self, alarm: Alarm, judge: Core, row: int, place: Place | None) -> None:
        regime, cause = explained(alarm, judge.model, bool(judge.plan), self.model.names)
        self.model.record(alarm.kind, row, regime, None, place, cause)

    def summary(self) -> Summary:
        return Summary(self.model)

    def table(self, X: object) -> Table:
        table = batch_table(X)
        if table.names == (0,) and (name := self.model.lone_input) is not None:
            return table._replace(columns=(name,))
        columns_of(table, self.inputs, self.encoder.array_width)
        return table

    def row(self, x: object) -> Table:
        return dict_table(self._completed(x))

    def _completed(self, x: object) -> object:
        return completed(self._named(x), self.inputs, self.encoder.absent)

    def _named(self, x: object) -> object:
        is_unnamed = isinstance(x, Mapping) and len(x) == 1 and 0 in x
        name = self.model.lone_input if is_unnamed else None
        return x if name is None else {name: cast(Mapping[int, object], x)[0]}

    def predict_dict(self, x: object) -> int:
        labeller = None if self.encoder.windower else self.model.for_dicts
        if labeller and (label := labeller.label(x, False)) is not None:
            return label
        row = self._completed(x)  # keys are absent, or it is unusual
        if labeller and (label := labeller.label(row, True)) is not None:
            return label
        return int(self.predict(dict_table(row))[0])

    def learn_dict(self, x: object) -> None:
        if self.model.baseline:
            with self._guarding(self.row(x)):
                self._learn_dict(x)
        else:
            self._learn_dict(x)

    @contextlib.contextmanager
    def _guarding(self, table: Table) -> Iterator[None]:
        """Float rows are judged as floats, once they have been learned."""
        windower, n_rows = self.windower() if self.model.baseline else None, self.n_rows
        yield
        if not self.model.baseline:
            return
        baseline = self.model.baseline = self.model.baseline.for_features(len(self.features))
        for part in (table_of(*own) for own in windower.over(table)) if windower else [table]:
            for rows in part.mapped(self.features, np.asarray):
                for alarm in self.alarms.guard("", baseline).take(baseline, rows, n_rows)[0]:
                    self.record_alarm(alarm, self, alarm.row + 1, None)
                n_rows += len(rows)

    def _learn_dict(self, x: object) -> None:
        shortcut = self._shortcut if type(self._shortcut) is binding.DictLearner else None
        encoder = self.encoder
        left = shortcut.learn(x, False) if shortcut else binding.REFUSED
        if shortcut and left is binding.REFUSED:  # keys are absent, or something is unusual
            left = shortcut.learn(completed(x, encoder.inputs, encoder.absent), True)
        if left is None:
            return
        if left is binding.RESTART:
            self.model.restart_symmetric()
            return
        self._shortcut = None
        self._check_windows([encoder.plan])
        if shortcut and left is binding.RENEW:
            runs = [encoder.encode_rows(encoder.calibrator.renew(), shortcut.row)]
        else:
            if self.model.metric:
                self._check_taught(dict_table(x := self._named(x)))
            runs = encoder.encode_dict(x)
        self._learn(runs)
        if encoder.windower:
            return
        moments, view = encoder.calibrator.moments, self.model.view(runs[-1][0])
        self._shortcut = binding.DictLearner(
            encoder, encoder.reader, moments, self.model.engine, view, self.own_track
        )

    def learn_table(
        self, table: Table, n_threads: int = 1, squares: list[Array] | None = None
    ) -> tuple[list[Array], list[Run]]:
        """The runs of codes that the rows became, and before them the steady labels of each.

        `squares`, if given, gets their squared distances.
        """
        self._shortcut = None
        self._check_windows([self.encoder.plan])
        if self.model.metric:
            self._check_taught(table)
        with self._guarding(table):
            runs = self.encoder.encode_table(table, n_threads)
            return self._learn(runs, squares), runs

    def predict(self, table: Table) -> Array:
        return self.model.ids_of(self.as_features(table))

    def labels_of(self, packet: Packet) -> Array:
        """`receive`, for the labels alone. Most packets go on where the last one ended."""
        if type(shortcut := self._shortcut) is binding.PacketLearner:
            n_events = self.model.engine.n_events
            if (labels := shortcut.learn(packet)) is not None:
                if self.model.engine.n_events > n_events:
                    ledger = self.receiver.ledger_of(shortcut.record)
                    first = ledger.next_row - len(labels)
                    self._place_events(n_events, Delivery(shortcut.record, first, labels))
                return labels
        stretches = [] if is_empty(packet) else self.receive(packet)
        if stretches and stretches[-1].status == "new" and not stretches[-1].times:
            self._shortcut = self._shortcut_for(stretches[-1].record)
        if len(stretches) == 1:
            return stretches[0].labels
        return np.concatenate([np.zeros(0, np.int64), *(own.labels for own in stretches)])

    def _shortcut_for(self, record: Record | None) -> binding.PacketLearner | None:
        """None if its rows need more than the engine: a guard, or the paper's restarts."""
        model, receiver = self.model, self.receiver
        if model.baseline or model.settings.symmetric or not (record and receiver.resolves(record)):
            return None
        if not isinstance(calibration := record.coding, Calibration):
            return None
        ledger, track = receiver.ledger_of(record), self.tracks[record.source, record.boot]
        view = model.view(calibration)
        return binding.PacketLearner(record, ledger, receiver.counts, model.engine, view, track)

    def receive(self, packet: Packet, with_distances: bool = False) -> list[Stretch]:
        """Learn the rows that have not come before, and label all."""
        self._shortcut, sections, receiver = None, unpack(packet), self.receiver
        for section in sections if receiver.refusals else ():
            if section.tag in receiver.refusals:
                receiver.refuse(sections, receiver.refusals[section.tag])
        try:
            deliveries = self.resolve(receiver, sections)
        except UnknownFeaturesError as error:
            receiver.refuse(sections, str(error))
        return [self.take(own, with_distances) for own in receiver.accept(sections, deliveries)]

    def replay(self, packet: Packet, receiver: Receiver) -> list[Stretch]:
        """Label by the nearest centre, and learn nothing. `receiver` keeps the ledgers."""
        sections = unpack(packet)
        deliveries = receiver.accept(sections, self.resolve(receiver, sections))
        return [self.take(delivery._replace(status="duplicate"), True) for delivery in deliveries]

    def assess(self, packet: Packet) -> Assessment[Array, Array]:
        return assess_deliveries(self.model, self.resolve(self.receiver, unpack(packet)))

    def in_sequence(self, packets: list[bytes]) -> list[bytes]:
        return in_sequence(packets, self.receiver)

    def restart(self) -> None:
        self.model.restart()

    def set_halflife(self, halflife: float) -> None:
        self._shortcut = None
        self.model.set_halflife(halflife)

    def merge(self, other: Core) -> None:
        self._check_windows([calibration.plan for calibration in other.model.calibrations])
        self.model.check_fit(list(other.model.calibrations))
        if unknown := self.model.unknown_among(other.features):
            raise ValueError(f"this model from labels does not know {unknown}")
        self._shortcut = None
        merge_into(self.model, other.model)

    def resolve(self, receiver: Receiver, sections: list[Section]) -> list[Delivery]:
        """Raises if this model cannot take the sections' codes."""
        deliveries = receiver.resolve(sections)
        calibrations = [d.record.calibration for d in deliveries if d.record]
        if all(map(self.model.calibrations.__contains__, calibrations)):
            return deliveries
        try:
            self._check_windows([calibration.plan for calibration in calibrations])
            self.model.check_fit(calibrations)
        except ValueError as error:
            raise PacketError(f"the packet is foreign: {error}") from None
        for record in (delivery.record for delivery in deliveries if delivery.record):
            self._check_sensor(record)
        return deliveries

    def _check_sensor(self, record: Record) -> None:
        features = self.model.features_in(record.calibration)
        if same(features, self.features) or not features or not self.features:
            return
        if unknown := self.model.unknown_among(features):
            raise UnknownFeaturesError(
                f"the packet is foreign: source {record.source!r} sends {unknown}, "
                "which this model from labels does not know"
            )
        if set(self.features).isdisjoint(features):
            warnings.warn(
                f"source {record.source!r} shares no feature with this model, "
                f"which knows {self.features[0]!r} and not {features[0]!r}; is it another machine?",
                stacklevel=5,
            )

    def _check_taught(self, table: Table) -> None:
        known = set(self.inputs)
        new = [j for j, name in enumerate(table.names) if name not in known]
        for block in table.blocks() if new else ():
            if (has_value := ~np.isnan(block[:, new]).all(axis=0)).any():
                name = table.name(new[has_value.argmax()])
                raise ValueError(f"feature {name!r} is not one that this model from labels knows")

    def _check_windows(self, plans: list[Plan | None]) -> None:
        """Windows of another length, or plain rows among windows, describe other things."""
        if self.encoder.windower or self.model.calibrations:
            plans = [self.plan, *plans]
        lengths = [plan and plan.length for plan in plans]
        for length in lengths:
            if length != lengths[0]:
                raise ValueError(
                    f"this model has window={lengths[0]}, and these rows have window={length}"
                )

    def _learn(self, runs: list[Run], squares: list[Array] | None = None) -> list[Array]:
        labels = []
        for run in runs:
            if squares is not None:
                squares.append(np.empty(len(run[2]), np.float32))
            labels.append(self.model.learn(*run, self.own_track, squares[-1] if squares else None))
        return labels

    def take(self, delivery: Delivery, with_distances: bool) -> Stretch:
        (record, sequence, _, status, times), codes = delivery, delivery.row_codes
        if record is None or status == "duplicate":
            found = assess_deliveries(self.model, [delivery])
            return Stretch(record, sequence, found.label, "duplicate", times, found.distance)
        track = self.track(record.source, record.boot)
        track = track.for_late_rows() if status == "late" else track
        squares = np.empty(len(codes), np.float32) if with_distances else None
        n_events = self.model.engine.n_events
        labels = self.model.learn(record.calibration, sequence, codes, track, squares)
        if self.model.engine.n_events > n_events:
            self._place_events(n_events, delivery)
        if self.model.baseline and status != "late":
            self.model.baseline = self.model.baseline.for_features(len(self.features))
            guard = self.alarms.guard_for(delivery, self.model.baseline)
            first = self.n_rows - len(codes)
            for alarm in alarms_in_codes(self.model, guard, delivery):
                self.record_alarm(alarm, self, first + alarm.row + 1, place_of(delivery, alarm.row))
        distances = None if squares is None else np.sqrt(squares, dtype=float)
        status = self.alarms.dated(delivery) if times else status
        return Stretch(record, sequence, labels, status, times, distances)

    def _place_events(self, first: int, delivery: Delivery) -> None:
        """Those from this number on came with the rows just learned."""
        model, before = self.model, self.n_rows - len(delivery.codes)
        for number in model.event_numbers(first):
            row = model.state.events["row"].item(number % binding.MAX_EVENTS)
            model.place(number, place_of(delivery, row - 1 - before))

    def track(self, source: str, boot: int) -> Track:
        if (source, boot) not in self.tracks:
            if len(self.tracks) >= len(self.receiver.origins):  # some have given way
                kept = {(origin.source, origin.boot) for origin in self.receiver.origins}
                self.tracks = {key: track for key, track in self.tracks.items() if key in kept}
            track = Track.empty(self.model.settings.most)
            if (self.model.state.events["kind"] == KINDS.index("unknown")).any():
                self._keep_alarm(source, track)
            self.tracks[source, boot] = track
        return self.tracks[source, boot]

    def _keep_alarm(self, source: str, track: Track) -> None:
        """A reboot does not end an alarm, or no event would say so."""
        for (earlier, _), last in reversed(self.tracks.items()):
            if earlier == source:
                for name in ("n_far", "is_unknown"):
                    track.summary[name] = last.summary[name]
                return
