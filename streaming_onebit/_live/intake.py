"""Takes each source's blocks to its follower, and records what comes of them."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from .._checks import Array
from .._cluster.baseline import PRESENCE
from .._cluster.stretch import Stretch, place_of
from .._cluster.tracking import Cause, Kind, Place
from .._core import Core
from .._encode.block_code import BlockCodes, Layout
from .._encode.features import Features, Table, table_of
from .._find.options import Options
from .._wire.block_sensor import BlockSensor
from .._wire.receiver import Delivery, Receiver
from .._wire.section import PacketError, Record, Section, UnknownFeaturesError
from .follower import Follower

_MOST_BOOTS = 16  # of a source, whose late packets can still be placed
_LAST_ROW = 2**61
_READINGS_AT_ONCE = 2**20


@dataclass
class Intake(Core):
    """It finds each source's regimes from its blocks, unless they were taught or have names."""

    own_sensor: BlockSensor | None = None  # for float rows, with window="auto"
    followers: dict[str, Follower] = field(default_factory=dict)  # the last to be heard is last
    n_block_rows: int = 0
    next_id: int = 0
    has_blocks_last: bool = False  # and not other codes

    @property
    def finds_by_search(self) -> bool:
        return bool(self.own_sensor or self.followers) and not self.model.metric

    @property
    def takes_blocks(self) -> bool:
        """It does not if it has found its clusters in other codes, or is to."""
        is_committed = self.model.settings.symmetric or self.features or self.plan
        return bool(self.model.metric or not is_committed)

    def tables_in(self, deliveries: list[Delivery]) -> Iterator[Table]:
        """The rows of those that can be decoded."""
        for delivery in deliveries:
            if (record := delivery.record) and isinstance(delivery.codes, BlockCodes):
                for _, rows in _decoded(record, delivery):
                    yield table_of(rows, self._columns_of(record))

    def restart_searches(self) -> None:
        for follower in self.followers.values():
            if self._is_searched(follower):
                self._search(follower, None)

    def resolve(self, receiver: Receiver, sections: list[Section]) -> list[Delivery]:
        are_blocks = bool(sections) and isinstance(sections[0].codes, BlockCodes)
        if not are_blocks:
            if sections and self.finds_by_search:
                raise PacketError(
                    "the packet is foreign: this model has window='auto', and its sensor has not"
                )
            return Core.resolve(self, receiver, sections)
        if not self.takes_blocks:
            raise PacketError(
                "the packet is foreign: its sensor has window='auto', and this model has found its "
                f"clusters with window={self.plan and self.plan.length}"
            )
        deliveries = receiver.resolve(sections)
        for record in (delivery.record for delivery in deliveries if delivery.record):
            if unknown := self.model.metric and set(self._columns_of(record)) - set(self.inputs):
                raise UnknownFeaturesError(
                    f"the packet is foreign: source {record.source!r} sends "
                    f"{', '.join(sorted(map(repr, unknown))[:10])}, "
                    "which this model from labels does not know"
                )
        return deliveries

    def take(self, delivery: Delivery, with_distances: bool) -> Stretch:
        if not isinstance(codes := delivery.codes, BlockCodes):
            self.has_blocks_last &= delivery.status == "duplicate"
            return Core.take(self, delivery, with_distances)
        record, sequence, _, status, times = delivery
        parts: list[tuple[Array, Array]] = [(np.full(len(codes), -1), np.full(len(codes), np.nan))]
        if record:
            is_new = status != "duplicate" and self._has_place_for(record, sequence, len(codes))
            parts = list((self._learned if is_new else self._peeked)(record, delivery))
        labels, distances = (np.concatenate(own) for own in zip(*parts, strict=True))
        return Stretch(record, sequence, labels, self.alarms.dated(delivery), times, distances)

    def _columns_of(self, record: Record) -> Features:
        name = self.model.lone_input
        return (
            (name,)
            if name is not None and record.coding.features == (0,)
            else record.coding.features
        )

    def judge_of(self, source: str) -> Core:
        return self._teacher_of(self.followers.get(source)) or self

    def _teacher_of(self, follower: Follower | None) -> Core | None:
        return self if self.model.metric else follower.teacher if follower else None

    def _is_searched(self, follower: Follower) -> bool:
        return not self.model.metric and self.model.names.keys().isdisjoint(follower.ids)

    def _has_place_for(self, record: Record, sequence: int, n_rows: int) -> bool:
        """A boot's last rows may come after the next boot has taken their place in the history."""
        if not (follower := self.followers.get(record.source)):
            return True
        start = follower.offsets.get(record.boot, follower.end) + sequence
        return start < _LAST_ROW and not follower.history.has_any(start, start + n_rows)

    def _peeked(self, record: Record, delivery: Delivery) -> Iterator[tuple[Array, Array]]:
        follower = self.followers.get(record.source) or Follower(0)
        for done, rows in _decoded(record, delivery):
            ids, distances, _ = follower.labelled(
                self._teacher_of(follower), rows, self._columns_of(record), False
            )
            if record.boot in follower.offsets:
                start = follower.offsets[record.boot] + delivery.sequence + done
                revised = follower.history.ids_of([(start, start + len(rows))])
                ids = np.where(revised < 0, ids, revised)
            yield ids, distances

    def _learned(self, record: Record, delivery: Delivery) -> Iterator[tuple[Array, Array]]:
        follower = self._follower_for(record, delivery)
        layout, codes = record.coding, delivery.codes
        assert isinstance(layout, Layout) and isinstance(codes, BlockCodes)
        start = follower.offsets[record.boot] + delivery.sequence
        goes_on, done = start >= follower.end, 0
        if not self._is_searched(follower):
            yield from self._judged(follower, record, delivery, start)
            return
        while done < len(codes):
            (ids, distances, _), rows, is_due = follower.learn(
                layout, delivery.sequence + done, start + done, codes[done:]
            )
            if goes_on:
                self._watch_presence(record, delivery, done, rows, ids)
            done, self.n_block_rows = done + len(ids), self.n_block_rows + len(ids)
            if is_due:
                self._search(follower, place_of(delivery, done - 1))
                last = done - int(codes.starts[codes.starts.searchsorted(done) - 1])
                ids[-last:] = follower.history.ids_of([(start + done - last, start + done)])
            yield ids, distances

    def _judged(
        self, follower: Follower, record: Record, delivery: Delivery, start: int
    ) -> Iterator[tuple[Array, Array]]:
        """Regimes with names stay as they are, and the rows are held against their baseline."""
        teacher, goes_on = self._teacher_of(follower), start >= follower.end
        baseline = teacher.model.baseline if teacher else None
        guard = self.alarms.guard_for(delivery, baseline) if baseline else None
        for done, rows in _decoded(record, delivery):
            ids, distances, alarms = follower.labelled(
                teacher, rows, self._columns_of(record), goes_on, guard
            )
            for alarm in alarms:
                row = self.n_rows + self.n_block_rows + alarm.row + 1
                self.record_alarm(alarm, teacher or self, row, place_of(delivery, done + alarm.row))
            follower.history.write(start + done, ids)
            follower.history.trim(follower.timeline.spans)
            self.n_block_rows += len(rows)
            yield ids, distances

    def _watch_presence(
        self, record: Record, delivery: Delivery, done: int, rows: Array, ids: Array
    ) -> None:
        """Without names there is no baseline, but blank rows are no regime either."""
        guard, is_blank = self.alarms.guard_for(delivery, PRESENCE), np.isnan(rows).all(axis=1)
        for kind, row, *_ in guard.take(PRESENCE, np.where(is_blank, np.nan, 0)[:, None])[0]:
            cause = Cause(record.coding.features, "no readings") if kind == "no_data" else None
            n_rows = self.n_rows + self.n_block_rows + row + 1
            place = place_of(delivery, done + row)
            self.model.record(kind, n_rows, int(ids[row]), None, place, cause)

    def _follower_for(self, record: Record, delivery: Delivery) -> Follower:
        follower = self.followers.pop(record.source, None)
        if follower is None and (teacher := self._named_teacher_of(self._columns_of(record))):
            follower = Follower(teacher.ids[0], teacher=None if teacher is self else teacher)
        elif follower is None:
            follower = Follower(self._new_id(set()))
            self._record("appeared", follower.first_id, None, place_of(delivery, 0), 1)
        self.followers[record.source], self.has_blocks_last = follower, True
        follower.offsets.setdefault(record.boot, follower.end)
        if len(follower.offsets) > _MOST_BOOTS:
            del follower.offsets[next(iter(follower.offsets))]
        return follower

    def _named_teacher_of(self, columns: Features) -> Core | None:
        """Names that were given to the nameless source hold for any new one with its columns."""
        if self.model.metric:
            return self
        if (first := self.followers.get("")) and first.teacher and not self._is_searched(first):
            return first.teacher if set(columns) <= set(first.teacher.inputs) else None
        return None

    def _search(self, follower: Follower, place: Place | None) -> None:
        settings = self.model.settings
        options = Options("auto", "auto", 1, self.model.seed, None, True, most=settings.most)
        if settings.fewest == settings.most:
            options = replace(options, n_clusters=settings.most)
        for event in follower.search(options, self._new_id).events:
            self._record(*event, place)

    def _new_id(self, taken: set[int]) -> int:
        """With a given count, the lowest that is free. Otherwise one that was never used."""
        if self.model.settings.fewest == self.model.settings.most:
            return next(i for i in itertools.count() if i not in taken)
        self.next_id += 1
        return self.next_id - 1

    def _record(
        self, kind: Kind, cluster: int, other: int | None, place: Place | None, ahead: int = 0
    ) -> None:
        self.model.record(kind, self.n_rows + self.n_block_rows + ahead, cluster, other, place)


def _decoded(record: Record, delivery: Delivery) -> Iterator[tuple[int, Array]]:
    """In parts that keep the memory flat, each with the number of rows before it."""
    layout, sequence, codes = record.coding, delivery.sequence, delivery.codes
    assert isinstance(layout, Layout) and isinstance(codes, BlockCodes)
    done, step = 0, _READINGS_AT_ONCE // len(layout.features)
    while done < len(codes):
        stop = int(codes.starts.take(codes.starts.searchsorted(done + step), mode="clip"))
        yield done, codes[done:stop].decoded(layout, sequence + done, True)
        done = stop
