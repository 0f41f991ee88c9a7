"""Which regimes a recording has. What is plainest to the eye comes first.

1. Cuts between the modes of one signal give levels.
2. Windows cut each level into textures. A faint one counts only in a log of waveforms, which
   has no levels and is not white noise.
3. If that finds nothing: groups of unordered rows, or levels that flicker, or bursts and falls.
4. If more regimes were asked for, the best cuts that are left give them.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from .._checks import Array
from .blobs import blobs
from .blocks import Blocks
from .borders import placed
from .levels import MATTERS, WORTH_A_HINT, Cut, level_cuts
from .options import Options
from .signals import Signals, sampled, signals_of
from .textures import FAINT_GAP, STRIKING_GAP, VISIBLE_GAP, Request, Texture, find_texture
from .unrest import SHORTEST_UNREST, unrest_of
from .visits import numbered, without_short_visits, without_slivers

_SWING_ROWS = 11, 29  # two lags, so that no period hides a swing
_SWINGING, _OVERSHADOWED = 0.3, 0.03  # its least median move: of its deviation, and of its span
_BETTER_THAN_NONE = 0.25  # the clearness at which windows beat single rows for a forced cut


@dataclass
class Finding:
    labels: Array  # for each row, numbered as they first come
    is_by_rows: bool = False  # whether single rows showed any regimes
    windows: set[int] = field(default_factory=set)  # that showed textures
    n_forced: int = 0  # regimes that are there only because they were asked for
    rival: int | None = None  # another count that is about as good
    meters: list[int] = field(default_factory=list)  # columns judged by their rate alone
    finer: int | None = None  # the column that would best part one more level
    leaders: list[tuple[int, float]] = field(default_factory=list)  # each cut's column and its part

    @property
    def count(self) -> int:
        return int(self.labels.max()) + 1

    def divide(self, rows: Array, parts: Array) -> None:
        """Of these rows of one regime, part 0 keeps its label."""
        ids = np.r_[self.labels[rows[0]], self.count + np.arange(int(parts.max()))]
        self.labels[rows] = ids.take(parts)


def search(X: Array, options: Options) -> Finding:
    """X is (n, p) floats, with NaN for what is missing."""
    found = Finding(np.zeros(len(X), np.int64))
    if signals := signals_of(X, options.standardize, options.resolutions):
        _Search(X, signals, options, found).run()
        columns = signals.columns
        found.meters = np.setdiff1d(columns[signals.is_rate], columns[~signals.is_rate]).tolist()
    if options.min_rows > 1:
        found.labels = without_short_visits(found.labels, np.ones(len(X)), options.min_rows)
    found.labels = numbered(found.labels)
    return found


class _Search:
    def __init__(self, X: Array, signals: Signals, options: Options, found: Finding) -> None:
        self.X, self.signals, self.options, self.found = X, signals, options, found
        self.rng = np.random.default_rng(options.seed)
        self.most = options.most if options.n_clusters == "auto" else options.n_clusters
        window = None if options.window == "auto" else options.window
        self.request = Request(len(X), self.most, window, options.hop, options.min_rows)
        self.has_windows = options.window is not None
        self.blocks = Blocks.of(signals)
        self.finer_cuts: Iterator[Cut] = iter(())

    def run(self) -> None:
        found = self.found
        if not self.request.window:
            self._take_levels(self.blocks)
        if self.has_windows:
            self._take_textures()
        if found.count == 1 < self.most and not self.request.window:
            self._take_what_is_left()
        if self.options.n_clusters != "auto":
            found.rival = found.finer = None
            self._force()

    def _take_levels(self, blocks: Blocks, min_rows: int = 1, takes_flicker: bool = False) -> None:
        self.blocks, labels = blocks, np.zeros(len(blocks.lengths), np.int64)
        cuts = level_cuts(blocks, max(min_rows, self.options.min_rows), takes_flicker)
        for label, cut in zip(range(1, self.most), cuts, strict=False):
            # Unrest has two signals for each.
            column = int(self.signals.columns.take(cut.votes.argmax(), mode="wrap"))
            if cut.standing < MATTERS:
                self.finer_cuts = itertools.chain([cut], cuts)
                self.found.finer = column if cut.standing >= WORTH_A_HINT else None
                break
            labels[cut.blocks[cut.is_upper]] = label
            self.found.is_by_rows = True
            self.found.leaders.append((column, cut.votes.max() / cut.votes.sum()))
        reach = 2 * blocks.lengths.max()
        labels = without_slivers(np.repeat(labels, blocks.lengths), reach)
        is_rough = labels.any() and len(blocks.lengths) < len(labels)
        self.found.labels = (
            placed(self.signals, numbered(labels), reach) if is_rough else numbered(labels)
        )

    def _take_textures(self) -> None:
        found = self.found
        levels = sorted(self._regimes(), key=len, reverse=True)
        alone = VISIBLE_GAP if self.signals.is_memoryless else FAINT_GAP
        least_gap = STRIKING_GAP if len(levels) > 1 else alone
        for rows in levels:
            most = self.most - found.count + 1
            request = replace(self.request, most=most, least_gap=least_gap)
            signals = self.signals if len(levels) == 1 else _swinging(self.signals, rows)
            if most > 1 and signals and (texture := find_texture(signals, request, self.rng)):
                found.divide(rows, texture.labels)
                found.windows.add(texture.window)
                found.rival = texture.rival if len(levels) == 1 else None

    def _take_what_is_left(self) -> None:
        found = self.found
        is_table = len(self.signals.values) > 1 and self.options.resolutions is None
        if is_table and self.signals.is_memoryless:
            found.labels = blobs(self.X, "auto", self.options)
            n_distinct = found.count
            if self.options.n_clusters not in ("auto", n_distinct):
                found.labels = blobs(self.X, self.most, self.options)
                found.n_forced = max(found.count - n_distinct, 0)
            found.is_by_rows = found.count > 1
        if found.count == 1:
            self._take_levels(self.blocks, takes_flicker=True)
        if found.count == 1 and self.has_windows:
            self._take_levels(unrest_of(self.signals), SHORTEST_UNREST)

    def _force(self) -> None:
        found = self.found
        while found.count < self.most and (cut := next(self.finer_cuts, None)):
            is_upper = np.zeros(len(self.blocks.lengths), bool)
            is_upper[cut.blocks[cut.is_upper]] = True
            is_upper = np.repeat(is_upper, self.blocks.lengths)
            rows = np.flatnonzero(found.labels == np.bincount(found.labels[is_upper]).argmax())
            if not is_upper[rows].all():
                found.divide(rows, is_upper[rows])
        tried: dict[tuple[int, int], Texture | None] = {}
        while found.count < self.most and self.has_windows:
            textures = []
            for rows in self._regimes():
                if (key := (rows[0], len(rows))) not in tried:
                    request = replace(self.request, most=2, is_forced=True)
                    tried[key] = find_texture(self.signals.within(rows), request, self.rng)
                if (texture := tried[key]) and texture.clearness >= _BETTER_THAN_NONE:
                    textures.append((texture, rows))
            if not textures:
                break
            texture, rows = max(textures, key=lambda pair: pair[0].clearness)
            found.divide(rows, texture.labels)
            found.windows.add(texture.window)
            found.n_forced += texture.clearness < 1
        if (count := found.count) < self.most:
            rows = max(self._regimes(), key=self._scatter)
            found.divide(rows, blobs(self.X[rows], self.most - count + 1, self.options))
            found.n_forced += found.count - count

    def _regimes(self) -> list[Array]:
        return [np.flatnonzero(self.found.labels == label) for label in range(self.found.count)]

    def _scatter(self, rows: Array) -> float:
        return float(
            len(rows) * self.signals.values[:, sampled(rows)].clip(-1, 1).var(axis=1).sum()
        )


def _swinging(signals: Signals, rows: Array) -> Signals | None:
    """Within one level, those that visibly go to and fro. The others' steps have been judged."""
    places = sampled(np.arange(len(rows) - _SWING_ROWS[-1]))
    if not len(places):
        return None
    now, *later = (signals.values[:, rows[places + lag]].clip(-1, 1) for lag in (0, *_SWING_ROWS))
    moves = np.median(np.abs(later - now), axis=2).max(axis=0)
    is_seen = moves > np.maximum(_SWINGING * now.std(axis=1), _OVERSHADOWED)
    return signals.only(is_seen).within(rows) if is_seen.any() else None
