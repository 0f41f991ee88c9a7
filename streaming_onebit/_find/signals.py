"""A recording's columns as signals in which a state can show.

Gaps are filled, a steady trend is removed, and a meter becomes its rate. Constants are left out,
and so are angles and tallies if any other column moves.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._checks import Array
from .visits import held, starts_of

_SAMPLE = 4096  # values that stand for a column
_EXTREMES = 0.002  # of the values at each end, which may be glitches
_FARTHEST = 1e12  # spans from the centre; sums of squares must fit in float32
_LONG_GAP = 8  # times the usual distance between readings; a shorter gap repeats the last one
_FEWEST_RISES, _RISES_A_RESET = 20, 100  # of a meter
_FEWEST_STAIRS = 3  # one step or two may well be a change of state
_CREEP, _MOST_CROSSINGS = 0.01, 4  # a position's largest move and whole way, in spans
_OCTAVES = 6  # of the log's rows, over which a running average is seen to settle
_AVERAGE_SLACK = 4  # by which its pace may differ from that; a steady pace is off by 8 or more
_RATE_RESOLUTION = 0.01  # of a meter's mean rate; less is the rounding of its total
_LAST_DIGIT = 0.08  # a step under this share of the reading is rounding, and no switch
_ONE_AT_A_TIME = 0.75  # of its moves are single steps, in a count or a rounded reading
_TURNS = 360, 2 * np.pi  # of an angle
_NEAR_TURN = 0.1  # of a turn: an angle's range comes this near it, and so do its wraps
_FEWEST_ANGLES = 8  # distinct values in each half of a turn; a switch has fewer
_TREND_LAGS, _TREND_LEFT = 32, 0.8  # a slope over so many parts of the log must narrow it so far
_NO_MEMORY = 0.1  # a correlation of near rows, with two standard errors on top
_UNSEEN = 0.01  # of the widest column: the resolution of all, when their units count


class Signal(NamedTuple):
    values: Array
    is_absent: Array | None
    column: int
    unit: float
    resolution: float
    is_rate: bool


@dataclass(frozen=True)
class Signals:
    """p signals over n rows, each about its median and in units of its span."""

    values: Array  # (p, n) float32
    is_absent: Array | None  # (p, n): within a long gap; None if there is none
    columns: Array  # (p,): the column that each is made from
    resolution: Array  # (p,): differences this small are rounding, or too small to see
    is_rate: Array  # (p,): it is the rate at which its column climbs

    @property
    def n_rows(self) -> int:
        return int(self.values.shape[1])

    @property
    def is_memoryless(self) -> bool:
        """Whether no row tells of the next few, as in white noise or a shuffled table."""
        rows = sampled(np.arange(self.n_rows))
        this, *later = (
            self.values.take(rows + lag, 1, mode="wrap").clip(-1, 1) for lag in range(3)
        )
        this -= this.mean(axis=1, keepdims=True)
        memory = max(np.abs(np.vecdot(this, own)).sum() for own in later)
        return bool(memory < (_NO_MEMORY + 2 / np.sqrt(len(rows))) * np.square(this).sum())

    def only(self, is_kept: Array) -> Signals:
        is_absent = None if self.is_absent is None else self.is_absent[is_kept]
        others = self.columns[is_kept], self.resolution[is_kept], self.is_rate[is_kept]
        return Signals(self.values[is_kept], is_absent, *others)

    def within(self, rows: Array) -> Signals:
        """These rows, end to end."""
        if len(rows) == self.n_rows:
            return self
        is_absent = None if self.is_absent is None else self.is_absent.take(rows, axis=1)
        return replace(self, values=self.values.take(rows, axis=1), is_absent=is_absent)


def sampled(values: Array, size: int = _SAMPLE) -> Array:
    """Along the last axis, at places that cannot beat with a cycle."""
    n = values.shape[-1]
    if n <= size:
        return values
    turns = np.arange(size) * (np.sqrt(5) - 1) / 2 % 1
    places = ((np.arange(size) + turns) * (n / size)).astype(np.intp)
    return np.asarray(values.take(places, axis=-1))


def ends_of(values: Array) -> Array:
    """The lowest and the highest along the last axis, but for glitches."""
    ordered = np.sort(sampled(values), axis=-1)
    spare = int(np.ceil(_EXTREMES * (ordered.shape[-1] - 1) - 0.1))
    return np.array([ordered[..., spare], ordered[..., -1 - spare]])


def signals_of(X: Array, standardize: bool, resolutions: Array | None = None) -> Signals | None:
    """None if nothing moves."""
    found, bystanders = list[Signal](), list[Signal]()
    for j in range(X.shape[1]):
        column, is_absent = _filled(X[:, j].astype(float))
        if turn := _turn_of(column):
            column = np.unwrap(column, period=turn)
        for values, resolution, is_rate in _views_of(column):
            resolution = resolution if resolutions is None or is_rate else float(resolutions[j]) / 2
            if signal := _scaled(values, is_absent, j, resolution, is_rate):
                stands_by = (turn and not is_rate) or _keeps_a_tally(column, is_rate)
                (bystanders if stands_by else found).append(signal)
    if not (found := found or bystanders):
        return None
    series, gaps, *others = zip(*found, strict=True)
    columns, units, steps, are_rates = map(np.array, others)
    if not standardize:
        steps = np.maximum(
            steps, _UNSEEN * units.max() / np.maximum(units, units.max() / _FARTHEST)
        )
    absent = None
    if any(gap is not None for gap in gaps):
        absent = np.array([np.zeros(len(X), bool) if gap is None else gap for gap in gaps])
    return Signals(np.array(series), absent, columns, steps.astype(np.float32), are_rates)


def is_meter(rises: int, falls: int, n_moves: int) -> bool:
    """Whether its level says only how late it is. With resets, it must seldom stand still."""
    return _may_be_meter(rises, falls) and (not rises * falls or 2 * max(rises, falls) > n_moves)


def _may_be_meter(rises: int, falls: int) -> bool:
    return max(rises, falls) >= max(_FEWEST_RISES, _RISES_A_RESET * min(rises, falls))


def _filled(column: Array) -> tuple[Array, Array | None]:
    is_known = ~np.isnan(column)
    if is_known.all() or not is_known.any():
        return np.nan_to_num(column, copy=False), None
    lengths = np.diff(starts_of(is_known))
    spacing = np.median(np.diff(np.flatnonzero(is_known), prepend=-1))
    is_absent = ~is_known & np.repeat(lengths > _LONG_GAP * spacing, lengths)
    return column[held(is_known)], is_absent if is_absent.any() else None


def _views_of(column: Array) -> Iterator[tuple[Array, float, bool]]:
    """Values, their resolution, and whether they are a rate. What may be a ramp gives both."""
    moves = np.diff(column)
    rises, falls = int(np.count_nonzero(moves > 0)), int(np.count_nonzero(moves < 0))
    if not rises + falls:
        return
    if _may_be_meter(rises, falls):
        rate = _rate(moves if rises > falls else -moves, is_spread=not min(rises, falls))
        yield rate, _RATE_RESOLUTION * rate.mean(), True
    if is_meter(rises, falls, len(moves)):
        return
    moves = np.abs(sampled(moves[moves != 0]))
    yield _detrended(column), _rounding(column, moves), False


def _rate(moves: Array, is_spread: bool) -> Array:
    """A coarse meter ticks seldom, so a tick is spread over the rows since the last one."""
    if not is_spread:
        moves = np.concatenate([moves[:1], moves])
        return np.asarray(moves[held(moves >= 0)])
    ticks = np.flatnonzero(moves) + 1
    waits = np.diff(ticks, prepend=0)
    rates, n_after = moves[ticks - 1] / waits, len(moves) - ticks[-1]
    last = min(rates[-1], moves[ticks[-1] - 1] / max(n_after, 1))
    return np.repeat(np.r_[rates[0], rates, last], np.r_[1, waits, n_after])


def _rounding(column: Array, moves: Array) -> float:
    """Half the step of a count or of a rounded reading. A switch has none: its steps are states."""
    step = moves.min()
    is_ladder = np.mean(moves < 1.5 * step) > _ONE_AT_A_TIME and np.ptp(column) > 2.5 * step
    is_last_digit = step < _LAST_DIGIT * np.median(np.abs(sampled(column)))
    return float(step / 2) if is_ladder or is_last_digit else 0.0


def _detrended(column: Array) -> Array:
    """The median slope is that of a ramp alone, whatever steps lie on it."""
    lag = max(len(column) // _TREND_LAGS, 1)
    slope = np.median(sampled(column[lag:]) - sampled(column[:-lag])) / lag
    rows = sampled(np.arange(len(column)))
    spreads = [
        np.abs(own - own.mean()).mean() for own in (column[rows], column[rows] - slope * rows)
    ]
    return (
        column - slope * np.arange(len(column)) if spreads[1] < _TREND_LEFT * spreads[0] else column
    )


def _keeps_a_tally(column: Array, is_rate: bool) -> bool:
    """Whether it tells what has been, and not what is. A rising meter's rate tells what is."""
    moves, span = np.diff(column), np.ptp(column)
    if is_rate:
        return bool(2 * np.count_nonzero(moves < 0) > np.count_nonzero(moves))  # it runs down
    sizes = np.abs(moves)
    crossings = sizes.sum() / span
    is_a_record = crossings < 1.001 and np.count_nonzero(moves) >= _FEWEST_STAIRS
    is_a_position = crossings < _MOST_CROSSINGS and sizes.max() < _CREEP * span
    # A running average moves half as far whenever its rows have doubled.
    octaves = np.split(sizes, len(sizes) >> np.arange(_OCTAVES, 0, -1))[1:]
    paces = np.array([own.mean() for own in octaves if len(own) >= _FEWEST_RISES])
    paces *= 2.0 ** np.arange(len(paces))
    is_an_average = len(paces) > 3 and 0 < paces.max() < _AVERAGE_SLACK * paces.min()
    return bool(is_a_record or is_a_position or is_an_average)


def _turn_of(column: Array) -> float | None:
    """A full turn, if the column is an angle that leaves at one end and enters at the other."""
    span = np.ptp(column)
    for turn in (turn for turn in _TURNS if 1 - _NEAR_TURN < span / turn <= 1.001):
        moves = np.abs(np.diff(column)) / turn
        wraps = moves[moves > 0.5]
        is_upper = column > column.min() + turn / 2
        n_angles = min(len(np.unique(sampled(column[own]))) for own in (is_upper, ~is_upper))
        if n_angles >= _FEWEST_ANGLES and len(wraps) and np.median(wraps) > 1 - 2 * _NEAR_TURN:
            return turn
    return None


def _scaled(
    values: Array, is_absent: Array | None, column: int, resolution: float, is_rate: bool
) -> Signal | None:
    present = values if is_absent is None else values[~is_absent]
    if np.ptp(present) <= resolution:
        return None
    centre = np.median(sampled(present))
    unit = max(np.ptp(ends_of(present)), resolution) or np.ptp(present)
    with np.errstate(over="ignore"):
        scaled = ((values - centre) / unit).clip(-_FARTHEST, _FARTHEST).astype(np.float32)
    return Signal(scaled, is_absent, column, unit, resolution / unit, is_rate)
