"""Regimes that one signal shows by itself: it steps in level or in strength, or switches off.

The rows are cut in two by the step that explains most, and then each part in turn.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .._checks import Array
from .borders import placed
from .signals import Signals, sampled
from .steps import SHARP, Rules, Step, find_step, screened
from .visits import held, shortest_usual_visit, starts_of, usual_length, with_borders_moved

HANDFUL = 5  # regimes, after which one more must matter as much as...
_MATTERS = 0.2  # ...this share of the best cut; or else all must be levels of one signal
_FEWEST_BLOCKS = 10
_BLOCKS_A_VISIT = 5  # on each side; a step with fewer would show in narrower blocks
_SIDE_SAMPLE = 512  # rows that give a side's mean
_MOST_TRIED = 32  # signals at one width, so that thousands of columns stay quick
_STRENGTH_WIDTH = 16  # rows that it takes to see a strength
_STRENGTH_NOISE = 0.2  # the least, in the logarithm: a step must be over three times
_FAINT = 0.01  # of the span; moves below it count as stillness
_OFF_ROWS = 8  # the usual visit on each side of zero; sparse counts have shorter ones
_FLICKER_VISITS, _FLICKER_CYCLE = 24, 200  # so many, each back within so many rows, are a waveform
_FLAT = 1e-6  # of the span: a signal with less spread has no usual range to leave
_FAR, _AWAY, _EXCURSION_ROWS = 4, 2.5, 24  # robust deviations on average, and at every row


class Cut(NamedTuple):
    is_upper: Array  # for each row of the part that it cuts
    signal: int
    width: int  # rows in the blocks whose means show it
    gain: float  # the variance that it explains in all signals, and more if it is sharp
    is_flicker: bool


@dataclass
class Cutter:
    signals: Signals
    min_rows: int
    widest: float  # blocks
    has_seen_flicker: bool = field(default=False, init=False)
    _stepping: set[int] = field(default_factory=set, init=False)  # signals seen to step so far

    def levels(self, most: int, takes_flicker: bool) -> tuple[Array, list[Cut]]:
        """A label for each row, and the cuts that made them."""
        labels, made = np.zeros(self.signals.n_rows, np.int64), list[Cut]()
        parts, waiting = [np.arange(len(labels))], list[tuple[Cut, Array]]()
        while len(made) + 1 < most:
            for rows in parts:
                waiting += [
                    (cut, rows) for cut in self.cuts(rows) if takes_flicker or not cut.is_flicker
                ]
            if not (waiting := [pair for pair in waiting if _matters(pair[0], made)]):
                break
            cut, rows = max(waiting, key=lambda pair: pair[0].gain)
            waiting = [pair for pair in waiting if pair[1] is not rows]
            made.append(cut)
            parts = [rows[cut.is_upper], rows[~cut.is_upper]]
            labels[parts[0]] = len(made)
        if (width := max((cut.width for cut in made), default=1)) > 1:
            labels = placed(self.signals, _without_slivers(labels, width), 2 * width)
        return labels, made

    def cuts(self, rows: Array) -> list[Cut]:
        """Of these rows, by each signal that steps among them."""
        if len(rows) < _FEWEST_BLOCKS:
            return []
        seams = np.flatnonzero(np.diff(rows, prepend=-1, append=self.signals.n_rows) > 1)
        part = _Part(self.signals.within(rows), seams, self.min_rows)
        cuts = list(part.cuts(part.values, self.widest, self._stepping, is_strength=False))
        self._stepping |= {cut.signal for cut in cuts}
        if all(cut.is_flicker for cut in cuts) and self.widest > 1:
            cuts += part.cuts(_strengths(part.values), self.widest, set(), is_strength=True)
        if not cuts and len(rows) == self.signals.n_rows:
            cuts += part.switch_offs()
        self.has_seen_flicker |= any(cut.is_flicker for cut in cuts)
        return cuts


def excursions(signals: Signals) -> Array:
    """1 where a signal is far from its usual values for long, however slowly it got there.

    The signal is the one that goes farthest.
    """
    sample = sampled(signals.values)
    spreads = np.maximum(1.48 * np.median(np.abs(sample), axis=1), 2 * signals.grain)
    farthest, labels = _FAR, np.zeros(signals.n_rows, np.int64)
    for j in np.flatnonzero((spreads > _FLAT) & (np.abs(sample).max(axis=1) > _FAR * spreads)):
        for away in (signals.values[j] / spreads[j], -signals.values[j] / spreads[j]):
            starts = starts_of(away > _AWAY)
            lengths = np.diff(starts)
            means = np.add.reduceat(away, starts[:-1]) / lengths * (lengths >= _EXCURSION_ROWS)
            if means.max() > farthest:
                farthest, labels = means.max(), np.repeat(means > _FAR, lengths).astype(np.int64)
    return labels


def _without_slivers(labels: Array, width: int) -> Array:
    """Two cuts may put one border in two places, and a third regime between them."""
    starts = starts_of(labels)
    lengths, visited = np.diff(starts), labels[starts[:-1]]
    usual = np.array([usual_length(lengths[visited == label]) for label in range(labels.max() + 1)])
    is_between = np.zeros(len(visited), bool)
    is_between[1:-1] = visited[:-2] != visited[2:]
    is_sliver = is_between & (lengths <= 2 * width) & (_BLOCKS_A_VISIT * lengths < usual[visited])
    return np.repeat(visited[held(~is_sliver)], lengths)


def _matters(cut: Cut, made: list[Cut]) -> bool:
    """Every switch could double the regimes, so the small ones stop at a handful."""
    if len(made) + 1 < HANDFUL or all(other.signal == cut.signal for other in made):
        return True
    return cut.gain >= _MATTERS * max(other.gain for other in made)


class _Part:
    """Some rows, end to end. A seam is a place where others were left out."""

    def __init__(self, signals: Signals, seams: Array, min_rows: int) -> None:
        self.signals, self.seams, self.min_rows = signals, seams, min_rows
        self.values = signals.values
        if signals.is_absent is not None:
            self.values = np.where(signals.is_absent, np.float32("nan"), signals.values)

    def cuts(
        self, rows: Array, widest: float, stepping: set[int], is_strength: bool
    ) -> Iterator[Cut]:
        """For each signal, its step in the narrowest blocks that show one which is no flicker."""
        signals, is_open = self.signals, np.ones(len(rows), bool)
        stillness = _FAINT + signals.grain[:, None]
        least_noise = np.full(len(rows), _STRENGTH_NOISE) if is_strength else signals.grain
        for width, means in _block_means(rows, _STRENGTH_WIDTH if is_strength else 1, widest):
            series = np.log(means + stillness) if is_strength else means
            is_seam = np.zeros(series.shape[1] + 1, bool)
            for places in (self.seams // width, -(-self.seams // width)):
                is_seam[places.clip(max=series.shape[1])] = True
            noises, bounds = screened(series, least_noise)
            bounds = np.where(is_open, bounds, 0)
            for j in np.argsort(-bounds)[: min(np.count_nonzero(bounds > SHARP), _MOST_TRIED)]:
                is_setting = signals.is_setting[j] and not is_strength
                rules = Rules(is_seam, noises[j], 1 - is_strength, is_setting, j in stepping)
                if not (step := find_step(series[j], rules)):
                    continue
                if width > 1 and not _is_plain(step, None if is_strength else rows[j], width):
                    continue
                if is_strength:
                    middle = np.exp(step.threshold) - stillness[j, 0]
                    step = step._replace(threshold=middle, jump=4 * middle)
                if cut := self._cut(_on_rows(step, rows[j], width), j, width, step.sharpness):
                    is_open[j] = cut.is_flicker
                    yield cut

    def switch_offs(self) -> Iterator[Cut]:
        """A signal that comes back to exactly zero is off, however gently it comes and goes."""
        is_zero = self.values == self.signals.zero[:, None]
        for j in np.flatnonzero(is_zero.any(axis=1) & (self.signals.grain < _FAINT))[:_MOST_TRIED]:
            lengths = np.diff(starts_of(is_zero[j]))
            is_lasting = (
                len(lengths) > 3 and min(map(np.median, (lengths[::2], lengths[1::2]))) >= _OFF_ROWS
            )
            if is_lasting and (cut := self._cut(is_zero[j], j, 1, SHARP)):
                yield cut

    def _cut(self, is_upper: Array, signal: int, width: int, sharpness: float) -> Cut | None:
        starts = starts_of(is_upper)
        if len(starts) < 3 or (
            self.min_rows > 1 and shortest_usual_visit(is_upper) < self.min_rows
        ):
            return None
        is_flicker = (
            len(starts) > _FLICKER_VISITS and np.median(starts[2:] - starts[:-2]) < _FLICKER_CYCLE
        )
        sides = (sampled(np.flatnonzero(is_own), _SIDE_SAMPLE) for is_own in (is_upper, ~is_upper))
        means = [np.nansum(self.values[:, own].clip(-1, 1), axis=1) / len(own) for own in sides]
        n_upper = np.count_nonzero(is_upper)
        variance = np.square(means[0] - means[1]).sum() * n_upper * (1 - n_upper / len(is_upper))
        known = 1 - np.isnan(sampled(self.values[signal])).mean()  # in its gaps it can only guess
        return Cut(
            is_upper, int(signal), width, variance * np.log(sharpness) * known**2, bool(is_flicker)
        )


def _is_plain(step: Step, values: Array | None, width: int) -> bool:
    """Block means also step where they beat with a cycle, and by less than the eye can see."""
    if shortest_usual_visit(step.is_upper) < _BLOCKS_A_VISIT:
        return False
    if values is None:
        return True
    rows = sampled(np.arange(len(step.is_upper) * width - 1))
    moves, sides = (
        np.abs(np.nan_to_num(values[rows + 1] - values[rows])),
        step.is_upper[rows // width],
    )
    return bool((step.jump * np.bincount(sides, minlength=2) >= np.bincount(sides, moves, 2)).all())


def _strengths(values: Array) -> Array:
    """The median of three moves around each row, so that a lone step or spike has no strength."""
    moves = np.pad(np.abs(np.diff(values)), ((0, 0), (3, 2)), "edge")
    a, b, c = moves[:, :-4], moves[:, 2:-2], moves[:, 4:]
    high = np.maximum(a, b)
    for own, first, second, third in zip(high, a, b, c, strict=True):  # in place: sound is long
        np.maximum(np.minimum(own, third, out=own), np.minimum(first, second), out=own)
    return np.asarray(high)


def _block_means(rows: Array, narrowest: int, widest: float) -> Iterator[tuple[int, Array]]:
    width, means = 1, rows
    while width <= widest and means.shape[1] >= _FEWEST_BLOCKS:
        if width >= narrowest:
            yield width, means
        even = means.shape[1] // 2 * 2
        width, means = 2 * width, (means[:, 0:even:2] + means[:, 1:even:2]) / 2


def _on_rows(step: Step, values: Array, width: int) -> Array:
    def evidence(rows: Array, _: Array, is_rising: Array) -> Array:
        above = np.nan_to_num(values[rows] - step.threshold).clip(-step.jump / 2, step.jump / 2)
        return np.where(is_rising[:, None], above, -above)

    if width == 1:
        return step.is_upper
    edges = np.r_[np.arange(len(step.is_upper)) * width, len(values)]
    return with_borders_moved(np.repeat(step.is_upper, np.diff(edges)), 2 * width, evidence)
