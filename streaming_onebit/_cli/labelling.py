"""Passes over an input that label its rows, by learning them or with the model as it stands."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._clusterer import OneBitClusterer
from .._encode.features import Features
from .._read.numbers import is_missing, is_number, plain
from .._read.rows import Rows
from .._read.source import InputError, name_key
from .._wire.packet import unpack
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
        return _from_rows(source, model, learn)
    return _from_packets(source, model, learn)


def _from_rows(rows: Rows, model: OneBitClusterer, learn: bool) -> Iterator[Labelled]:
    features = _as_the_model_names_them(rows, model._model.centres.space.features)
    sender = Sender("", 0)  # makes the packets that a link would carry, to count their bytes
    for batch in rows.batches():
        if learn:
            runs = model._encode(batch.table(features))
            labels = np.concatenate([model._model.learn(*run) for run in runs])
            n_bytes = len(sender.packet(runs))
        else:
            labels, n_bytes = model._model.centres.ids_of(batch.table(features)), 0
        columns: list[Sequence[object]] = [
            as_text(cells) if column.left_out or column.is_empty else list(map(str.strip, cells))
            for column, cells in zip(rows.columns, batch.cells, strict=True)
        ]
        truth = None if rows.truth is None else _classes(batch.cells[rows.truth])
        yield Labelled(columns, labels.tolist(), n_bytes, truth)


def _from_packets(
    packets: Iterable[bytes], model: OneBitClusterer, learn: bool
) -> Iterator[Labelled]:
    receiver = Receiver()  # the model's own has dropped the calibrations of long ago
    for packet in packets:
        if learn:
            parts = model._receive(packet)
        else:
            sections = unpack(packet)
            deliveries = receiver.accept(sections, receiver.resolve(sections))
            parts = [(part, model._label(part._replace(is_new=False))) for part in deliveries]
        sources: list[str] = []
        sequences: list[int | None] = []
        for (record, start, codes, _), _ in parts:
            sources += as_text([record.source if record else ""]) * len(codes)
            sequences += range(start, start + len(codes)) if record else [None] * len(codes)
        labels = [label for _, part in parts for label in part.tolist()]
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
