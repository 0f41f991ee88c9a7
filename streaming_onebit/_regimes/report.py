"""A log with a regime for each row, ready to be told, drawn or listed."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._checks import Array
from .._cluster.names import UNKNOWN, Name, title_of
from .._find.visits import starts_of
from .._segment import Episode
from .log import Log
from .timeline import Timeline
from .traits import Trait, traits_of


@dataclass(frozen=True)
class Report:
    timeline: Timeline
    ids: list[int]  # of the regimes that have rows, in order; NO_DATA and UNKNOWN come first
    labels: Array  # each row's place among those
    traits: list[list[Trait]]
    names: Mapping[int, Name] | None  # if they are a model's
    alarms: Sequence[Episode] = ()

    @classmethod
    def of(
        cls, log: Log, ids: Array, meters: list[int], names: Mapping[int, Name] | None
    ) -> Report:
        starts = starts_of(ids)
        present, visited = np.unique(ids[starts[:-1]], return_inverse=True)
        labels = np.repeat(visited, np.diff(starts))
        timeline = Timeline.of(log, labels)
        return cls(timeline, present.tolist(), labels, traits_of(timeline, labels, meters), names)

    def span_of(self, alarm: Episode) -> tuple[str, str, str]:
        """Its start, its end and its length, in words."""
        timeline, log = self.timeline, self.timeline.log
        rows = (alarm.start, alarm.stop - 1)[:: -1 if timeline.is_newest_first else 1]
        first, last = ("row " * (not log.clock) + log.stamp(row) for row in rows)
        length = float(timeline.durations[alarm.start : alarm.stop].sum())
        return first, last, timeline.described(length)

    @property
    def place_of_unknown(self) -> int | None:
        return self.ids.index(UNKNOWN) if UNKNOWN in self.ids else None

    @cached_property
    def visits(self) -> list[Array]:
        """For each regime, how long each of its visits lasts."""
        firsts = starts_of(self.labels)[:-1]
        lengths = np.add.reduceat(self.timeline.durations, firsts)
        return [lengths[self.labels[firsts] == regime] for regime in range(len(self.ids))]

    @cached_property
    def shares(self) -> Array:
        totals = np.array([lengths.sum() for lengths in self.visits])
        return np.asarray(totals / totals.sum())

    @property
    def telling(self) -> list[Trait]:
        """Each regime in turn names a trait."""
        turns = itertools.chain.from_iterable(itertools.zip_longest(*self.traits))
        return list({(trait.kind, trait.channels): trait for trait in turns if trait}.values())

    @property
    def titles(self) -> list[str]:
        return [title_of(regime, self.names or {}) for regime in self.ids]
