"""Which regimes a recording has. What is plainest to the eye comes first.

1. Steps in one signal cut the rows into levels.
2. Windows cut each level into textures. A faint one counts only in a log of waveforms, which
   has no levels and is not white noise.
3. If that finds nothing: levels that flicker, groups of unordered rows, or long excursions.
4. If more regimes were asked for, the best cuts that are left give them.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from .._checks import Array
from .blobs import blobs
from .levels import HANDFUL, Cutter, excursions
from .options import Options
from .signals import Signals, sampled, signals_of
from .textures import Request, Texture, find_texture
from .visits import numbered, without_short_visits

_MOST_REGIMES = 32  # unless more are asked for
_OVERSHADOWED = 0.1  # of the spread between levels; less than that is not seen beside them
_BETTER_THAN_NONE = 0.25  # the clearness at which windows beat single rows for a forced cut


@dataclass
class Finding:
    labels: Array  # for each row, numbered as they first come
    widths: set[int] = field(default_factory=set)  # of the blocks that showed levels; 1 for rows
    windows: set[int] = field(default_factory=set)  # that showed textures
    n_forced: int = 0  # regimes that are there only because they were asked for
    rival: int | None = None  # another count that is about as good
    meters: list[int] = field(default_factory=list)  # columns judged by their rate alone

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
    if signals := signals_of(X, options.standardize):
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
        self.most = _MOST_REGIMES if options.n_clusters == "auto" else options.n_clusters
        window = None if options.window == "auto" else options.window
        self.request = Request(len(X), self.most, window, options.hop, options.min_rows)
        self.has_windows = options.window is not None
        widest = 0 if window else np.inf if self.has_windows else 1
        self.cutter = Cutter(signals, options.min_rows, widest)

    def run(self) -> None:
        found = self.found
        self._take_levels(takes_flicker=False)
        if self.has_windows:
            self._take_textures()
        if found.count == 1 < self.most and not self.request.window:
            self._take_what_is_left()
        if self.options.n_clusters != "auto":
            found.rival = None
            self._force()

    def _take_levels(self, takes_flicker: bool) -> None:
        self.found.labels, cuts = self.cutter.levels(self.most, takes_flicker)
        self.found.widths = {cut.width for cut in cuts}

    def _take_textures(self) -> None:
        found = self.found
        levels = sorted(self._regimes(), key=len, reverse=True)
        signals = _overshadowed(self.signals, levels)
        must_be_visible = len(levels) > 1 or self.cutter.has_seen_flicker or signals.is_memoryless
        for rows in levels:
            if found.count >= HANDFUL and 2 * len(rows) < signals.n_rows:
                break
            most = self.most - found.count + 1
            request = replace(self.request, most=most, must_be_visible=must_be_visible)
            if most > 1 and (texture := find_texture(signals.within(rows), request, self.rng)):
                found.divide(rows, texture.labels)
                found.windows.add(texture.window)
                found.rival = texture.rival if len(levels) == 1 else None

    def _take_what_is_left(self) -> None:
        found = self.found
        if len(self.signals.values) > 1 and self.signals.is_memoryless:
            found.labels = blobs(self.X, "auto", self.options)
            if self.options.n_clusters not in ("auto", n_distinct := found.count):
                found.labels = blobs(self.X, self.most, self.options)
                found.n_forced = max(found.count - n_distinct, 0)
        if found.count == 1 and self.cutter.has_seen_flicker:
            self._take_levels(takes_flicker=True)
        if found.count == 1 and self.has_windows:
            found.labels = excursions(self.signals)
        found.widths = found.widths or ({1} if found.count > 1 else set())

    def _force(self) -> None:
        found = self.found
        tried: dict[tuple[int, int], Texture | None] = {}
        while found.count < self.most:
            regimes = self._regimes()
            if cuts := [(cut, rows) for rows in regimes for cut in self.cutter.cuts(rows)]:
                cut, rows = max(cuts, key=lambda pair: pair[0].gain)
                found.divide(rows, cut.is_upper)
                found.widths.add(cut.width)
                continue
            textures = []
            for rows in regimes if self.has_windows else []:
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


def _overshadowed(signals: Signals, levels: list[Array]) -> Signals:
    means = np.array([signals.values[:, sampled(rows)].clip(-1, 1).mean(axis=1) for rows in levels])
    shares = np.array([len(rows) / signals.n_rows for rows in levels], np.float32)
    spread = np.sqrt(shares @ np.square(means - shares @ means))
    return replace(signals, grain=np.maximum(signals.grain, _OVERSHADOWED * spread))
