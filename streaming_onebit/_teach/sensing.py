"""A sensor that suits a model, and what a live receiver would make of a recording."""

from __future__ import annotations

import secrets
from typing import NamedTuple

import numpy as np

from .._checks import Array
from .._core import Core, Sensor
from .._encode.encoder import Encoder
from .._encode.features import Table, table_of
from .._wire.sender import Sender
from .._wire.times import NUMBER, Times

_PACKET_CODES = 64  # as the commands send them
_MOST_PACKETS = 2000  # from the start of a long recording, whose bytes stand for the rest


class Rehearsal(NamedTuple):
    labels: Array  # of each row: that of the last code to end
    bits_a_reading: float
    n_alarms: int


def sensor_for(core: Core, source: str) -> Sensor:
    """It starts from the model's own scales, if that has read floats, and has its window."""
    own, windower = core.encoder, core.windower()
    if windower:
        windower.restart()
    encoder = Encoder(own.calibrator.copy(), windower, absent=own.absent)
    return Sensor(encoder, Sender(source, secrets.randbits(32)))


def rehearsed(core: Core, table: Table, is_timed: bool) -> Rehearsal:
    """The model learns on the way, so give it a copy."""
    sensor, hop = sensor_for(core, ""), core.plan.hop if core.plan else 1
    labels, n_bytes, n_alarms, start = [np.zeros(0, np.int64)], 0, 0, 0
    while start < table.n_rows:
        is_counted = start < _MOST_PACKETS * _PACKET_CODES * hop
        rows = table.read(start, start + _PACKET_CODES * hop * (1 if is_counted else 64))
        part = table_of(rows, table.columns)
        times = Times(2**31 + start + np.arange(len(rows)), 0, NUMBER) if is_timed else None
        packet, n_events = sensor.packet(part, times=times), core.model.engine.n_events
        labels += [stretch.labels for stretch in core.receive(packet)]
        n_alarms += sum(event.kind == "unknown" for event in core.model.events(n_events))
        start += len(rows)
        if is_counted:
            n_bytes, n_readings = n_bytes + len(packet), start * table.width
    live = np.concatenate(labels)
    if plan := core.plan:
        live = live.take((np.arange(table.n_rows) + 1 - plan.length) // hop, mode="clip")
    return Rehearsal(live, 8 * n_bytes / n_readings, n_alarms)
