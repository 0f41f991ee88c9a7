"""Passes over an input that label its rows, by learning them or with the model as it stands."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._clusterer import OneBitClusterer, core_of
from .._core import Core
from .._encode.features import Features, table_of
from .._read.numbers import classes_of
from .._read.options import name_key
from .._read.rows import Rows
from .._read.source import InputError
from .._wire.receiver import Receiver
from .._wire.sender import Sender
from .output import as_text


class Labelled(NamedTuple):
    columns: list[Sequence[str]]  # safe to write
    labels: list[int]
    n_bytes: int
    truth: list[Hashable | None] | None = None


def header(source: Rows | Iterator[bytes], model: OneBitClusterer) -> list[str]:
    if isinstance(source, Rows):
        return [*as_text([column.name for column in source.columns]), "cluster"]
    return [
        "source",
        "sequence",
        *(["first_row", "last_row"] if core_of(model).plan else []),
        "cluster",
    ]


def labelled(
    source: Rows | Iterator[bytes], model: OneBitClusterer, learn: bool
) -> Iterator[Labelled]:
    if isinstance(source, Rows):
        return _from_rows(source, core_of(model), learn)
    return _from_packets(source, core_of(model), learn)


def _from_rows(rows: Rows, core: Core, learn: bool) -> Iterator[Labelled]:
    features = _as_the_model_names_them(rows, core.inputs)
    sender = Sender("", 0)  # makes the packets that a link would carry, to count their bytes
    windower, last = None if learn else core.windower(), core.current
    if windower:
        windower.restart()
    for batch in rows.batches():
        table, n_bytes = batch.table(features), 0
        own = windower or core.encoder.windower
        first_end = own.countdown - 1 if own else 0
        if learn:
            parts, runs = core.learn_table(table)
            labels, n_bytes = (
                np.concatenate([np.zeros(0, np.int64), *parts]),
                len(sender.packet(runs)) * bool(runs),
            )
        else:
            labels = core.model.ids_of(
                (table_of(*part) for part in windower.over(table)) if windower else [table]
            )
        if own:  # a row has the label of the last window to end
            ended = np.maximum((np.arange(table.n_rows) - first_end) // own.plan.hop + 1, 0)
            labels = np.append(last, labels)[ended]
            last = labels[-1]
        columns: list[Sequence[str]] = [
            as_text(cells) if column.left_out or column.is_empty else cells
            for column, cells in zip(rows.columns, batch.cells, strict=True)
        ]
        truth = None if rows.truth is None else classes_of(batch.cells[rows.truth])
        yield Labelled(columns, labels.tolist(), n_bytes, truth)


def _from_packets(packets: Iterable[bytes], core: Core, learn: bool) -> Iterator[Labelled]:
    receiver = Receiver()  # the model's own has dropped the calibrations of long ago
    for packet in packets:
        stretches = core.receive(packet) if learn else core.replay(packet, receiver)
        columns: list[list[str]] = [[] for _ in range(4 if core.plan else 2)]
        for record, start, own, _ in stretches:
            numbers = [range(start, start + len(own))] if record else []
            if plan := record and record.calibration.plan:
                numbers += plan.rows_of(start, len(own))
            columns[0] += as_text([record.source if record else ""]) * len(own)
            for j, column in enumerate(columns[1:]):
                column += map(str, numbers[j]) if numbers else [""] * len(own)
        labels = [label for stretch in stretches for label in stretch.labels.tolist()]
        yield Labelled([*columns], labels, len(packet))


def _as_the_model_names_them(rows: Rows, known: Features) -> Features:
    if not known or set(known) <= set(rows.features):
        features = rows.features
    else:
        names = {name_key(str(feature)): feature for feature in known}
        features = tuple(names.get(name_key(str(name)), name) for name in rows.features)
    empty = {column.name for column in rows.columns if column.is_empty}
    if known and (odd := (set(known) ^ set(features)) - empty):
        listed = ", ".join(sorted(map(repr, odd))[:10])
        raise InputError(f"its columns are not the checkpoint's: only one of them has {listed}")
    return features
