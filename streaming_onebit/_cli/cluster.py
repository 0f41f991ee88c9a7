"""`streaming-onebit cluster`."""

from __future__ import annotations

import contextlib
import os
import sys
from collections.abc import Iterator
from typing import Any, BinaryIO

import click

from .._clusterer import core_of
from .._read.opening import opened
from .._read.options import Options
from .._read.source import InputError
from .._read.table.rows import Rows
from .interrupts import reading_until_interrupted
from .labelling import Labelled, labelled
from .models import for_model, open_model
from .output import Progress, destination, save_png, say, write_csv, write_row
from .report import Tally, column_lines, column_warnings, link_line


def cluster(
    file: str,
    options: Options,
    output: str | None,
    relabel: bool,
    plot: str | None,
    checkpoint: str | None,
    **parameters: Any,
) -> None:
    is_file = file != "-" and os.path.isfile(file)
    if relabel and not is_file:
        raise click.UsageError("--relabel reads FILE twice, so it cannot be a pipe")
    if plot:
        from ..integrations.plot import plot as draw
    model = open_model(checkpoint, **parameters)
    core, in_blocks = core_of(model), parameters["window"] == "auto"
    if plot and (in_blocks or core.finds_by_search) and not core.model.metric:
        raise click.UsageError("--plot does not work with --window auto; `regimes` has one")
    options = for_model(options, model if core.judge.model.metric else None)
    shows_progress = bool(output) or not sys.stdout.isatty()
    tally, n_bytes = Tally(), 0
    with reading_until_interrupted(file), destination(output) as out:
        if relabel:
            with _opened(file, options) as source, Progress() as progress:
                for part in labelled(source, model, True, in_blocks):
                    n_bytes += part.n_bytes
                    progress.add(len(part.labels))
            model.restart()
        with _opened(file, options) as source, Progress(shows_progress) as progress:
            sent = _write(labelled(source, model, not relabel, in_blocks), out, tally, progress)
        if plot:
            save_png(draw(model), plot)
        if checkpoint:
            model.save(checkpoint)
    for line in (
        [*column_lines(source), *column_warnings(source)]
        if isinstance(source, Rows)
        else [link_line(model.link)]
    ):
        say(line)
    are_windows = not isinstance(source, Rows) and not core.followers
    hop = core.plan.hop if core.plan and are_windows else 1
    for line in tally.lines(n_bytes or sent, len(core.judge.inputs) * hop):
        say(line)
    if is_file and not relabel and tally.is_unlike(model.sizes):
        say("note: the final model divides the rows otherwise; --relabel labels them all with it")


@contextlib.contextmanager
def _opened(file: str, options: Options) -> Iterator[Rows | Iterator[bytes]]:
    with opened(file, options, say) as source:
        if options.truth and not isinstance(source, Rows):
            raise InputError("packets have no columns, so --truth cannot name one")
        yield source


def _write(parts: Iterator[Labelled], out: BinaryIO, tally: Tally, progress: Progress) -> int:
    n_bytes, has_header = 0, False
    for part in parts:
        if part.columns and not has_header:
            write_row(out, [title for title, _ in part.columns])
            has_header = True
        write_csv(out, [cells for _, cells in part.columns])
        for remark in part.remarks:
            say(remark)
        tally.add(part.labels, part.truth)
        progress.add(len(part.labels))
        n_bytes += part.n_bytes
    return n_bytes
