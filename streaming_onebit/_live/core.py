"""What a model answers, whether it has learned from blocks or from other codes."""

from __future__ import annotations

import numpy as np

from .._checks import Array
from .._cluster.alarms import Alarms
from .._cluster.assess import Assessment, assess_deliveries, assess_rows
from .._cluster.baseline import PRESENCE
from .._cluster.guard import Guard
from .._cluster.stretch import Stretch
from .._core import Core
from .._encode.block_code import BlockCodes
from .._encode.encoder import Run
from .._encode.features import Feature, Table
from .._encode.windows import places_of_means
from .._wire.block_sensor import TimedRun
from .._wire.packet import Packet, unpack
from .._wire.receiver import Delivery
from .._wire.section import Record
from .follower import Follower
from .history import Visit
from .intake import Intake

_NO_FLOATS = "this model has learned from blocks, so for float rows it needs window='auto'"


class LiveCore(Intake):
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

    def set_names(self, names: object) -> None:
        super().set_names(names)
        for source, follower in self.followers.items():
            teacher, has_names = follower.teacher, not self._is_searched(follower)
            if not teacher or has_names == bool(teacher.model.baseline):
                continue
            follower.set_baseline(has_names)
            self.alarms.renew(source, teacher.model.baseline or PRESENCE)

    def has_lesson_of(self, other: LiveCore) -> bool:
        """Whether it is the same model, but for its names and the rows that it has had."""
        ours, theirs = (own.model.baseline if own.model.metric else None for own in (self, other))
        if ours and theirs:
            pairs = (
                (ours.limits[name], theirs.limits[name])
                for name in ("low", "high", "longest_still", "longest_blank")
            )
            return self.ids == other.ids and all(
                np.array_equal(*pair, equal_nan=True) for pair in pairs
            )
        return not (ours or theirs)

    def succeed(self, old: LiveCore) -> None:
        """Takes over its sources: their ledgers and histories, and their alarms until rows fit."""
        self.receiver, self.presences, self.paces = old.receiver, old.presences, old.paces
        self.receiver.refusals.clear()
        self.n_block_rows, self.has_blocks_last = old.n_block_rows, False
        self.followers = {
            source: Follower(self.ids[0], own.offsets, own.history)
            for source, own in (old.followers.items() if self.model.metric else ())
        }
        baseline, sources = self.model.baseline or PRESENCE, old.alarms.sources_in_alarm
        guards = {source: Guard.of(baseline, is_in_alarm=True) for source in sources}
        self.alarms = Alarms(guards, old.alarms.newest)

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
