"""The functions that Spark calls in its Python workers."""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator
from typing import Any

import msgspec
import numpy as np

from .._checkpoint.saving import from_checkpoint
from .._cluster.names import name_of
from .._clusterer import OneBitClusterer, core_of
from .._core import Core
from .._extras import require
from .._wire.section import PacketError

pandas = require("pandas", "spark")

# A key's whole batch leaves as one cell of JSON, since pandas takes longer over each column than
# the model takes over the rows.
STRETCHES = (
    "array<struct<source: string, boot: long, start: long, labels: array<long>, error: string, "
    "hop: long, length: long, names: array<string>, times: array<string>, "
    "distances: array<double>, events: map<string, string>>>"
)
_ONE_ROW, _COLUMNS = pandas.RangeIndex(1), pandas.Index(["key", "json"])
_MOST_KEPT_BYTES = 2**26  # of checkpoints; the live models take about three times as much
_STALE_SECONDS = 600


class _LiveModels:
    """Opening a checkpoint is half of a key's time, and most keys come back to the same worker.

    A model is found by its checkpoint's bytes, so a batch that is run again cannot get a later one.
    """

    def __init__(self) -> None:
        self._models: dict[bytes, tuple[float, OneBitClusterer]] = {}
        self._size = 0

    def take(self, checkpoint: bytes) -> OneBitClusterer:
        if checkpoint not in self._models:
            return from_checkpoint(OneBitClusterer, checkpoint)
        self._size -= len(checkpoint)
        return self._models.pop(checkpoint)[1]

    def keep(self, checkpoint: bytes, model: OneBitClusterer) -> None:
        """Keys come in turn, so making room for each would leave none by the time it is back."""
        now = time.monotonic()
        while (oldest := next(iter(self._models), None)) and self._models[oldest][
            0
        ] < now - _STALE_SECONDS:
            self.take(oldest)
        if self._size + len(checkpoint) <= _MOST_KEPT_BYTES and checkpoint not in self._models:
            self._models[checkpoint] = now, model
            self._size += len(checkpoint)


_live_models = _LiveModels()


def update(
    template: bytes,
    idle_ms: int,
    is_detailed: bool,
    key: tuple[Any, ...],
    frames: Iterator[Any],
    state: Any,
) -> Iterator[Any]:
    if state.hasTimedOut:
        state.remove()
        return
    model = _live_models.take(bytes(state.get[0]) if state.exists else template)
    packets = [packet or b"" for frame in frames for packet in frame["packet"].tolist()]
    core = core_of(model)
    stretches = [
        own for packet in core.in_sequence(packets) for own in _stretches(core, packet, is_detailed)
    ]
    state.update((checkpoint := model.__getstate__(),))
    _live_models.keep(checkpoint, model)
    if idle_ms:
        state.setTimeoutDuration(idle_ms)
    if stretches:
        cells = np.empty((1, 2), object)
        cells[0, 0], cells[0, 1] = key[0], msgspec.json.encode(stretches).decode()
        yield pandas.DataFrame(cells, _ONE_ROW, _COLUMNS, object)


def _stretches(core: Core, packet: bytes, is_detailed: bool) -> Iterator[dict[str, Any]]:
    n_events = core.model.engine.n_events
    try:
        stretches = core.receive(packet, is_detailed)
    except PacketError as error:
        yield {"labels": [None], "error": str(error)}
        return
    for record, start, labels, status, times, distances in stretches:
        if record is None:
            yield {"labels": [None] * len(labels), "error": "the row came before its calibration"}
        elif status != "duplicate":
            plan, ids = record.coding.plan, labels.tolist()
            own: dict[str, Any] = {"source": record.source, "boot": record.boot, "start": start}
            own |= {
                "labels": ids,
                "hop": plan.hop if plan else 1,
                "length": plan.length if plan else 1,
            }
            if distances is not None:
                own["names"] = [name_of(i, core.model.names) for i in ids]
                own["times"] = times and list(map(str, times.values()))
                own["distances"] = distances.tolist()
                own["events"] = events = dict[str, str]()
                for event in core.model.events(n_events):
                    key = str(event.sequence)
                    events[key] = f"{events.get(key, '')} {event.kind}".strip()
            yield own


def merge_partition(frames: Iterator[Any]) -> Iterator[Any]:
    if model := merged(checkpoint for frame in frames for checkpoint in frame["model"]):
        yield pandas.DataFrame({"model": [model.__getstate__()]})


def merged(checkpoints: Iterable[bytes]) -> OneBitClusterer | None:
    models = (from_checkpoint(OneBitClusterer, bytes(checkpoint)) for checkpoint in checkpoints)
    if first := next(models, None):
        for model in models:
            first.merge(model)
    return first
