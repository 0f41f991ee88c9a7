"""A sensor that suits a model, and what a live receiver would make of a recording."""

from __future__ import annotations

import secrets
from typing import NamedTuple

import numpy as np

from .._checks import Array
from .._cluster.tracking import ALARMS
from .._core import Core
from .._encode.block_encoder import BlockEncoder
from .._encode.encoder import Encoder
from .._encode.features import Table, table_of
from .._wire.block_sensor import BlockSensor
from .._wire.row_sensor import Sensor
from .._wire.sender import Sender
from .._wire.times import NUMBER, Times

_PACKET_ROWS = 64  # as the commands send them
_MOST_PACKETS = 2000  # from the start of a long recording, whose bytes stand for the rest


class Rehearsal(NamedTuple):
    labels: Array
    bits_a_reading: float
    n_alarms: int


def block_sensor(core: Core, source: str) -> BlockSensor:
    sender = Sender(source, secrets.randbits(32))
    return BlockSensor(BlockEncoder(core.model.seed), sender, core.encoder.absent)


def row_sensor(core: Core, source: str) -> Sensor:
    """It starts from the model's own scales, if that has read floats, and has its window."""
    own, windower = core.encoder, core.windower()
    if windower:
        windower.restart()
    encoder = Encoder(own.calibrator.copy(), windower, absent=own.absent)
    return Sensor(encoder, Sender(source, secrets.randbits(32)))


def rehearsed(core: Core, table: Table, is_timed: bool) -> Rehearsal:
    """The model keeps count on the way, so give it a copy."""
    sensor = block_sensor(core, "")
    labels, n_bytes, n_alarms, start = [np.zeros(0, np.int64)], 0, 0, 0
    while start < table.n_rows:
        is_counted = start < _MOST_PACKETS * _PACKET_ROWS
        rows = table.read(start, start + _PACKET_ROWS * (1 if is_counted else 64))
        times = Times(2**31 + start + np.arange(len(rows)), 0, NUMBER) if is_timed else None
        packets = [sensor.packet(table_of(rows, table.columns), times=times)]
        start += len(rows)
        for packet in filter(None, [*packets, sensor.flush() if start == table.n_rows else b""]):
            n_events = core.model.engine.n_events
            labels += [stretch.labels for stretch in core.receive(packet)]
            n_alarms += sum(event.kind in ALARMS for event in core.model.events(n_events))
            n_bytes += len(packet) * is_counted
        if is_counted:
            n_readings = start * table.width
    return Rehearsal(np.concatenate(labels), 8 * n_bytes / n_readings, n_alarms)
