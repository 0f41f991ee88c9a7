"""How long each regime ran on each day, and how often it started."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._checks import Array
from .._cluster.names import UNKNOWN, name_of
from .._read.table.clock import DAY
from .report import Report

_LONGEST_HOLD = 3660  # days over which one row is spread; a wrong date must not fill the memory


class Days(NamedTuple):
    """The d days on which the log ran, by its own clock."""

    dates: list[str]
    hours: Array  # (d, regimes)
    starts: Array  # (d, regimes); the log's first visit may have started earlier, and is none

    @classmethod
    def of(cls, report: Report) -> Days | None:
        """None if the log has no dates."""
        timeline, log = report.timeline, report.timeline.log
        known = np.flatnonzero(np.isfinite(log.times))
        if not (log.clock and log.clock.is_date and len(known) > 1):
            return None
        order = slice(None, None, -1 if timeline.is_newest_first else 1)
        begins = np.interp(np.arange(len(log)), known, log.times[known])[order]
        durations, labels = timeline.durations[order] * timeline.is_timed, report.labels[order]
        if len(log.midnights):  # then each stamp ends its row's time
            begins -= np.median(durations)
        ends = begins + durations
        ends[-1] = min(ends[-1], (begins[-1] // DAY + 1) * DAY)  # its length is only a guess
        # A piece for each row and each day that it touches.
        counts = (np.ceil(ends / DAY) - begins // DAY).clip(1, _LONGEST_HOLD).astype(int)
        rows, firsts = np.arange(len(log)).repeat(counts), counts.cumsum() - counts
        days = begins[rows] // DAY + np.arange(len(rows)) - firsts[rows]
        seconds = np.minimum(ends[rows], (days + 1) * DAY) - np.maximum(begins[rows], days * DAY)
        dates, places = np.unique(days, return_inverse=True)
        cells, shape = places * len(report.ids) + labels[rows], (len(dates), len(report.ids))
        hours = np.bincount(cells, seconds, np.prod(shape)) / 3600
        starts = np.bincount(cells[firsts[1:][labels[1:] != labels[:-1]]], None, np.prod(shape))
        texts = dates.astype(np.int64).astype("datetime64[D]").astype(str).tolist()
        return cls(texts, hours.reshape(shape), starts.reshape(shape))


def daily_columns(report: Report) -> dict[str, list[str]]:
    """A line for each day and regime."""
    days = Days.of(report)
    assert days is not None
    ids = report.ids * len(days.dates)
    columns = {"day": [date for date in days.dates for _ in report.ids]}
    columns["cluster"] = [str(max(i, UNKNOWN)) for i in ids]
    if report.names is not None:
        columns["name"] = [name_of(i, report.names) for i in ids]
    columns["hours"] = [f"{hours:.4f}".rstrip("0").rstrip(".") for hours in days.hours.flat]
    columns["starts"] = list(map(str, days.starts.flat))
    return columns
