"""`streaming-onebit regimes`."""

from __future__ import annotations

import os
from dataclasses import replace
from typing import Any

import numpy as np

from .._checks import Array
from .._find.options import Options as Wishes
from .._find.search import Finding, search
from .._find.visits import numbered, starts_of, without_short_visits
from .._read.opening import opened
from .._read.options import Options
from .._read.rows import Rows
from .._read.source import InputError
from .._regimes.log import Log
from .._regimes.summary import note_lines, regime_lines, scale_lines
from .._regimes.timeline import Timeline
from .._regimes.traits import traits_of
from .interrupts import reading_until_interrupted
from .models import with_defaults
from .output import Progress, as_text, destination, save_png, say, write_csv, write_row
from .report import Tally, column_lines


def regimes(
    file: str,
    options: Options,
    output: str | None,
    plot: str | None,
    min_duration: tuple[float, bool] | None,
    **given: Any,
) -> None:
    if plot:
        from .._regimes.picture import draw
    wishes = Wishes.checked(**with_defaults(given))
    with opened(file, replace(options, is_read_whole=True), say) as rows:
        if not isinstance(rows, Rows):
            raise InputError(
                "it holds packets, which have no times or units; give it to `cluster --relabel`"
            )
        with reading_until_interrupted(file), Progress() as progress:
            log = Log.of(rows, progress.add)
        if isinstance(wishes.window, int) and wishes.window > len(log):
            raise InputError(f"it has {len(log):,} rows, which is less than --window")
        if np.isnan(log.values).all():
            raise InputError("it has no values to cluster")
        found = _found(log, wishes, *(min_duration or (1, False)))
    timeline = Timeline.of(log, found.labels)
    traits = traits_of(timeline, found.labels, found.meters)
    with destination(output) as out:
        if plot:
            title = "standard input" if file == "-" else os.path.basename(file)
            save_png(draw(timeline, found.labels, traits, title), plot)
        write_row(out, ["start", "end", "rows", "cluster"])
        write_csv(out, _segments(timeline, found.labels))
    lines = [*column_lines(rows)]
    if log.clock and log.clock.guess:
        lines.append(f"note: {log.clock.guess}")
    lines += [f"rows: {len(log):,}", *scale_lines(timeline, found)]
    lines += regime_lines(timeline, found, traits)
    if log.truth:
        tally = Tally()
        tally.add(found.labels.tolist(), log.truth)
        lines += tally.agreement_lines()
    lines += note_lines(timeline, found, wishes.n_clusters)
    for line in lines:
        say(line)


def _found(log: Log, wishes: Wishes, shortest: float, is_in_seconds: bool) -> Finding:
    if not is_in_seconds:
        return search(log.values, replace(wishes, min_rows=max(int(np.ceil(shortest)), 1)))
    timeline = Timeline.of(log, np.zeros(len(log), int))
    if not timeline.is_in_seconds:
        raise InputError("it has no times in a known unit; give --min-duration in rows, as 20rows")
    found = search(log.values, replace(wishes, min_rows=timeline.rows_within(shortest)))
    durations = Timeline.of(log, found.labels).durations
    found.labels = numbered(without_short_visits(found.labels, durations, shortest))
    return found


def _segments(timeline: Timeline, labels: Array) -> list[list[str]]:
    """In the file's order. Each starts before it ends, also if the newest row is first."""
    starts = starts_of(labels)
    ends = (starts[:-1], starts[1:] - 1)[:: -1 if timeline.is_newest_first else 1]
    stamps = (as_text(list(map(timeline.log.stamp, rows.tolist()))) for rows in ends)
    return [
        *stamps,
        *(list(map(str, own.tolist())) for own in (np.diff(starts), labels[starts[:-1]])),
    ]
