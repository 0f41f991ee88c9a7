"""A log's regimes, learned from its bits and then placed with hindsight."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._checks import Array
from .._clusterer import OneBitClusterer, core_of
from .._read.source import InputError
from .._segment import segment_rows
from .log import Log

_NO_FADING = 4  # halflives in lengths of the log: its first row counts nearly as its last does
# Cutting white noise in two gives a gap of up to 2.8 standard deviations, or 1.7 through windows.
_DISTINCT_ROWS, _DISTINCT_WINDOWS = 3, 2.2
_LASTING = 10  # rows in a visit
_STEADY = 20  # memories in a visit; the halves of slow noise get about 3
_MOST_ENTRIES = 2**20  # from which the memory is taken


@dataclass
class Regimes:
    labels: Array  # for each row; regimes are numbered as they first come
    separations: Array  # for each regime, as `OneBitClusterer.separation`
    window: int  # 0 without windows
    memory: float  # the rows over which a channel's wandering within a regime lasts
    least_gap: float  # between two regimes' means, in the channels' deviations within regimes

    def __len__(self) -> int:
        return len(self.separations)

    @cached_property
    def starts(self) -> Array:
        """Each segment's first row, and then the number of rows."""
        return np.r_[0, np.flatnonzero(np.diff(self.labels)) + 1, len(self.labels)]  # type: ignore[no-any-return]

    @property
    def visited(self) -> Array:
        """Each segment's regime."""
        return np.asarray(self.labels[self.starts[:-1]])

    @property
    def doubtful(self) -> list[int]:
        """The regimes that are no further from a neighbour than the halves of plain noise are."""
        is_weak = self.separations < (_DISTINCT_WINDOWS if self.window else _DISTINCT_ROWS)
        return [] if len(self) == 1 or self.are_steady else np.flatnonzero(is_weak).tolist()

    @property
    def are_steady(self) -> bool:
        """Whether visits far outlast the rows' own memory, which proves even a small gap."""
        is_apart = len(self) > 1 and self.least_gap > 1  # hindsight makes even noise's halves last
        return is_apart and not self.window and self.usual_rows > _STEADY * self.memory

    @property
    def are_clear(self) -> bool:
        """Distinct and lasting, by the standard for rows even with windows."""
        lasts = self.usual_rows >= max(_LASTING, 2 * self.window)
        return lasts and (self.are_steady or bool(self.separations.min() >= _DISTINCT_ROWS))

    @property
    def usual_rows(self) -> float:
        """The length of the visit that a regime's median row is in; the least of any regime."""
        lengths = (np.diff(self.starts)[self.visited == regime] for regime in range(len(self)))
        return float(
            min(np.quantile(own, 0.5, weights=own, method="inverted_cdf") for own in lengths)
        )


def find_regimes(log: Log, **parameters: Any) -> Regimes:
    model = OneBitClusterer(**parameters, halflife=max(_NO_FADING * len(log), 10))
    if (model.window or 0) > len(log):
        raise InputError(f"it has {len(log):,} rows, which is less than --window")
    core = core_of(model)
    core.learn_table(log.table)
    if not core.features:
        raise InputError("it has no values to cluster")
    core.restart()
    ids, firsts, labels = np.unique(segment_rows(core, log.table), True, True)
    order, separation = firsts.argsort(), model.separation
    labels, separations = order.argsort()[labels], np.array([separation[i] for i in ids[order]])
    return Regimes(labels, separations, model.window or 0, *_memory_and_gap(log, labels))


def _memory_and_gap(log: Log, labels: Array) -> tuple[float, float]:
    """The memory is the correlation time, in the channels that tell the regimes apart."""
    starts = np.linspace(0, len(log), 16, endpoint=False).astype(int)
    rows = np.unique(starts[:, None] + np.arange(max(_MOST_ENTRIES // 16 // len(log.channels), 4)))
    values, labels = log.values[rows := rows[rows < len(log)]], labels[rows]
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of empty channels
        values = (values - np.nanmean(values, axis=0)) / np.nanstd(values, axis=0)
        present, labels = np.unique(labels, return_inverse=True)
        means = np.array([np.nanmean(values[labels == c], axis=0) for c in range(len(present))])
        values -= means[labels]
        left = np.nanvar(values, axis=0)
        correlations = np.nanmean(values[1:] * values[:-1], axis=0) / left
        weights = np.nan_to_num(1 - left) ** 2 + 1e-12
        correlation = np.average(np.nan_to_num(correlations).clip(0, 0.9999), weights=weights)
        squares = [np.nansum((means[:c] - own) ** 2 / left, axis=1) for c, own in enumerate(means)]
    least_gap = np.sqrt(np.concatenate(squares).min(initial=np.inf))
    return float((1 + correlation) / (1 - correlation)), float(least_gap)
