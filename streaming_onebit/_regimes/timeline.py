"""How long each row stands for.

After a long silence, either the logger was off or it had nothing new to say. One that reports
only changes falls silent just after one, or wakes up in another regime time after time.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._checks import Array
from .._find.signals import sampled
from .._find.visits import starts_of
from .._words import counted, number, seconds
from .log import Log

_LONG = 50  # times the steps around it
_AROUND = 5  # steps on each side, of which the third longest is the usual one there
_FEWEST_HOLDS, _WAKING = 3, 2 / 3  # long steps in one regime, and the share that must end it
_SETTLING = 8  # rows that such a logger may write in a regime before it falls silent
_FEWEST_AT_PACE, _LATE = 10, 3  # steps that set a pace of sampling, and how far one may miss it
_BURST = 64  # rows; a logger that always pauses after fewer is sampling in bursts


@dataclass(frozen=True)
class Timeline:
    """Of n rows, in the file's order."""

    log: Log
    is_timed: bool  # or else durations count rows
    is_newest_first: bool
    steps: Array  # (n - 1,): from each row to the next, in the direction in which most go
    is_held: Array  # (n - 1,): a long step, through which the earlier value held
    is_break: Array  # (n - 1,): the logger was off, or its clock jumped back or failed
    durations: Array  # (n,): a row before a break stands for the usual step

    @classmethod
    def of(cls, log: Log, labels: Array) -> Timeline:
        later, earlier = log.times[1:], log.times[:-1]
        is_newest_first = bool(np.sum(later < earlier) > np.sum(later > earlier))
        order = slice(None, None, -1 if is_newest_first else 1)
        steps, labels = np.diff(log.times[order]), labels[order]
        is_long = _are_long(steps)
        is_held = is_long & _are_silent(labels, np.flatnonzero(is_long))[labels[:-1]]
        is_usual = (steps >= 0) & ~is_long
        usual = steps.mean(where=is_usual) if is_usual.any() else 0
        is_break = ~(is_usual | is_held)
        durations = np.full(len(log), usual or 1.0)
        np.copyto(durations[:-1], steps, where=~is_break & bool(usual))
        in_file = (own[order] for own in (steps, is_held, is_break, durations))
        return cls(log, bool(log.clock and usual), is_newest_first, *in_file)

    @property
    def is_in_seconds(self) -> bool:
        return bool(self.is_timed and self.log.clock and self.log.clock.is_in_seconds)

    def described(self, length: float) -> str:
        if self.is_in_seconds:
            return seconds(length)
        if self.is_timed and self.log.clock:
            return f"{number(length, 3)} in {self.log.clock.name}"
        return counted(length, "row")

    def rows_within(self, length: float) -> int:
        """So many rows that a visit of this length has at least as many, but for a rare break."""
        steps = np.sort(self.steps[self.steps > 0])
        return max(int(length / steps[-_FEWEST_HOLDS:][0]), 1)


def rows_before_silences(log: Log) -> Array:
    """Each may stand for hours."""
    timeline = Timeline.of(log, np.zeros(len(log), int))
    is_long = (timeline.is_break | timeline.is_held) & (timeline.steps > 0)
    return np.flatnonzero(is_long) + timeline.is_newest_first


def _are_silent(labels: Array, rows: Array) -> Array:
    """For each regime, whether its value holds through the long steps after these rows."""
    starts = starts_of(labels)
    is_new = rows - starts[np.searchsorted(starts, rows, "right") - 1] < _SETTLING
    counts, ends, new = (
        np.bincount(labels[rows], weights, labels.max() + 1)
        for weights in (None, labels[rows + 1] != labels[rows], is_new)
    )
    wakes_up = (counts >= _FEWEST_HOLDS) & (ends >= _WAKING * counts)
    return np.asarray(wakes_up | ((new >= _WAKING * counts) & (ends > 0)))


def _are_long(steps: Array) -> Array:
    """Each is judged by its neighbours, since the rate of sampling may change."""
    is_long, forward = np.zeros(len(steps), bool), steps[steps > 0]
    if len(forward) <= _AROUND:
        return is_long
    if len(tried := np.flatnonzero(forward > _LONG * np.quantile(sampled(forward), 0.1))):
        around = np.pad(forward, _AROUND, "reflect")[tried[:, None] + np.arange(2 * _AROUND + 1)]
        places = np.flatnonzero(steps > 0)[tried]
        is_long[places] = forward[tried] > _LONG * np.sort(around, axis=1)[:, -4]
        is_long &= steps > _LATE * _slowest_pace(steps, is_long)
    return is_long


def _slowest_pace(steps: Array, is_long: Array) -> float:
    """The longest step at which the logger samples, steadily or from one burst to the next."""
    pace = np.sort(steps[(steps > 0) & ~is_long])[-_FEWEST_AT_PACE:][0]
    pauses = np.flatnonzero(is_long)
    if len(pauses) >= _FEWEST_AT_PACE and np.median(np.diff(pauses)) <= _BURST:
        return float(max(pace, np.median(steps[pauses])))
    return float(pace)
