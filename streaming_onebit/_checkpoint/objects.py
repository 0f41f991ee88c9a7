"""The public objects to checkpoints and back."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import Any

from .._cluster.settings import Settings
from .._cluster.tracking import Track
from .._live.core import LiveCore
from .._wire.block_sensor import BlockSensor
from .._wire.row_sensor import Sensor
from . import consistency, container, live, reading, schema, version1, version2, writing
from .container import CheckpointError, require


def dumped_sensor(sensor: Sensor | BlockSensor) -> bytes:
    if isinstance(sensor, BlockSensor):
        return container.dumps(b"Q", schema.Quantizer(blocks=live.stored_sensor(sensor)))
    stored = schema.Quantizer(writing.encoder(sensor.encoder), writing.sender(sensor.sender))
    return container.dumps(b"Q", stored)


def loaded_sensor(checkpoint: bytes) -> Sensor | BlockSensor:
    schemas: dict[int, Any] = {1: version1.Quantizer} | dict.fromkeys((2, 3, 4), schema.Quantizer)
    stored = container.loads(b"Q", schemas, checkpoint)
    with _as_damage():
        if blocks := getattr(stored, "blocks", None):
            return live.sensor_of(blocks)
        require("sensor", stored.encoder and stored.sender)
        sensor = Sensor(reading.encoder(stored.encoder), reading.sender(stored.sender))
    consistency.check_sender(sensor.sender, sensor.encoder)
    return sensor


def dumped_clusterer(parameters: dict[str, Any], core: LiveCore) -> bytes:
    stored = writing.core(core, parameters)
    stored.live = live.stored_live(core)
    return container.dumps(b"C", stored)


class StoredClusterer:
    """Its parameters come first, since the settings that they give size all the rest."""

    def __init__(self, checkpoint: bytes) -> None:
        schemas: dict[int, Any] = {1: version1.Clusterer, 2: version2.Clusterer}
        schemas |= dict.fromkeys((3, 4), schema.Clusterer)
        self._stored: version1.Clusterer | schema.Clusterer
        stored = container.loads(b"C", schemas, checkpoint)
        self._stored = stored.migrated() if isinstance(stored, version2.Clusterer) else stored
        self.parameters = self._stored.parameters

    def core(self, settings: Settings) -> LiveCore:
        stored = self._stored
        with _as_damage():
            if isinstance(stored, version1.Clusterer):
                model, track = version1.migrated(stored.model, settings), Track.empty(settings.most)
                return LiveCore(
                    model, reading.encoder(stored.encoder), track, reading.receiver(stored.receiver)
                )
            core = reading.core(LiveCore, stored, settings)
            if stored.live:
                live.restore_live(core, stored.live)
            core.keep_baseline()  # which versions before 4 lack
        return core


@contextlib.contextmanager
def _as_damage() -> Iterator[None]:
    try:
        yield
    except CheckpointError:
        raise
    except ValueError as error:
        raise CheckpointError(f"the checkpoint is damaged: {error}") from None
