"""One or more files, read whole, as one log."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._read.opening import opened
from .._read.options import Options
from .._read.source import InputError
from .._read.table.rows import Rows
from .._regimes.log import Log
from .._words import listed
from .interrupts import reading_until_interrupted
from .output import Progress, say
from .report import column_lines


def read_log(files: tuple[str, ...], options: Options) -> tuple[Log, list[str]]:
    """With the lines that say how it was read."""
    logs, said = [], []
    for file in files:
        with opened(file, replace(options, is_read_whole=True), say) as rows:
            if not isinstance(rows, Rows):
                raise InputError(
                    "it holds packets, which have no units; give it to `cluster --relabel`"
                )
            with reading_until_interrupted(file), Progress() as progress:
                logs.append(log := Log.of(rows, file, progress.add))
            if np.isnan(log.values).all():
                raise InputError("it has no values to cluster")
        said.append([*column_lines(rows)])
        if log.clock and log.clock.guess:
            said[-1].append(f"note: {log.clock.guess}")
    lines = [line for line in said[0] if all(line in own for own in said)]
    lines += [
        f"{file}: {line}"
        for file, own in zip(files, said, strict=True)
        for line in own
        if line not in lines
    ]
    log = Log.joined(logs)
    shared = set(log.channels)
    if lacking := [name for own in logs for name in own.channels if name not in shared]:
        lines.append(
            f"note: left out, since not every file has it: {listed(list(dict.fromkeys(lacking)))}"
        )
    if not log.clock and any(own.clock for own in logs):
        lines.append("note: the files' times are not of one kind, so rows are counted instead")
    return log, [*lines, f"rows: {len(log):,}"]
