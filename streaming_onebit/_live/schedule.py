"""When a source is searched again: as its rows grow, and soon after they stop fitting.

All of it counts rows, so how they are cut into packets changes nothing.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._checks import Array
from .._cluster.tracking import Kind
from .._find.search import Finding

_FIRST = 32  # rows
_GROWTH = 0.04  # of the rows so far, between two searches, and again for each that was settled
_COSTLY = 2**17  # readings that a search must read, for each of which the rows must double
_CHEAP = 2**15  # readings; so few are searched in full, however settled
_TEXTURE_WORK = 8  # beyond those, a reading takes so many times longer to search for textures
_LONGEST_WAIT = 8  # times the rows that are remembered
_FEWEST_FOR_TEXTURES = 400  # rows; in fewer, the phases of one cycle pass for regimes
_SETTLED_SEARCHES = 8  # of which one looks for textures, since that takes most of the time
_READINGS_A_ROW = 2**11  # that a search must read, for each row of the least pause after it
_BACKING_OFF = 3  # each search that finds no cause for misfits makes the next pause so much longer
_ENOUGH_TO_SHOW = 0.1  # of the remembered rows; misfits that began earlier are followed no further
_SECOND_LOOK = 4  # a split of old rows is checked so much sooner, in case it was chance
_FAR = 1.5  # a distance at which a row does not fit
_MISFITS = 4  # rows, over those that fit, that call for a search...
_READINGS_A_MISFIT = 2**13  # ...or one for each so many readings that it must read


@dataclass
class Schedule:
    n_rows: int = 0  # that have been taken in
    due: int = _FIRST
    searched: int = 0  # the rows at the last search
    patience: int = 0  # rows after it, within which misfits start no other
    misfits: int = 0  # a CUSUM
    n_settled: int = 0  # searches in a row that have found the same levels, and nothing else
    most_misfits: int = _MISFITS
    onset: int = 0  # the row at which the latest misfits began

    @property
    def calls_for_textures(self) -> bool:
        return self.n_rows >= _FEWEST_FOR_TEXTURES and not self.n_settled % _SETTLED_SEARCHES

    def misfits_after(self, distances: Array) -> Array:
        """The count after each of these rows."""
        sums = self.misfits + np.where(distances > _FAR, 1, -1).cumsum()
        return np.asarray(sums - np.minimum.accumulate(sums).clip(max=0))

    def calls_for_search(self, misfits: Array, stops: Array) -> Array:
        """After each of the blocks that end at these rows."""
        rows = self.n_rows + stops
        is_astray = (misfits[stops - 1] >= self.most_misfits) & (
            rows >= self.searched + self.patience
        )
        return np.asarray(is_astray | (rows >= self.due))

    def take(self, misfits: Array) -> None:
        self.n_rows, self.misfits = self.n_rows + len(misfits), int(misfits[-1])

    def plan(
        self, n_remembered: int, n_readings: int, revisions: set[Kind], found: Finding
    ) -> None:
        """After a search. A new regime may need more rows to show, so misfits are followed up."""
        is_settled = found.is_by_rows and not (found.windows or revisions)
        self.n_settled = (self.n_settled + 1) * (is_settled and n_readings > _CHEAP)
        work = n_readings + _TEXTURE_WORK * max(n_readings - _CHEAP, 0) * bool(found.windows)
        share = _GROWTH * (1 + self.n_settled) + n_readings / _COSTLY
        wait = max(min(int(share * self.n_rows), _LONGEST_WAIT * n_remembered), _FIRST)
        pause = max(work // _READINGS_A_ROW, _FIRST)
        self.most_misfits = max(work // _READINGS_A_MISFIT, _MISFITS)
        if self.n_rows < self.due:
            self.onset = self.n_rows - self.misfits
            self.patience = min(max(_BACKING_OFF * self.patience, pause), wait)
        if revisions - {"merged"}:
            self.onset = self.patience = 0
        if "split" in revisions:
            wait = max(wait // _SECOND_LOOK, _FIRST)
        if (n_since := self.n_rows - self.onset) < n_remembered * _ENOUGH_TO_SHOW:
            wait = min(wait, max(_BACKING_OFF * n_since, pause))
        self.due, self.searched, self.misfits = self.n_rows + wait, self.n_rows, 0
