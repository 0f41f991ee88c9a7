"""`streaming-onebit cluster`."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from typing import Any, BinaryIO

import click

from .._clusterer import OneBitClusterer, core_of
from .._files import replacing
from .._read.opening import opened
from .._read.rows import Rows
from .._read.source import InputError, Options
from . import options as shared
from .interrupts import reading_until_interrupted
from .labelling import header, labelled
from .output import Progress, destination, say, write_csv
from .report import Tally, column_lines, link_line


@click.command()
@shared.modelling
@shared.output
@click.option("--truth", metavar="COLUMN", help="Known labels, to compare with and not to cluster.")
@click.option("--relabel", is_flag=True, help="Label all rows with the final model.")
@click.option("--plot", type=click.Path(dir_okay=False), help="Draw the result to this PNG file.")
@shared.standardize
@shared.windows
@shared.reading
def cluster(
    file: str,
    options: Options,
    output: str | None,
    relabel: bool,
    plot: str | None,
    checkpoint: str | None,
    **parameters: Any,
) -> None:
    """Write FILE as CSV, with each row's cluster in a last column.

    FILE is CSV, TSV, aligned text, JSON Lines, gzip of those, .npy, Parquet or a file of packets.
    Its layout is found by itself; the last options overrule that.

    With - FILE is standard input, answered line by line. Each row is labelled before it is learned,
    so the first labels are rough; --relabel mends them.
    """
    is_file = file != "-" and os.path.isfile(file)
    if relabel and not is_file:
        raise click.UsageError("--relabel reads FILE twice, so it cannot be a pipe")
    shared.check_distinct(file, output, plot, checkpoint)
    shared.check_writable(plot)
    if plot:
        if not plot.lower().endswith(".png"):
            raise click.UsageError(f"--plot writes a PNG file, so {plot} must end in .png")
        from ..integrations.plot import plot as draw
    model = shared.open_model(checkpoint, **parameters)
    shows_progress = bool(output) or not sys.stdout.isatty()
    tally, n_bytes = Tally(), 0
    with reading_until_interrupted(file), destination(output) as out:
        if relabel:
            with opened(file, options) as source, Progress() as progress:
                for part in labelled(source, model, learn=True):
                    n_bytes += part.n_bytes
                    progress.add(len(part.labels))
            model.restart()
        with opened(file, options) as source, Progress(shows_progress) as progress:
            if options.truth and not isinstance(source, Rows):
                raise InputError("packets have no columns, so --truth cannot name one")
            sent = _write(source, model, not relabel, out, tally, progress)
        if plot:
            with replacing(plot) as picture:
                draw(model).savefig(picture, format="png")
        if checkpoint:
            model.save(checkpoint)
    for line in column_lines(source) if isinstance(source, Rows) else [link_line(model.link)]:
        say(line)
    core = core_of(model)
    hop = core.plan.hop if core.plan and not isinstance(source, Rows) else 1
    for line in tally.lines(n_bytes or sent, len(core.inputs) * hop):
        say(line)
    if is_file and not relabel and tally.is_unlike(model.sizes):
        say("note: the final model divides the rows otherwise; --relabel labels them all with it")


def _write(
    source: Rows | Iterator[bytes],
    model: OneBitClusterer,
    learn: bool,
    out: BinaryIO,
    tally: Tally,
    progress: Progress,
) -> int:
    n_bytes = 0
    for i, part in enumerate(labelled(source, model, learn)):
        head = [] if i else [header(source, model)]
        write_csv(out, [*head, *zip(*part.columns, part.labels, strict=True)])
        tally.add(part.labels, part.truth)
        progress.add(len(part.labels))
        n_bytes += part.n_bytes
    return n_bytes
