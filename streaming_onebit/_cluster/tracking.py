"""Ids that outlive a refit, and the feed of what happened to them."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from .._checks import Array

MAX_EVENTS = 256


class Event(NamedTuple):
    """What happened to `cluster` once `row` rows had been learned.

    `other` is the cluster that it split from or merged into, and otherwise None.
    """

    kind: Literal["appeared", "split", "merged", "retired"]
    row: int
    cluster: int
    other: int | None = None


@dataclass
class Tracker:
    reuses_ids: bool
    next_id: int = 0
    events: list[Event] = field(default_factory=list)

    def follow(
        self, row: int, ids: Array, before: Array, after: Array, weights: Array, is_new: Array
    ) -> Array:
        """An id for each cluster in `after`, where `before` indexes `ids`.

        A row with no cluster before has -1 there; `is_new` marks rows that came lately.
        """
        k = int(after.max()) + 1
        overlap = np.bincount((before + 1) * k + after, weights, (len(ids) + 1) * k)
        overlap = overlap.reshape(-1, k)[1:]
        old_masses, new_masses = overlap.sum(axis=1), np.bincount(after, weights)
        olds, news = linear_sum_assignment(overlap, maximize=True)
        shared = overlap[olds, news]
        goes_on = (shared > 0) & (2 * shared >= np.minimum(old_masses[olds], new_masses[news]))
        goes_on &= shared == overlap[olds].max(axis=1)
        new_ids = np.full(k, -1, np.int64)
        new_ids[news[goes_on]] = ids[olds[goes_on]]
        if goes_on.sum() == k == len(ids):
            return new_ids
        born = np.flatnonzero(new_ids < 0)
        if self.reuses_ids:
            new_ids[news] = ids[olds]
        for cluster in np.flatnonzero(new_ids < 0):
            new_ids[cluster] = self._fresh_id(new_ids)

        for old in np.setdiff1d(np.arange(len(ids)), olds[goes_on]):
            if old_masses[old] > 0:
                self._record("merged", row, ids[old], new_ids[overlap[old].argmax()])
            else:
                self._record("retired", row, ids[old])
        for cluster in born:
            if not len(ids) or 2 * weights @ (is_new & (after == cluster)) > new_masses[cluster]:
                self._record("appeared", row, new_ids[cluster])
            else:
                self._record("split", row, new_ids[cluster], ids[overlap[:, cluster].argmax()])
        return new_ids

    def _fresh_id(self, taken: Array) -> int:
        if self.reuses_ids:
            return int(np.setdiff1d(np.arange(len(taken)), taken)[0])
        self.next_id += 1
        return self.next_id - 1

    def _record(
        self,
        kind: Literal["appeared", "split", "merged", "retired"],
        row: int,
        cluster: int,
        other: int | None = None,
    ) -> None:
        self.events.append(Event(kind, row, int(cluster), None if other is None else int(other)))
        del self.events[:-MAX_EVENTS]
