"""`streaming-onebit regimes`."""

from __future__ import annotations

import importlib
import os
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np

from .._checks import Array
from .._clusterer import OneBitClusterer, as_taught
from .._encode.features import table_of
from .._files import replacing
from .._find.options import Options as Wishes
from .._find.search import Finding, search
from .._find.visits import numbered, without_short_visits
from .._read.options import Options
from .._read.source import InputError
from .._regimes.days import daily_columns
from .._regimes.log import Log
from .._regimes.report import Report
from .._regimes.segments import segments_of
from .._regimes.summary import alarm_lines, note_lines, regime_lines, scale_lines, silence_lines
from .._regimes.timeline import Timeline, rows_before_silences
from .._segment import Episode, judged_rows, with_no_data
from .._teach.labels import default_names
from .logs import read_log
from .models import for_model, known_model, named_as, with_defaults
from .output import as_text, destination, printable, save_png, say, write_csv, write_row
from .report import Tally
from .teach import rehearsal_line, saved_model

_ROWS_A_SILENCE = 16  # enough for a rare level, and too few for a break to make one of noise


def regimes(
    files: tuple[str, ...],
    options: Options,
    output: str | None,
    plot: str | None,
    daily: str | None,
    min_duration: tuple[float, bool] | None,
    save: str | None,
    model: str | None,
    **given: Any,
) -> None:
    is_page = bool(plot and plot.lower().endswith(".html"))
    if plot:  # before the work, since the extra may be missing
        drawer = importlib.import_module(
            f"..._regimes.{'page' if is_page else 'picture'}", __name__
        )
    wishes = Wishes.checked(**with_defaults(given))
    known = known_model(model, **given) if model else None
    log, lines = read_log(files, for_model(options, known))
    title = ", ".join("standard input" if file == "-" else os.path.basename(file) for file in files)
    try:
        if daily and not (log.clock and log.clock.is_date and np.isfinite(log.times).sum() > 1):
            raise InputError("it has no dates, so --daily cannot tell its days")
        shortest = min_duration or (1, False)
        found = None if known else _found(log, wishes, *shortest)
        ids, alarms = (found.labels, []) if found else _judged(log, known, *shortest)
    except InputError as error:
        raise InputError(f"{title}: {error}") from None
    ids = with_no_data(ids, log.values)
    if found and ids.max() >= 0:  # a regime may have had only blank rows
        ids[ids >= 0] = numbered(ids[ids >= 0])
    report = Report.of(log, ids, found.meters if found else [], known.names if known else None)
    report = replace(report, alarms=alarms)
    lines += (
        [*scale_lines(report.timeline, found), *regime_lines(report)]
        if found
        else [*regime_lines(report), *alarm_lines(report)]
    )
    if log.truth:
        tally = Tally()
        tally.add(ids.tolist(), log.truth)
        lines += tally.agreement_lines()
    lines += silence_lines(report.timeline)
    lines += note_lines(report.timeline, found, wishes.n_clusters) if found else []
    with destination(output) as out:
        if save:
            ids = np.maximum(ids, -1)
            made = saved_model(
                log, ids, default_names(ids), save, given["window"], given["hop"], given["seed"]
            )
            lines.append(rehearsal_line(made, log, ids))
        if plot and is_page:
            with replacing(plot) as file:
                file.write(
                    drawer.page(report, title, list(map(printable, lines))).encode(errors="replace")
                )
        elif plot:
            save_png(drawer.draw(report, title), plot)
        if daily:
            with replacing(daily) as file:
                _write(file, daily_columns(report))
        _write(out, segments_of(report))
    for line in lines:
        say(line)


def _write(file: BinaryIO, columns: dict[str, list[str]]) -> None:
    write_row(file, columns)
    write_csv(file, list(map(as_text, columns.values())))


def _found(log: Log, wishes: Wishes, shortest: float, is_in_seconds: bool) -> Finding:
    if isinstance(wishes.window, int) and wishes.window > len(log):
        raise InputError(f"it has {len(log):,} rows, which is less than --window")
    min_rows = max(int(np.ceil(shortest)), 1)
    if is_in_seconds:
        min_rows = _timeline(log, np.zeros(len(log), int)).rows_within(shortest)
    # A lone row is taken for a glitch, but the last before a silence may be a whole visit.
    repeats = np.ones(len(log), int)
    repeats[rows_before_silences(log) if log.clock else []] = _ROWS_A_SILENCE
    values = log.values.repeat(repeats, axis=0) if repeats.max() > 1 else log.values
    found = search(values, replace(wishes, min_rows=min_rows))
    found.labels = found.labels[repeats.cumsum() - 1]
    durations = _timeline(log, found.labels).durations if is_in_seconds else np.ones(len(log))
    if is_in_seconds or min_rows > 1:
        found.labels = without_short_visits(found.labels, durations, shortest)
    found.labels = numbered(found.labels)
    return found


def _judged(
    log: Log, model: OneBitClusterer | None, shortest: float, is_in_seconds: bool
) -> tuple[Array, list[Episode]]:
    assert model is not None
    core, parts, alarms = as_taught(model), [], []
    columns = named_as(core.inputs, log.channels, log.in_file_order)
    for first, rows in zip(log.firsts.tolist(), np.split(log.values, log.firsts[1:]), strict=True):
        ids, episodes = judged_rows(core, table_of(rows, columns), model.names)
        parts.append(ids)
        alarms += [Episode(first + start, first + stop, why) for start, stop, why in episodes]
    ids = np.concatenate(parts)
    durations = _timeline(log, numbered(ids)).durations if is_in_seconds else np.ones(len(log))
    return without_short_visits(ids, durations, shortest), alarms


def _timeline(log: Log, labels: Array) -> Timeline:
    if not (timeline := Timeline.of(log, labels)).is_in_seconds:
        raise InputError("it has no times in a known unit; give --min-duration in rows, as 20rows")
    return timeline
