"""A source's blocks, as their codes, in bounded memory.

When it is full, a stretch of the past is forgotten: the one whose regimes have most other rows.
So a rare regime stays, and the visits that stay keep their lengths.
"""

from __future__ import annotations

from bisect import bisect_left
from dataclasses import dataclass, field, replace
from operator import attrgetter

import numpy as np

from .._checks import Array
from .._encode.block_code import BlockCodes, Layout, resolution_tally, resolutions_in
from .._encode.features import Features, positions, rearranged
from .history import History, Span

_READINGS = 2**20  # which bound the time of a search, too
_FEWEST_ROWS, _MOST_ROWS = 2**12, 2**18
_STRETCHES = 32  # in a full timeline
_MOST_STRETCHES = 1024  # on a link that loses so much that they are short
_NEWEST = 4  # stretches, which stay in any case


@dataclass(frozen=True)
class Stretch:
    layout: Layout
    sequence: int  # of its first row, in its sensor's boot
    start: int  # the same in the source's history
    n_rows: int
    data: bytes

    def decoded(self, is_filled: bool, tally: Array) -> Array:
        return BlockCodes(self.data, self.n_rows).decoded(
            self.layout, self.sequence, is_filled, tally
        )


@dataclass
class Timeline:
    stretches: list[Stretch] = field(default_factory=list)  # in order

    @property
    def spans(self) -> list[Span]:
        return [(own.start, own.start + own.n_rows) for own in self.stretches]

    @property
    def n_rows(self) -> int:
        return sum(own.n_rows for own in self.stretches)

    @property
    def columns(self) -> Features:
        layouts = dict.fromkeys(own.layout.features for own in self.stretches)
        return tuple(dict.fromkeys(feature for features in layouts for feature in features))

    def room_in_last(self, layout: Layout, sequence: int, start: int) -> int:
        """How many of the rows from there on would join the stretch before them, or a new one."""
        length = capacity_for(layout) // _STRETCHES
        last = self._open_before(layout, sequence, start)
        return length - (last.n_rows if last else 0)

    def add(self, new: Stretch, history: History) -> None:
        at = bisect_left(self.stretches, new.start, key=attrgetter("start"))
        if last := self._open_before(new.layout, new.sequence, new.start):
            new = replace(last, n_rows=last.n_rows + new.n_rows, data=last.data + new.data)
            self.stretches[at - 1] = new
        else:
            self.stretches.insert(at, new)
        capacity = capacity_for(new.layout)
        if new.n_rows >= capacity // _STRETCHES or len(self.stretches) > _MOST_STRETCHES:
            while len(self.stretches) > _NEWEST and (
                self.n_rows > capacity or len(self.stretches) > _MOST_STRETCHES
            ):
                del self.stretches[self._least_missed(history)]
            history.trim(self.spans)

    def decoded(self, is_filled: bool) -> tuple[Array, Array]:
        """The rows, end to end and under `columns`; and the columns' resolutions."""
        columns, parts = self.columns, []
        tallies = {
            own.layout.features: resolution_tally(len(own.layout.features))
            for own in self.stretches
        }
        for own in self.stretches:
            rows = own.decoded(is_filled, tallies[own.layout.features])
            parts.append(rearranged(rows, positions(columns, own.layout.features)))
        resolutions = [
            rearranged(resolutions_in(t)[None], positions(columns, f)) for f, t in tallies.items()
        ]
        return np.concatenate(parts), np.fmin.reduce(np.concatenate(resolutions))

    def _open_before(self, layout: Layout, sequence: int, start: int) -> Stretch | None:
        if not (at := bisect_left(self.stretches, start, key=attrgetter("start"))):
            return None
        last = self.stretches[at - 1]
        goes_on = (last.start + last.n_rows, last.sequence + last.n_rows) == (start, sequence)
        has_room = last.n_rows < capacity_for(layout) // _STRETCHES
        return last if goes_on and has_room and last.layout == layout else None

    def _least_missed(self, history: History) -> int:
        """By the share of each regime's rows that it holds. Of equals, an old one goes."""
        visits, spans = np.array(history.visits), np.array(self.spans)
        labels = np.unique(visits[:, 2], return_inverse=True)[1]
        n_remembered = np.bincount(labels, _sums_within(visits[:, :2], spans, 1))
        losses = _sums_within(spans, visits[:, :2], 1 / np.maximum(n_remembered[labels], 1))
        return int(np.argmin((losses * np.linspace(1, 2, len(losses)))[:-_NEWEST]))


def _sums_within(spans: Array, others: Array, weights: Array | int) -> Array:
    """For each span, the weight of the others' rows that it holds."""
    totals = np.r_[0, np.cumsum(weights * np.diff(others)[:, 0])].repeat(2)[1:-1]
    return np.asarray(np.diff(np.interp(spans, others.ravel(), totals))[:, 0])


def capacity_for(layout: Layout) -> int:
    """In rows."""
    return min(max(_READINGS // len(layout.features), _FEWEST_ROWS), _MOST_ROWS)
