"""Version 2 of a clusterer's checkpoint. A quantizer's is the same in version 3.

It had a pool, whose codes waited to arrive as sums. They now count as skipped rows do. It also
timed its counts of the clusters by other means.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from msgspec.structs import replace

from .._checks import Array
from . import schema


class Clock(schema.Clock, kw_only=True):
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
        clusters = replace(old.clusters, one_in=np.zeros(waiting.shape), skipped=waiting)
        moves = np.zeros((1, len(old.features)), np.float32)
        return replace(self, model=replace(old, clusters=clusters, moves=moves))
