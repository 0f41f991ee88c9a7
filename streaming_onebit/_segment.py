"""Cuts a finished recording into regimes, from its floats or from its packets."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ._checks import Array
from ._cluster.hindsight import are_unknown, costs_of, segmented
from ._core import Core
from ._encode.features import Table, table_of
from ._wire.packet import Packet, unpack
from ._wire.receiver import Delivery, Receiver


def segment_rows(core: Core, table: Table, marks_unknown: bool = False) -> Array:
    """An id for each row, or -1. With windows, a row gets that of the window best centred on it."""
    model, windower = core.model, core.windower()
    tables: Iterable[Table] = [table]
    if windower:
        windower.restart()
        is_short = table.n_rows < windower.plan.length  # then its one window is padded at the start
        tables = (table_of(*part) for part in windower.over(table, is_peeking=is_short))
    parts = [
        costs
        for part in tables
        for costs in part.mapped(model.features, lambda rows: costs_of(model, rows))
    ]
    if not table.n_rows:
        return np.zeros(0, np.int64)
    last = slice(-1 if windower and is_short else None, None)
    costs, distances = (np.concatenate(own)[last] for own in zip(*parts, strict=True))
    ids = segmented(model, costs)
    if marks_unknown:
        ids[are_unknown(model, distances)] = -1
    return windower.plan.centred(ids, table.n_rows) if windower else ids


def segment_packets(core: Core, packets: list[Packet]) -> Array:
    """An id for each code, in the order given; -1 if its calibration is not to be had.

    Each source's codes are put in sequence first, so packets may be mixed, late or repeated.
    """
    sections = [unpack(packet) for packet in packets]
    receiver = Receiver.knowing(core.receiver, (section for own in sections for section in own))
    deliveries = [delivery for own in sections for delivery in core.resolve(receiver, own)]
    starts = np.cumsum([0, *(len(delivery.codes) for delivery in deliveries)])
    by_origin: dict[tuple[str, int], list[tuple[int, Delivery]]] = {}
    for start, delivery in zip(starts.tolist(), deliveries, strict=False):
        if record := delivery.record:
            by_origin.setdefault((record.source, record.boot), []).append((start, delivery))
    ids = np.full(starts[-1], -1, np.int64)
    for own in by_origin.values():
        places = np.concatenate([start + np.arange(len(d.codes)) for start, d in own])
        sequences = np.concatenate([d.sequence + np.arange(len(d.codes)) for _, d in own])
        _, firsts, ranks = np.unique(sequences, return_index=True, return_inverse=True)
        costs = [costs_of(core.model, *block)[0] for _, d in own for block in core.model.decoded(d)]
        ids[places] = segmented(core.model, np.concatenate(costs)[firsts])[ranks]
    return ids
