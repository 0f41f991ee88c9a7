"""`streaming-onebit regimes`."""

from __future__ import annotations

import os
from typing import Any

import numpy as np

from .._read.opening import opened
from .._read.options import Options
from .._read.rows import Rows
from .._read.source import InputError
from .._regimes.finding import Regimes, find_regimes
from .._regimes.log import Log
from .._regimes.summary import advice_lines, regime_lines
from .._regimes.traits import traits_of
from .interrupts import reading_until_interrupted
from .models import with_defaults
from .output import Progress, as_text, destination, save_png, say, write_csv, write_row
from .report import Tally, column_lines


def regimes(
    file: str, options: Options, output: str | None, plot: str | None, **given: Any
) -> None:
    if plot:
        from .._regimes.picture import draw
    parameters = with_defaults(given)
    with opened(file, options, say) as rows:
        if not isinstance(rows, Rows):
            raise InputError(
                "it holds packets, which have no times or units; give it to `cluster --relabel`"
            )
        with reading_until_interrupted(file), Progress() as progress:
            log = Log.of(rows, progress.add)
        found = find_regimes(log, **parameters)
    traits = traits_of(log, found)
    with destination(output) as out:
        if plot:
            title = "standard input" if file == "-" else os.path.basename(file)
            save_png(draw(log, found, traits, title), plot)
        write_row(out, ["start", "end", "rows", "cluster"])
        write_csv(out, _segments(log, found))
    for line in column_lines(rows):
        say(line)
    if log.clock and log.clock.guess:
        say(f"note: {log.clock.guess}")
    say(f"rows: {len(log):,}")
    for line in regime_lines(log, found, traits):
        say(line)
    if log.truth:
        tally = Tally()
        tally.add(found.labels.tolist(), log.truth)
        for line in tally.agreement_lines():
            say(line)
    for line in advice_lines(log, found, parameters):
        say(line)


def _segments(log: Log, found: Regimes) -> list[list[str]]:
    firsts, lasts = found.starts[:-1], found.starts[1:] - 1
    stamps = (as_text(list(map(log.stamp, rows.tolist()))) for rows in (firsts, lasts))
    return [
        *stamps,
        *(list(map(str, own.tolist())) for own in (np.diff(found.starts), found.visited)),
    ]
