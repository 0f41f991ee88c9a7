"""A receiver that takes blocks as well as codes of single rows or windows."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from .._checks import Array
from .._cluster.assess import Assessment, assess_deliveries, assess_rows
from .._cluster.tracking import Kind, Place
from .._core import Core, Stretch
from .._encode.block_code import BlockCodes, Layout
from .._encode.encoder import Run
from .._encode.features import Feature, Features, Table, table_of
from .._encode.windows import places_of_means
from .._find.options import Options
from .._wire.block_sensor import BlockSensor, TimedRun
from .._wire.packet import Packet, unpack
from .._wire.receiver import Delivery, Receiver
from .._wire.section import PacketError, Record, Section, UnknownFeaturesError
from .follower import Follower
from .history import Visit

_MOST_BOOTS = 16  # of a source, whose late packets can still be placed
_LAST_ROW = 2**61
_READINGS_AT_ONCE = 2**20
_NO_FLOATS = "this model has learned from blocks, so for float rows it needs window='auto'"


@dataclass
class LiveCore(Core):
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

    @property
    def judge(self) -> Core:
        """The model that labels floats: this one, or that of its own or its last source."""
        if not self.finds_by_search or not self.followers:
            return self
        return (self.followers.get("") or next(reversed(self.followers.values()))).teacher or self

    @property
    def teachers(self) -> list[tuple[Core, list[str]]]:
        """The models that know its regimes, each with the sources that it labels."""
        if not self.finds_by_search:
            return [(self, [*self.followers])]
        found = dict[tuple[int, ...], tuple[Core, list[str]]]()
        for source, follower in sorted(self.followers.items()):
            if follower.teacher:
                found.setdefault(tuple(follower.ids), (follower.teacher, []))[1].append(source)
        return list(found.values())

    @property
    def ids(self) -> list[int]:
        if not self.finds_by_search:
            return super().ids
        return sorted({i for follower in self.followers.values() for i in follower.ids})

    @property
    def current(self) -> int:
        if self.has_blocks_last:
            return next(reversed(self.followers.values())).current
        return super().current

    def learn_runs(self, runs: list[TimedRun]) -> list[Stretch]:
        """Those of its own sensor, which crossed no link."""
        stretches = []
        for (layout, first, codes), _ in runs:
            if follower := self.followers.get(""):  # which packets may have moved on meanwhile
                follower.offsets[0] = max(follower.end - first, 0)
            record, codes = Record("", 0, 0, layout), codes.measured(len(layout.features))
            stretches.append(self.take(Delivery(record, first, codes, "new"), True))
        return stretches

    def tables_in(self, deliveries: list[Delivery]) -> Iterator[Table]:
        """The rows of those that can be decoded."""
        for record, sequence, codes, *_ in deliveries:
            if record and isinstance(codes, BlockCodes):
                for _, rows in _decoded(record, sequence, codes):
                    yield table_of(rows, self._columns_of(record))

    def history(self, source: str) -> list[Visit]:
        if source in self.followers:
            return self.followers[source].history.recent
        if self.n_rows and not self.followers and not self.model.metric:
            raise ValueError("history needs window='auto', here or at the sensor; see `labels`")
        if self.followers:
            known = ", ".join(map(repr, list(self.followers)[:10]))
            raise ValueError(f"no blocks have come from source {source!r}, only from {known}")
        return []

    def means(self) -> dict[int, dict[Feature, float]]:
        """Of each regime that a search has found, in its source's columns."""
        found = {}
        for teacher, _ in self.teachers:
            features = teacher.features
            places = np.unique(places_of_means(features)) if teacher.plan else slice(None)
            for regime, centre in zip(teacher.ids, teacher.summary().centres, strict=True):
                found[regime] = dict(zip(teacher.inputs, centre[places].tolist(), strict=True))
        return dict(sorted(found.items()))

    def rows_in_histories(self) -> dict[int, float]:
        sizes = dict.fromkeys(self.ids, 0.0)
        for follower in self.followers.values():
            for start, stop, regime in follower.history.recent:
                sizes[regime] = sizes.get(regime, 0) + stop - start
        return sizes

    def refuse(self, what: str) -> None:
        if self.finds_by_search:
            raise ValueError(f"{what} does not work with window='auto'; see history()")

    def merge(self, other: Core) -> None:
        for own in (self, other):
            if isinstance(own, LiveCore):
                own.refuse("merge")
        super().merge(other)

    def learn_dict(self, x: object) -> None:
        if self.own_sensor:
            self.learn_runs(self.own_sensor.dict_runs(x))
        elif self.followers and not self.model.metric:
            raise ValueError(_NO_FLOATS)
        else:
            self.has_blocks_last = False
            Core.learn_dict(self, x)

    def learn_table(
        self, table: Table, n_threads: int = 1, squares: list[Array] | None = None
    ) -> tuple[list[Array], list[Run]]:
        if self.own_sensor:
            return [own.labels for own in self.learn_runs(self.own_sensor.runs(table))], []
        if self.finds_by_search:
            raise ValueError(_NO_FLOATS)
        self.has_blocks_last = False
        return super().learn_table(table, n_threads, squares)

    def predict_dict(self, x: object) -> int:
        if not (self.followers and self.finds_by_search):
            return Core.predict_dict(self, x)
        judge, row = self.judge, self.judge.row(x)
        # One row makes no window, and the rows before it may still wait for their block to end.
        return self.current if judge is self or judge.plan else int(judge.predict(row)[0])

    def assess(self, packet: Packet) -> Assessment[Array, Array]:
        deliveries = self.resolve(self.receiver, unpack(packet))
        if not any(isinstance(delivery.codes, BlockCodes) for delivery in deliveries):
            return super().assess(packet)
        parts = []
        for own in deliveries:
            judge = self.judge_of(own.record.source if own.record else "")
            tables = (part for table in self.tables_in([own]) for part in judge.as_features(table))
            parts.append(
                assess_rows(judge.model, tables)
                if own.record
                else assess_deliveries(self.model, [own])
            )
        return Assessment(*map(np.concatenate, zip(*parts, strict=True)))

    def catch_up(self) -> None:
        """At the end of a stream: its last rows are taken in, and all are searched."""
        if self.own_sensor:
            self.learn_runs(self.own_sensor.last_runs())
        self.restart_searches()

    def restart(self) -> None:
        if not self.finds_by_search:
            super().restart()
        self.restart_searches()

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
            return super().resolve(receiver, sections)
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
        record, sequence, codes, status, times = delivery
        if not isinstance(codes, BlockCodes):
            self.has_blocks_last &= status == "duplicate"
            return super().take(delivery, with_distances)
        parts: list[tuple[Array, Array]] = [(np.full(len(codes), -1), np.full(len(codes), np.nan))]
        if record:
            is_new = status != "duplicate" and self._has_place_for(record, sequence, len(codes))
            parts = list((self._learned if is_new else self._peeked)(record, delivery, codes))
        labels, distances = (np.concatenate(own) for own in zip(*parts, strict=True))
        return Stretch(record, sequence, labels, status, times, distances)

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

    def _peeked(
        self, record: Record, delivery: Delivery, codes: BlockCodes
    ) -> Iterator[tuple[Array, Array]]:
        follower = self.followers.get(record.source) or Follower(0)
        for done, rows in _decoded(record, delivery.sequence, codes):
            ids, distances = follower.labelled(
                self._teacher_of(follower), rows, self._columns_of(record), False
            )
            if record.boot in follower.offsets:
                start = follower.offsets[record.boot] + delivery.sequence + done
                revised = follower.history.ids_of([(start, start + len(rows))])
                ids = np.where(revised < 0, ids, revised)
            yield ids, distances

    def _learned(
        self, record: Record, delivery: Delivery, codes: BlockCodes
    ) -> Iterator[tuple[Array, Array]]:
        follower, layout = self._follower_for(record, delivery), record.coding
        assert isinstance(layout, Layout)
        start = follower.offsets[record.boot] + delivery.sequence
        if not self._is_searched(follower):
            goes_on = start >= follower.end
            for done, rows in _decoded(record, delivery.sequence, codes):
                ids, distances = follower.labelled(
                    self._teacher_of(follower), rows, self._columns_of(record), goes_on
                )
                follower.history.write(start + done, ids)
                follower.history.trim(follower.timeline.spans)
                self.n_block_rows += len(rows)
                yield ids, distances
            return
        done = 0
        while done < len(codes):
            ids, distances, is_due = follower.learn(
                layout, delivery.sequence + done, start + done, codes[done:]
            )
            done, self.n_block_rows = done + len(ids), self.n_block_rows + len(ids)
            if is_due:
                self._search(follower, _place(record, delivery, done - 1))
                last = done - int(codes.starts[codes.starts.searchsorted(done) - 1])
                ids[-last:] = follower.history.ids_of([(start + done - last, start + done)])
            yield ids, distances

    def _follower_for(self, record: Record, delivery: Delivery) -> Follower:
        follower = self.followers.pop(record.source, None)
        if follower is None and (teacher := self._named_teacher_of(self._columns_of(record))):
            follower = Follower(teacher.ids[0], teacher=None if teacher is self else teacher)
        elif follower is None:
            follower = Follower(self._new_id(set()))
            self._record("appeared", follower.first_id, None, _place(record, delivery, 0), 1)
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


def _place(record: Record, delivery: Delivery, row: int) -> Place:
    time = delivery.times[row : row + 1].values()[0] if delivery.times else None
    return Place(record.source, record.boot, delivery.sequence + row, time)


def _decoded(record: Record, sequence: int, codes: BlockCodes) -> Iterator[tuple[int, Array]]:
    """In parts that keep the memory flat, each with the number of rows before it."""
    layout = record.coding
    assert isinstance(layout, Layout)
    done, step = 0, _READINGS_AT_ONCE // len(layout.features)
    while done < len(codes):
        stop = int(codes.starts.take(codes.starts.searchsorted(done + step), mode="clip"))
        yield done, codes[done:stop].decoded(layout, sequence + done, True)
        done = stop
