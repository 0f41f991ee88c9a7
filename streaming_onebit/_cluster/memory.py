"""A bounded, weighted sample of the stream's codes, in which the past fades.

The first quarter of the slots is a ring that holds every recent row. A row that leaves the ring
takes a free slot or, when there is none, is merged with an older row of its cluster: one of the
two stays, with the weight of both. Each cluster has a right to an equal share of the slots, so a
rare or absent regime is not crowded out; `next` links them in a circle, to take turns.
Old weights are never touched as rows arrive: each new row weighs a little more than the last.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._checks import Array
from .._encode.calibration import Calibration

SLOT = np.dtype(
    {
        "names": ["weight", "number", "cluster", "calibration", "variant", "next"],
        "formats": ["<f8", "<i8", "<i4", "<i4", "<i4", "<u4"],
    }
)
LIFETIME = 32  # in half-lives


@dataclass
class Memory:
    seed: int
    growth: float
    slots: Array
    codes: Array
    turns: Array  # for each cluster: how many older slots it holds, and which was merged last
    calibrations: list[Calibration]
    size: int = 0
    n_rows: int = 0
    weight: float = 1.0  # of the newest row

    @classmethod
    def empty(cls, capacity: int, halflife: float, seed: int) -> Memory:
        codes, turns = np.zeros((capacity, 0), np.uint8), np.zeros((2, 1), np.int64)
        return cls(seed, 2 ** (1 / halflife), np.zeros(capacity, SLOT), codes, turns, [])

    @cached_property
    def n_recent(self) -> int:
        return len(self.slots) // 4

    @property
    def held(self) -> Array:
        return self.slots[: self.size]

    @property
    def weights(self) -> Array:
        """In rows: the newest weighs one."""
        return np.maximum(self.held["weight"] / self.weight, 1e-30)

    @cached_property
    def _indices(self) -> dict[bytes, int]:
        return {calibration.packed: i for i, calibration in enumerate(self.calibrations)}

    def knows(self, calibration: Calibration) -> bool:
        return calibration.packed in self._indices

    def index_of(self, calibration: Calibration) -> int:
        """The calibration's number in the slots, after making room for its codes."""
        index = self._indices.get(calibration.packed)
        if index is None:
            if not len(self.calibrations) % 16:
                self.drop_unused_calibrations()
            index = self._indices[calibration.packed] = len(self.calibrations)
            self.calibrations.append(calibration)
            if (extra := calibration.code_size - self.codes.shape[1]) > 0:
                self.codes = np.concatenate(
                    [self.codes, np.zeros((len(self.codes), extra), "u1")], 1
                )
        return index

    def rewrite(self, weights: Array, clusters: Array, n_clusters: int) -> None:
        """Set each row's weight and cluster. Older rows that have faded away leave."""
        self.held["weight"], self.held["cluster"], self.weight = weights, clusters, 1.0
        older = np.flatnonzero(weights[self.n_recent :] > 2.0**-LIFETIME) + self.n_recent
        older = older[np.argsort(clusters[older], kind="stable")]  # a cluster's slots lie together
        self.size = min(self.size, self.n_recent) + len(older)
        self.slots[self.n_recent : self.size] = self.slots.take(older)
        self.codes[self.n_recent : self.size] = self.codes.take(older, axis=0)
        counts = np.bincount(clusters[older], minlength=n_clusters)
        starts = self.n_recent + counts.cumsum() - counts
        self.held["next"] = np.arange(1, self.size + 1)
        self.held["next"][(starts + counts - 1)[counts > 0]] = starts[counts > 0]
        # Turns start at another slot each time, or the same few would take all the merges.
        cursors = starts + self.n_rows % 2**32 * 7919 % np.maximum(counts, 1)
        self.turns = np.array([counts, cursors], np.int64)

    def drop_unused_calibrations(self) -> None:
        used, self.held["calibration"] = np.unique(self.held["calibration"], return_inverse=True)
        self.calibrations = [self.calibrations[i] for i in used]
        vars(self).pop("_indices", None)
