"""Cuts a finished recording into regimes, from its packets."""

from __future__ import annotations

import numpy as np

from .._checks import Array
from .._cluster.hindsight import costs_of, segmented
from .._encode.block_code import BlockCodes
from .._encode.features import table_of
from .._segment import segment_rows
from .._wire.packet import Packet, unpack
from .._wire.receiver import Delivery, Receiver
from .core import LiveCore


def segment_packets(core: LiveCore, packets: list[Packet]) -> Array:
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
    for (source, _), own in by_origin.items():
        places = np.concatenate([start + np.arange(len(d.codes)) for start, d in own])
        sequences = np.concatenate([d.sequence + np.arange(len(d.codes)) for _, d in own])
        _, firsts, ranks = np.unique(sequences, return_index=True, return_inverse=True)
        if isinstance(own[0][1].codes, BlockCodes):
            ids[places] = _segment_blocks(core, source, [d for _, d in own], firsts)[ranks]
            continue
        costs = [costs_of(core.model, *block)[0] for _, d in own for block in core.model.decoded(d)]
        ids[places] = segmented(core.model, np.concatenate(costs)[firsts])[ranks]
    return ids


def _segment_blocks(core: LiveCore, source: str, deliveries: list[Delivery], order: Array) -> Array:
    judge = core.judge_of(source)
    if not (inputs := judge.inputs):
        return np.zeros(len(order), np.int64)
    rows = [own for table in core.tables_in(deliveries) for own in table.mapped(inputs, np.asarray)]
    return segment_rows(judge, table_of(np.concatenate(rows)[order], inputs))
