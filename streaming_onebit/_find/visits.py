"""Runs of one label: where they start, how long they last, and where their borders belong."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._checks import Array

_SLIVER = 0.2  # of its regime's usual visit


def starts_of(labels: Array) -> Array:
    """Each visit's first row, and then the number of rows."""
    return np.concatenate([[0], np.flatnonzero(labels[1:] != labels[:-1]) + 1, [len(labels)]])


def numbered(labels: Array) -> Array:
    """From 0, as they first come."""
    starts = starts_of(labels)
    _, firsts, visited = np.unique(labels[starts[:-1]], return_index=True, return_inverse=True)
    return np.repeat(firsts.argsort().argsort()[visited], np.diff(starts))


def held(is_known: Array) -> Array:
    """For each place, the last known one; before any, the first."""
    places = np.where(is_known, np.arange(len(is_known)), is_known.argmax())
    return np.maximum.accumulate(places)


def usual_length(lengths: Array) -> float:
    """That of the visit which holds the median moment, so that blips do not set it."""
    ordered = np.sort(lengths)
    return float(ordered[np.searchsorted(ordered.cumsum(), ordered.sum() / 2)])


def shortest_usual_visit(labels: Array) -> float:
    """Among the regimes, in rows."""
    starts = starts_of(labels)
    lengths, visited = np.diff(starts), labels[starts[:-1]]
    return min(usual_length(lengths[visited == label]) for label in np.unique(visited))


def without_short_visits(labels: Array, durations: Array, shortest: float) -> Array:
    """Each short visit goes to the one before it. Blips go first, to mend what they cut."""
    clock = np.r_[0, durations.cumsum()]
    for limit in shortest / 2.0 ** np.arange(10, -1, -1):
        starts = starts_of(labels)
        lengths = np.diff(clock[starts])
        is_kept = lengths >= limit * (1 - 1e-9)
        is_kept[lengths.argmax()] = True
        labels = np.repeat(labels[starts[held(is_kept)]], np.diff(starts))
    return labels


def without_slivers(labels: Array, longest: int) -> Array:
    """On its way from one level to another, a signal may pass through a third for a few rows."""
    starts = starts_of(labels)
    lengths, visited = np.diff(starts), labels[starts[:-1]]
    usual = np.array([usual_length(lengths[visited == label]) for label in range(labels.max() + 1)])
    is_between = np.zeros(len(visited), bool)
    is_between[1:-1] = visited[:-2] != visited[2:]
    is_sliver = is_between & (lengths <= longest) & (lengths < _SLIVER * usual[visited])
    return np.repeat(visited[held(~is_sliver)], lengths)


def with_borders_moved(
    labels: Array, reach: int, evidence: Callable[[Array, Array, Array], Array]
) -> Array:
    """Each border goes where the rows within reach speak for it. No visit is lost.

    `evidence(rows, before, after)` takes each border's rows and its two labels, and says how much
    each row speaks for the later label.
    """
    borders = starts_of(labels)
    visited, middles = labels[borders[:-1]], (borders[:-1] + borders[1:]) // 2
    reach = min(reach, len(labels) // len(visited))  # so that the work stays linear
    rows = borders[1:-1, None] + np.arange(-reach, reach)
    is_free = (middles[:-1, None] < rows) & (rows < middles[1:, None])
    votes = evidence(rows.clip(0, len(labels) - 1), visited[:-1], visited[1:]) * is_free
    costs = np.pad(votes.cumsum(axis=1, dtype=float), ((0, 0), (1, 0)))
    nearest_first = np.abs(np.arange(-reach, reach + 1)).argsort()  # a tie stays put
    borders[1:-1] += nearest_first[costs[:, nearest_first].argmin(axis=1)] - reach
    return np.repeat(visited, np.diff(borders))
