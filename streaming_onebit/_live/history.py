"""A source's visits to its regimes, as they are now understood."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from dataclasses import dataclass, field
from operator import itemgetter

import numpy as np

from .._checks import Array
from .._find.visits import starts_of

KEPT_VISITS = 4096

Visit = tuple[int, int, int]  # start, stop, id
Span = tuple[int, int]


@dataclass
class History:
    """In order. Rows that never came are in no visit."""

    visits: list[Visit] = field(default_factory=list)
    whole_from: int = 0  # the row before which only the visits to remembered rows are kept

    @property
    def recent(self) -> list[Visit]:
        return self.visits[bisect_left(self.visits, (self.whole_from,)) :]

    def after(self, row: int) -> list[Visit]:
        """Those that hold this row, or later ones."""
        return self.visits[bisect_right(self.visits, row, key=itemgetter(1)) :]

    def has_any(self, start: int, stop: int) -> bool:
        return bool((later := self.after(start)) and later[0][0] < stop)

    def write(self, start: int, ids: Array) -> None:
        """These rows get these ids, whatever they had."""
        visits, stop, edges = self.visits, start + len(ids), starts_of(ids)
        rows = (start + edges).tolist()
        new = list(zip(rows, rows[1:], ids[edges[:-1]].tolist(), strict=False))
        low, high = max(bisect_left(visits, (start,)) - 1, 0), bisect_left(visits, (stop + 1,))
        before = [(a, min(b, start), i) for a, b, i in visits[low:high] if a < start]
        after = [(max(a, stop), b, i) for a, b, i in visits[low:high] if b > stop]
        visits[low:high] = _joined([*before, *new, *after])

    def rename(self, heirs: dict[int, int]) -> None:
        self.visits = _joined([(start, stop, heirs.get(i, i)) for start, stop, i in self.visits])

    def ids_of(self, spans: list[Span]) -> Array:
        """Of these rows, end to end."""
        return ids_among(self.visits, spans)

    def trim(self, remembered: list[Span]) -> None:
        if len(self.visits) - bisect_left(self.visits, (self.whole_from,)) <= 2 * KEPT_VISITS:
            return
        old, recent = self.visits[:-KEPT_VISITS], self.visits[-KEPT_VISITS:]
        self.whole_from, (starts, stops) = recent[0][0], np.reshape(remembered, (-1, 2)).T
        kept = (v for v in old if (at := starts.searchsorted(v[1])) and stops[at - 1] > v[0])
        self.visits = [*kept, *recent]


def ids_among(visits: list[Visit], spans: list[Span]) -> Array:
    """For the rows of the spans, end to end; -1 for one that is in no visit."""
    rows = np.concatenate([np.arange(start, stop) for start, stop in spans])
    starts, stops, ids = np.array([(-1, 0, -1), *visits]).T
    at = starts.searchsorted(rows, "right") - 1
    return np.where(rows < stops[at], ids[at], -1)


def _joined(visits: list[Visit]) -> list[Visit]:
    joined: list[Visit] = []
    for start, stop, regime in visits:
        goes_on = joined and joined[-1][1:] == (start, regime)
        joined.append((joined.pop()[0] if goes_on else start, stop, regime))
    return joined
