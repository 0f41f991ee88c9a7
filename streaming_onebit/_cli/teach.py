"""`streaming-onebit teach` and `streaming-onebit name`."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

import click
import numpy as np

from .._checks import Array
from .._cluster.names import Name, name_of
from .._clusterer import OneBitClusterer, core_of, taught
from .._core import Core
from .._encode.features import table_of
from .._encode.windows import channel_of
from .._read.options import Options
from .._regimes.log import Log
from .._regimes.segments import labels_from
from .._regimes.words import counted, listed, number, percent
from .._teach.labels import labels_of
from .._teach.sensing import rehearsed
from .logs import read_log
from .output import printable, say

_MOST_TELLING = 4  # features, in the description of a regime


def teach(
    files: tuple[str, ...],
    options: Options,
    labels: str | None,
    segments: str | None,
    output: str,
    window: int | Literal["auto"] | None,
    hop: int | None,
    seed: int | None,
) -> None:
    log, lines = read_log(files, replace(options, truth=labels))
    if segments:
        places, names = labels_from(segments, log)
    else:
        whole = [
            int(own) if isinstance(own, float) and own.is_integer() else own for own in log.truth
        ]
        if set(whole) == {None}:
            raise click.ClickException(f"the column {labels!r} holds no label")
        places, names = labels_of(whole, len(log))
    model = saved_model(log, places, names, output, window, hop, seed)
    if n_left := np.count_nonzero(places < 0):
        lines.append(f"rows without a label, left out: {n_left:,}")
    for line in (*lines, *described(model), rehearsal_line(model, log, places)):
        say(line.replace("(--truth)", "(--labels)"))


def saved_model(
    log: Log,
    labels: Array,
    names: dict[int, Name],
    path: str,
    window: int | Literal["auto"] | None,
    hop: int | None,
    seed: int | None,
) -> OneBitClusterer:
    table = table_of(log.values, log.channels)
    model = taught(
        OneBitClusterer, table, labels, names, "auto" if window is None else window, seed or 0, hop
    )
    model.save(path)
    return model


def rehearsal_line(model: OneBitClusterer, log: Log, labels: Array) -> str:
    core = core_of(copy.deepcopy(model))
    live = rehearsed(core, table_of(log.values, log.channels), bool(log.clock))
    is_labelled = labels >= 0
    share = np.mean(live.labels[is_labelled] == core.model.clusters["id"][labels[is_labelled]])
    codes = f"windows of {core.plan.length:,} rows" if core.plan else "single rows"
    return (
        f"model saved: from {codes}, at {number(live.bits_a_reading, 2)} bits a reading, "
        f"a live receiver would give {percent(share)} of these rows the same regime, "
        f"with {counted(live.n_alarms, 'alarm')}"
    )


def name(path: str, pairs: tuple[tuple[int, str], ...]) -> None:
    model = OneBitClusterer.load(path)
    if pairs:
        names = dict(model.names) | dict(pairs)
        model.names = {regime: own for regime, own in names.items() if own != ""}
        model.save(path)
    for line in described(model):
        click.echo(printable(line))


def described(model: OneBitClusterer) -> Iterator[str]:
    core = core_of(model).judge
    window = f", in windows of {core.plan.length:,} rows" if core.plan else ""
    yield f"reads {listed(list(map(str, core.inputs))) or 'nothing yet'}{window}"
    sizes, teachers = model.sizes, core_of(model).teachers
    for teacher, sources in teachers:
        if len(teachers) > 1:
            yield f"of {listed(list(map(repr, sources)))}:"
        yield from _regime_lines(teacher, sizes, model.names)


def _regime_lines(core: Core, sizes: dict[int, float], names: dict[int, Name]) -> Iterator[str]:
    values, units = core.summary().centres, np.array(list(core.summary().units.values()))
    for regime, own in sorted(zip(core.ids, values, strict=False), key=lambda pair: pair[0]):
        offsets = np.divide(np.abs(own - values.mean(axis=0)), units, out=0 * own, where=units > 0)
        telling = np.sort(np.argsort(-offsets, kind="stable")[:_MOST_TELLING])
        traits = ", ".join(
            f"{_worded(core.features[j], bool(core.plan))} {number(own[j], 3)}" for j in telling
        )
        share = percent(sizes[regime] / (sum(map(sizes.__getitem__, core.ids)) or 1))
        yield f"{regime} = {name_of(regime, names)}: {share} of the rows; {traits}"


def _worded(feature: str | float | tuple[str | float, ...], is_of_window: bool) -> str:
    if not is_of_window or not isinstance(feature, tuple):
        return str(feature)
    return str(channel_of(feature)) + f" ({feature[-1]})" * (feature[-1] != "mean")
