"""Version 2 of a clusterer's checkpoint. A quantizer's is the same in version 3.

It had a pool, whose codes waited to arrive as sums. They now count as skipped rows do. It also
timed its counts of the clusters by other means.
"""

from __future__ import annotations

from typing import Any, TypeVar

import numpy as np
from msgspec.structs import asdict

from .._checks import Array
from . import schema

Part = TypeVar("Part", bound=schema.Stored)


class Clock(schema.Clock):
    calibration: int
    alarm_row: int
    calm: int
    is_pooling: int


class Clusters(schema.Clusters, kw_only=True):
    pooled_mass: Array
    one_in: Any = None
    skipped: Any = None


class Slots(schema.Slots):
    is_pooled: Array


class Model(schema.Model, kw_only=True):
    clock: Clock
    clusters: Clusters
    slots: Slots
    pause: int
    pool_centres: Array
    moves: Any = None


class Clusterer(schema.Clusterer):
    model: Model

    def migrated(self) -> schema.Clusterer:
        old, waiting = self.model, self.model.clusters.pooled_mass
        clusters = _kept(
            schema.Clusters, old.clusters, one_in=np.zeros(waiting.shape), skipped=waiting
        )
        clock, slots = _kept(schema.Clock, old.clock), _kept(schema.Slots, old.slots)
        moves = np.zeros((1, len(old.features)), np.float32)
        model = _kept(schema.Model, old, clock=clock, clusters=clusters, slots=slots, moves=moves)
        return _kept(schema.Clusterer, self, model=model)


def _kept(kind: type[Part], old: schema.Stored, **changes: object) -> Part:
    fields = asdict(old) | changes
    return kind(**{name: fields[name] for name in kind.__struct_fields__})
