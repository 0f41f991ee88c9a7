"""Passes over an input that label its rows, by learning them or with the model as it stands."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._clusterer import OneBitClusterer, core_of
from .._core import Core
from .._encode.features import Features
from .._read.numbers import is_missing, is_number, plain
from .._read.rows import Rows
from .._read.source import InputError, name_key
from .._wire.receiver import Receiver
from .._wire.sender import Sender
from .output import as_text


class Labelled(NamedTuple):
    columns: list[Sequence[object]]  # safe to write
    labels: list[int]
    n_bytes: int
    truth: list[Hashable | None] | None = None


def header(source: Rows | Iterator[bytes]) -> list[str]:
    if isinstance(source, Rows):
        return [*as_text([column.name for column in source.columns]), "cluster"]
    return ["source", "sequence", "cluster"]


def labelled(
    source: Rows | Iterator[bytes], model: OneBitClusterer, learn: bool
) -> Iterator[Labelled]:
    if isinstance(source, Rows):
        return _from_rows(source, core_of(model), learn)
    return _from_packets(source, core_of(model), learn)


def _from_rows(rows: Rows, core: Core, learn: bool) -> Iterator[Labelled]:
    features = _as_the_model_names_them(rows, core.features)
    sender = Sender("", 0)  # makes the packets that a link would carry, to count their bytes
    for batch in rows.batches():
        if learn:
            parts, runs = core.learn_table(batch.table(features))
            labels, n_bytes = np.concatenate(parts), len(sender.packet(runs))
        else:
            labels, n_bytes = core.predict(batch.table(features)), 0
        columns: list[Sequence[object]] = [
            as_text(cells) if column.left_out or column.is_empty else list(map(str.strip, cells))
            for column, cells in zip(rows.columns, batch.cells, strict=True)
        ]
        truth = None if rows.truth is None else _classes(batch.cells[rows.truth])
        yield Labelled(columns, labels.tolist(), n_bytes, truth)


def _from_packets(packets: Iterable[bytes], core: Core, learn: bool) -> Iterator[Labelled]:
    receiver = Receiver()  # the model's own has dropped the calibrations of long ago
    for packet in packets:
        stretches = core.receive(packet) if learn else core.replay(packet, receiver)
        sources: list[str] = []
        sequences: list[int | None] = []
        labels: list[int] = []
        for record, start, own, _ in stretches:
            sources += as_text([record.source if record else ""]) * len(own)
            sequences += range(start, start + len(own)) if record else [None] * len(own)
            labels += own.tolist()
        yield Labelled([sources, sequences], labels, len(packet))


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


def _classes(cells: Sequence[str]) -> list[Hashable | None]:
    """1 and 1.0 are one class, and a missing cell is none."""
    classes: dict[str, Hashable | None] = {
        cell: float(plain(cell, ".") or 0) if is_number(cell) else cell.strip()
        for cell in set(cells)
        if not is_missing(cell)
    }
    return list(map(classes.get, cells))
