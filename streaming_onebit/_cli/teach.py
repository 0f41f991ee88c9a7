"""`streaming-onebit teach` and `streaming-onebit name`."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Literal

import click
import numpy as np

from .._checkpoint.sharing import locked
from .._checks import Array
from .._cluster.causes import worded
from .._cluster.names import Name, folded, name_of
from .._clusterer import OneBitClusterer, as_taught, core_of, taught, taught_more
from .._core import Core
from .._encode.features import table_of
from .._read.options import Options
from .._read.source import Remarks
from .._regimes.log import Log
from .._regimes.segments import labels_from
from .._segment import segment_rows
from .._teach.labels import labels_of
from .._teach.sensing import rehearsed
from .._words import counted, listed, number, percent
from .logs import read_log
from .models import for_model, known_model, named_as
from .output import printable, say

_MOST_TELLING = 4  # features, in the description of a regime
_FINEST = 1e-3  # of a feature's unit: a smaller centre is noise about 0


def teach(
    files: tuple[str, ...],
    options: Options,
    labels: str | None,
    segments: str | None,
    output: str,
    add_to: str | None,
    window: int | Literal["auto"] | None,
    hop: int | None,
    seed: int | None,
) -> None:
    old = _to_add_to(add_to, window, hop) if add_to else None
    log, lines = read_log(files, replace(for_model(options, old), truth=labels))
    remarks = Remarks()
    given = (
        labels_from(segments, log, remarks)
        if segments
        else _in_column(log, labels)
        if labels
        else None
    )
    lines += [f"{segments}: {note}" for note in remarks.notes]
    if old:
        log = replace(log, channels=_named_as(old, log))
        model, places = _with_more(old, log, given)
        _save(model, output)
    else:
        assert given is not None
        model, places = saved_model(log, *given, output, window, hop, seed), given[0]
    if n_left := np.count_nonzero(places < 0):
        lines.append(f"rows without a label, left out: {n_left:,}")
    for line in (*lines, *described(model), rehearsal_line(model, log, places)):
        say(line.replace("(--truth)", "(--labels)"))


def _in_column(log: Log, column: str) -> tuple[Array, dict[int, Name]]:
    whole = [int(own) if isinstance(own, float) and own.is_integer() else own for own in log.truth]
    if set(whole) == {None}:
        raise click.ClickException(f"the column {column!r} holds no label")
    return labels_of(whole, len(log))


def _to_add_to(path: str, window: int | Literal["auto"] | None, hop: int | None) -> OneBitClusterer:
    core = core_of(model := known_model(path, window=window, hop=hop))
    if len(core.teachers) > 1:
        raise click.UsageError(f"{path} has regimes of several sources, and --add-to needs one set")
    if not (core.judge.model.metric and core.judge.model.baseline):
        raise click.UsageError(f"{path} is neither from labels, nor from `watch` and then named")
    return model


def _named_as(model: OneBitClusterer, log: Log) -> Any:
    return named_as(core_of(model).judge.inputs, log.channels, log.in_file_order)


def _with_more(
    old: OneBitClusterer, log: Log, given: tuple[Array, dict[int, Name]] | None
) -> tuple[OneBitClusterer, Array]:
    """Regimes are matched by name. Returns each row's place among the new model's, too."""
    table, ids = table_of(log.values, log.channels), core_of(old).judge.model.ids
    names: dict[int, Name] = {i: old.names.get(i, name_of(i, {})) for i in ids}
    if given is None:
        places = np.argmax(segment_rows(as_taught(old), table)[:, None] == ids, axis=1)
        return taught_more(old, names, table, places), places
    known = {folded(name): place for place, name in reversed([*enumerate(names.values())])}
    for name in given[1].values():
        if known.setdefault(folded(name), len(names)) == len(names):
            names[max(names) + 1] = name
    places = np.array([*(known[folded(name)] for name in given[1].values()), -1])[given[0]]
    return taught_more(old, names, table, places), places


def _save(model: OneBitClusterer, path: str) -> None:
    with locked(path):
        model.save(path)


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
    _save(model, path)
    return model


def rehearsal_line(model: OneBitClusterer, log: Log, labels: Array) -> str:
    core = core_of(copy.deepcopy(model))
    core.alarms.guards.clear()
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
        _save(model, path)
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
    values = np.where(np.abs(values) < _FINEST * units, 0, values)
    for regime, own in sorted(zip(core.ids, values, strict=False), key=lambda pair: pair[0]):
        offsets = np.divide(np.abs(own - values.mean(axis=0)), units, out=0 * own, where=units > 0)
        telling = np.sort(np.argsort(-offsets, kind="stable")[:_MOST_TELLING])
        traits = ", ".join(
            f"{worded(core.features[j], bool(core.plan))} {number(own[j], 3)}" for j in telling
        )
        share = percent(sizes[regime] / (sum(map(sizes.__getitem__, core.ids)) or 1))
        yield f"{regime} = {name_of(regime, names)}: {share} of the rows; {traits}"
