"""Regimes that differ in their levels. One score picks each cut, and says when to stop.

A cut's score is the number of signals that it explains: for each, the share of its variance that
lies between the two sides, on whichever scale shows more. That sum is discounted if the cut's
modes are close, if its visits are brief, or if its rarer side is small. A signal counts for less
if a slow trend explains it, or if the regimes so far do not move it. The best cut is made, and
then the next, for as long as each scores a good part of what the best did.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._checks import Array
from .blocks import Blocks, Scales
from .cuts import Cuts

MATTERS, WORTH_A_HINT = 0.35, 0.15  # standings at which a cut is made unasked, and is mentioned
_PLAIN = 0.25  # signals that any cut must explain, before the discounts for size and signal
_SIZE_POWER = 0.3  # of the rarer side's share: one wash in a day counts a third
_UNMOVED = 0.3  # the least weight of a signal against all those that the regimes so far move
_TREND_TURNS, _TRENDING = 3, 0.35  # half waves in a slow trend; the weight of a signal that is one
_UNSEEN = 0.003  # of the span: a deviation that is too small to need explaining


class Cut(NamedTuple):
    blocks: Array
    is_upper: Array  # for each of those
    votes: Array  # each signal's part of the score
    standing: float  # its score over the best so far, or an earlier cut's if that was lower


def level_cuts(blocks: Blocks, min_rows: int, takes_flicker: bool = False) -> Iterator[Cut]:
    """The best first. Each cuts all the blocks, or one side of an earlier cut."""
    scales = Scales.of(blocks)
    n_rows = blocks.lengths.sum()
    parts = [Cuts.of(scales, np.arange(len(blocks.lengths)), min_rows)]
    unseen = (
        n_rows * np.square(scales.spans * np.hypot(_UNSEEN, np.tile(blocks.resolution, 2))) + 1e-12
    )
    left = total = parts[0].squares + unseen
    weights, highest, standing = _weights(scales, total), 0.0, 1.0

    def votes_for(cuts: Cuts) -> Array:
        """(c, p)"""
        squares = cuts.squares + unseen
        shares = (cuts.explained / squares).clip(max=1)
        quality = cuts.clearness * (cuts.persistence if takes_flicker else cuts.steadiness)
        is_plain = _either(shares).sum(axis=1) * quality >= _PLAIN
        if highest:
            moved = _either(1 - left / total)
            news = (1 - moved) * np.clip(1 / moved.sum(), _UNMOVED, 1)
            shares *= np.tile(moved, 2) + np.tile(news, 2) * squares / left
        size = (2 * cuts.rarer_rows / n_rows) ** _SIZE_POWER
        return np.asarray(_either(shares) * weights * (is_plain * quality * size)[:, None])

    while parts := [cuts for cuts in parts if len(cuts.are_upper)]:
        tried = [(votes, cuts, i) for cuts in parts for i, votes in enumerate(votes_for(cuts))]
        votes, cuts, i = max(tried, key=lambda own: own[0].sum())
        if not (score := votes.sum()):
            return
        highest = max(highest, score)
        standing = min(standing, score / highest)
        yield Cut(cuts.blocks, is_upper := cuts.are_upper[i], votes, standing)
        left = np.maximum(left - cuts.explained[i], unseen)
        parts = [own for own in parts if own is not cuts]
        parts += [Cuts.of(scales, cuts.blocks[own], min_rows) for own in (is_upper, ~is_upper)]


def _either(shares: Array) -> Array:
    """The greater of each signal's two scales, along the last axis."""
    return np.asarray(np.maximum(*np.split(shares, 2, axis=-1)))


def _weights(scales: Scales, squares: Array) -> Array:
    """Running averages, records, a battery's charge and the seasons all follow a slow trend."""
    lengths, p = scales.lengths, len(scales.values) // 2
    times = (lengths.cumsum(dtype=float) - lengths / 2) / (n_rows := lengths.sum(dtype=float))
    waves = np.sqrt(2 / n_rows) * np.cos(np.pi * np.outer(times, 1 + np.arange(_TREND_TURNS)))
    trends = np.nan_to_num(scales.values[:p]) @ (waves * lengths[:, None]).astype(np.float32)
    rest = (1 - np.square(trends).sum(axis=1) / squares[:p]).clip(min=0)
    return np.asarray(_TRENDING + (1 - _TRENDING) * np.square(rest))
