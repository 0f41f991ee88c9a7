"""Both halves of the product, as the public classes, the command line and the adapters use them."""

from __future__ import annotations

import copy
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from ._checks import Array
from ._cluster.assess import Assessment, assess_deliveries
from ._cluster.merging import merge_into
from ._cluster.model import Model
from ._cluster.settings import Settings
from ._cluster.state import State
from ._cluster.summary import Summary
from ._cluster.tracking import Track
from ._encode.absence import Absent, completed
from ._encode.encoder import Encoder, Run
from ._encode.features import Features, Table, batch_table, columns_of, dict_table, table_of
from ._encode.scheme import MIN_BITS, Scheme
from ._encode.windows import Plan, Windower, channels_of
from ._kernels import binding
from ._wire.ordering import in_sequence
from ._wire.packet import Packet, PacketError, Record, Section, check_room, unpack
from ._wire.receiver import Delivery, Receiver
from ._wire.sender import Sender


@dataclass
class Sensor:
    encoder: Encoder
    sender: Sender

    @classmethod
    def new(
        cls, scheme: Scheme, plan: Plan | None, absent: Absent, source: str, boot: int
    ) -> Sensor:
        return cls(Encoder.new(scheme, plan, absent), Sender(source, boot))

    @property
    def features(self) -> Features:
        return self.encoder.inputs

    def packet(self, table: Table, n_threads: int = 1) -> bytes:
        n_rows, width = table.n_rows, max(table.width, len(self.features))
        if windower := self.encoder.windower:
            n_rows, width = (
                n_rows // windower.plan.hop,
                max(width * (1 + max(windower.plan.n_bands, 1)), MIN_BITS),
            )
        check_room(n_rows, self.encoder.calibrator.scheme.bits(width))
        return self.sender.packet(self.encoder.encode_table(table, n_threads))


class Stretch(NamedTuple):
    """Consecutive rows of a packet. Without a record they cannot be decoded, and get -1."""

    record: Record | None
    sequence: int
    labels: Array
    is_new: bool


@dataclass
class Core:
    """A receiver of packets, with an encoder of its own for float rows."""

    model: Model
    encoder: Encoder
    own_track: Track
    receiver: Receiver = field(default_factory=Receiver)
    tracks: dict[tuple[str, int], Track] = field(default_factory=dict)  # by source and boot
    # Points into the parts above, so whatever may replace one of them drops it first.
    _shortcut: binding.DictLearner | None = None

    @classmethod
    def new(cls, settings: Settings, scheme: Scheme, plan: Plan | None, absent: Absent) -> Core:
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

    def summary(self) -> Summary:
        return Summary(self.model)

    def table(self, X: object) -> Table:
        table = batch_table(X)
        columns_of(table, self.inputs, self.encoder.array_width)
        return table

    def row(self, x: object) -> Table:
        return dict_table(completed(x, self.inputs, self.encoder.absent))

    def predict_dict(self, x: object) -> int:
        labeller = None if self.encoder.windower else self.model.for_dicts
        if labeller and (label := labeller.label(x, False)) is not None:
            return label
        row = completed(x, self.inputs, self.encoder.absent)  # keys are absent, or it is unusual
        if labeller and (label := labeller.label(row, True)) is not None:
            return label
        return int(self.predict(dict_table(row))[0])

    def learn_dict(self, x: object) -> None:
        shortcut, encoder = self._shortcut, self.encoder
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
            runs = encoder.encode_dict(x)
        self._learn(runs)
        if encoder.windower:
            return
        moments, view = encoder.calibrator.moments, self.model.view(runs[-1][0])
        self._shortcut = binding.DictLearner(
            encoder, encoder.reader, moments, self.model.engine, view, self.own_track
        )

    def learn_table(self, table: Table, n_threads: int = 1) -> tuple[list[Array], list[Run]]:
        """The runs of codes that the rows became, and before them the steady labels of each."""
        self._shortcut = None
        self._check_windows([self.encoder.plan])
        runs = self.encoder.encode_table(table, n_threads)
        return self._learn(runs), runs

    def predict(self, table: Table) -> Array:
        return self.model.ids_of(self.as_features(table))

    def receive(self, packet: Packet) -> list[Stretch]:
        """Learn the rows that have not come before, and label all."""
        self._shortcut, sections = None, unpack(packet)
        deliveries = self.receiver.accept(sections, self.resolve(self.receiver, sections))
        return [self._take(delivery) for delivery in deliveries]

    def replay(self, packet: Packet, receiver: Receiver) -> list[Stretch]:
        """Label by the nearest centre, and learn nothing. `receiver` keeps the ledgers."""
        sections = unpack(packet)
        deliveries = receiver.accept(sections, self.resolve(receiver, sections))
        return [self._take(delivery._replace(status="duplicate")) for delivery in deliveries]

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
        return deliveries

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

    def _learn(self, runs: list[Run]) -> list[Array]:
        return [self.model.learn(*run, self.own_track) for run in runs]

    def _take(self, delivery: Delivery) -> Stretch:
        record, sequence, codes, status = delivery
        if record is None or status == "duplicate":
            return Stretch(record, sequence, assess_deliveries(self.model, [delivery]).label, False)
        track = self._track(record.source, record.boot)
        if status == "late":  # out of sequence, so it must not move the source's label
            track = track.copy()
        labels = self.model.learn(record.calibration, sequence, codes, track)
        return Stretch(record, sequence, labels, True)

    def _track(self, source: str, boot: int) -> Track:
        if (source, boot) not in self.tracks:
            if len(self.tracks) >= len(self.receiver.origins):  # some have given way
                kept = {(origin.source, origin.boot) for origin in self.receiver.origins}
                self.tracks = {key: track for key, track in self.tracks.items() if key in kept}
            self.tracks[source, boot] = Track.empty(self.model.settings.most)
        return self.tracks[source, boot]
