"""The ways to cut some blocks in two: between two modes of one signal, more or less smoothly."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._checks import Array
from .._kernels.binding import best_path, neighbouring_modes
from .blocks import FEWEST_ROWS, Scales
from .visits import starts_of, without_short_visits

_APART = 4.2  # standard deviations between two modes; the halves of a sine have 4.1
_CHANGES = 0, 2, 8, 32  # the costs of a change of side that are tried, in rows at a mode
_MOST_TRIED = 32  # pairs of modes, so that thousands of columns stay quick

# The separation at which two modes start to count, as a signal is and in the logarithm.
_CLEAR = 4.0, 3.5
_RARE = 0.1  # it grows with this power of a mode's rarity, since noise has tails...
_WAVE_ROWS = 20  # ...and doubles for visits this short, since a wave lingers at its crests
_FLICKER_ROWS = 24  # visits of this length count half


@dataclass(frozen=True)
class Cuts:
    """c cuts of the same m blocks, and what they do to the 2p series of `Scales`."""

    blocks: Array  # (m,)
    squares: Array  # (2p,): about the blocks' mean
    are_upper: Array  # (c, m)
    explained: Array  # (c, 2p): the squares that lie between the two sides
    rarer_rows: Array  # (c,)
    clearness: Array  # (c,): from 0 to 1, for how far apart its modes are
    steadiness: Array  # (c,): from 0 to 1, for how long its visits are
    persistence: Array  # (c,): from 0 to 1, for how much longer they are than in shuffled rows

    @classmethod
    def of(cls, scales: Scales, blocks: Array, min_rows: int) -> Cuts:
        lengths = scales.lengths[blocks]
        values, variances = scales.values.take(blocks, 1), scales.variances.take(blocks, 1)
        pairs = neighbouring_modes(values, variances, lengths, scales.noises, _APART, FEWEST_ROWS)
        pairs.sort(key=lambda pair: _promise(scales, *pair), reverse=True)
        offsets, squares = _about_means(values, variances, lengths)
        sides, series, separations = [], [], []
        for j, low, high, separation in pairs[:_MOST_TRIED]:
            evidence = ((2 * values[j] - low - high) / (high - low)).clip(-1, 1)
            if np.isnan(evidence).any():
                evidence = _with_gaps_guessed(evidence, offsets, squares, lengths)
            for is_upper in _smoothings(evidence * lengths, lengths, min_rows):
                sides.append(is_upper)
                series.append(j)
                separations.append(separation)
        are_upper = np.array(sides, bool).reshape(-1, len(blocks))
        n_rows, upper = lengths.sum(dtype=float), are_upper @ lengths.astype(float)
        explained = np.square((are_upper * lengths) @ offsets.T)
        explained = explained * (n_rows / upper / (n_rows - upper))[:, None]
        rarer = np.minimum(upper, n_rows - upper)
        visits = np.array([_usual_visit(is_upper, lengths) for is_upper in are_upper])
        is_linear = np.array(series) < len(values) // 2
        needed = np.where(is_linear, _CLEAR[0] * (1 + _WAVE_ROWS / visits), _CLEAR[1])
        needed *= (n_rows / 2 / rarer) ** _RARE
        clearness = (1 - np.square(needed / separations)).clip(min=0)
        steadiness = 1 / (1 + np.square(_FLICKER_ROWS / visits))
        n_changes = np.count_nonzero(np.diff(are_upper), axis=1)
        persistence = (1 - n_changes * n_rows / (2 * upper * (n_rows - upper))).clip(min=0)
        return cls(blocks, squares, are_upper, explained, rarer, clearness, steadiness, persistence)


def _promise(scales: Scales, series: int, low: float, high: float, separation: float) -> float:
    return float((high - low) / (scales.spans[series] + high - low) * (1 - _APART / separation))


def _smoothings(evidence: Array, lengths: Array, min_rows: int) -> Iterator[Array]:
    last = None
    for change in _CHANGES:
        costs = np.column_stack([evidence, np.zeros_like(evidence)])
        is_upper = best_path(costs, change + 1e-3) > 0
        if min_rows > 1:
            is_upper = without_short_visits(is_upper, lengths, min_rows)
        starts = starts_of(is_upper)[:-1]
        visits = np.add.reduceat(lengths, starts)
        if np.bincount(is_upper[starts], 2 * visits - 1, 2).min() < 2 * FEWEST_ROWS - 1:
            return  # a side needs three rows in a row, or five lone ones
        if last is None or not np.array_equal(is_upper, last):
            yield (last := is_upper)


def _with_gaps_guessed(evidence: Array, offsets: Array, squares: Array, lengths: Array) -> Array:
    """By the side that the other signals are nearer to."""
    sides = np.array([evidence <= 0, evidence > 0]) * lengths
    low, high = sides @ offsets.T / sides.sum(axis=1, keepdims=True)
    direction = (high - low) / (squares + 1e-30) * (offsets[:, np.isnan(evidence)] != 0).any(axis=1)
    guess = (2 * direction @ offsets - direction @ (low + high)) / (
        direction @ (high - low) + 1e-30
    )
    return np.where(np.isnan(evidence), guess.clip(-1, 1), evidence).astype(np.float32)


def _about_means(values: Array, variances: Array, lengths: Array) -> tuple[Array, Array]:
    """The values, with 0 in gaps; and their squares, as if the gaps had their share of those."""
    is_known = ~np.isnan(values)
    if is_known.all():
        offsets = values - (values @ lengths / lengths.sum())[:, None]
        return offsets, ((np.square(offsets) + variances) @ lengths).astype(float)
    known_rows = np.maximum(is_known @ lengths, 1)
    offsets = np.nan_to_num(values - (np.nan_to_num(values) @ lengths / known_rows)[:, None])
    squares = (np.square(offsets) + variances * is_known) @ lengths
    return offsets, squares.astype(float) * lengths.sum() / known_rows


def _usual_visit(is_upper: Array, lengths: Array) -> float:
    """Half of a visit and the next, on average: brief outages that are far apart are steady."""
    clock = lengths.cumsum(dtype=float)
    borders = np.r_[0, clock[:-1][is_upper[1:] != is_upper[:-1]], clock[-1]]
    return float(np.exp(np.log(borders[2:] - borders[:-2]).mean()) / 2)
