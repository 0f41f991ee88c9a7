"""Checks that a loaded state fits together, so that a bad one fails on load and not later."""

from __future__ import annotations

import numpy as np
import numpy.typing as npt

from .._checks import Array
from .._cluster.memory import SLOT
from .._cluster.model import Model
from .._cluster.settings import Settings
from .._encode.encoder import Encoder
from .._wire.packet import MAX_SOURCE_BYTES, Record
from .._wire.receiver import Receiver
from .._wire.sender import Sender
from .container import CheckpointError

_MOST_ROWS, _FARTHEST = 2**62, 1e151


def check_encoder(encoder: Encoder) -> None:
    calibrator = encoder.calibrator
    p, watch, current = len(calibrator.features), calibrator.watch, calibrator.current
    _require(
        "calibrator",
        len(set(calibrator.features)) == p
        and (current.features if current else ()) == calibrator.features
        and _fits(calibrator.origin, "f8", p)
        and _fits(calibrator.inverse_spread, "f8", p)
        and _fits(calibrator.history, "f8", 3, p)
        and _within(calibrator.history[::2], _FARTHEST**2)
        and (np.abs([calibrator.origin, calibrator.history[1]]) < _FARTHEST).all()
        and (calibrator.inverse_spread > 1 / _FARTHEST).all()
        and _fits(calibrator.sums, "f4", 3, p)
        and _fits(watch, "f8", 12)
        and ((watch >= 0) & (watch < 1e30)).all()
        and watch[0] < 2**31
        and 0 <= encoder.sequence < _MOST_ROWS,
    )


def check_sender(sender: Sender, encoder: Encoder) -> None:
    record = sender.record
    _require("sender", _fits_a_packet(sender) and sender.age >= 0)
    _require("sender", not record or (_fits_a_packet(record) and record.first_row >= 0))
    _require("sender", not record or record.first_row <= encoder.sequence)


def check_receiver(receiver: Receiver) -> None:
    for origin in receiver.origins:
        edges = [0, *(edge for gap in origin.ledger.gaps for edge in gap), origin.ledger.next_row]
        _require("ledger", edges == sorted(edges))
        for record in origin.records:
            _require("ledger", (record.source, record.boot) == (origin.source, origin.boot))
            _require("ledger", _fits_a_packet(record) and 0 <= record.first_row < _MOST_ROWS)


def check_model(model: Model, settings: Settings) -> None:
    memory, centres, space = model.memory, model.centres, model.centres.space
    k, p = centres.ids.size, len(space.features)
    _require("settings", model.settings == settings and 0 <= memory.seed < 2**64)
    _require(
        "centres",
        0 < k <= settings.most
        and len(set(space.features)) == p
        and _fits(space.origin, "f8", p)
        and _fits(space.unit, "f8", p)
        and _fits(centres.ids, "i8", k)
        and _fits(centres.points, "f4", k, p)
        and _fits(centres.spreads, "f4", k),
    )
    sizes = [calibration.code_size for calibration in memory.calibrations]
    _require(
        "memory",
        memory.slots.dtype == SLOT
        and memory.slots.shape == (settings.capacity,)
        and _fits(memory.codes, "u1", settings.capacity, *memory.codes.shape[-1:])
        and max(sizes, default=0) <= memory.codes.shape[1]
        and _fits(memory.turns, "i8", 2, k)
        and min(memory.n_rows, memory.n_recent) <= memory.size <= settings.capacity
        and 0 <= memory.size <= memory.n_rows < _MOST_ROWS
        and 1 <= memory.weight < 1e100
        and 1 <= memory.growth < 1.1,
    )
    held = memory.held
    _require(
        "memory",
        _within(held["cluster"], k)
        and _within(held["calibration"], len(sizes))
        and _within(held["number"], memory.n_rows)
        and _within(held["weight"], 1e100)
        and held["number"].max(initial=-1) == memory.n_rows - 1,
    )
    alarm = model.schedule.alarm
    _require(
        "schedule",
        _fits(alarm, "f8", 7) and 0 < alarm[0] - memory.n_rows <= 257 * settings.halflife,
    )
    _require("schedule", 0 <= model.schedule.last <= memory.n_rows and model.schedule.pause > 0)


def _fits_a_packet(origin: Sender | Record) -> bool:
    return len(origin.source.encode()) <= MAX_SOURCE_BYTES and 0 <= origin.boot < 2**32


def _fits(array: Array, dtype: npt.DTypeLike, *shape: int) -> bool:
    return array.dtype == dtype and array.shape == shape and bool(np.isfinite(array).all())


def _within(values: Array, limit: float) -> bool:
    return bool(((values >= 0) & (values < limit)).all())


def _require(part: str, holds: object) -> None:
    if not holds:
        raise CheckpointError(f"the checkpoint is damaged: its {part} is inconsistent")
