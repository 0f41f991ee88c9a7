"""All that a receiver knows, as the arrays that the kernels work on.

`_kernels/receiver/model.h` explains each field of the records.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._checks import Array
from .._kernels import binding
from .settings import Settings

VECTORS = ("means", "variances", "centres", "recents", "moves")


@dataclass
class State:
    """With p features, M cells and at most K clusters. Vectors are padded with zeros."""

    clock: Array  # () of CLOCK
    origin: Array  # (p,): a row x stands at (x - origin) / unit
    unit: Array  # (p,): zero for a feature that has been constant
    cells: Array  # (M + 1,) of CELL; the last is the open run
    means: Array  # (M + 1, p)
    variances: Array  # (M + 1, p)
    distances: Array  # (M, M): squared, between the cells' means
    clusters: Array  # (K,) of CLUSTER
    centres: Array  # (K, p)
    recents: Array  # (K, p): the mean of each cluster's last visits
    moves: Array  # (1, p): the mean squared move from one row to the next
    events: Array  # (MAX_EVENTS,) of EVENT, as a ring
    slots: Array  # (capacity,) of SLOT
    codes: Array  # (capacity, bytes in the longest code)
    centre_codes: Array  # (VARIANTS * K, the same)

    @classmethod
    def empty(cls, settings: Settings) -> State:
        """One cluster, 0, that says nothing of any feature; the paper's model has both of its."""
        n_cells, n_centres = settings.n_cells, rounded_up(settings.most, 8)
        state = cls(
            clock=np.zeros((), binding.CLOCK),
            origin=np.zeros(0),
            unit=np.zeros(0),
            cells=np.zeros(n_cells + 1, binding.CELL),
            means=_vectors(n_cells + 1, 0),
            variances=_vectors(n_cells + 1, 0),
            distances=_vectors(n_cells, n_cells),
            clusters=np.zeros(settings.most, binding.CLUSTER),
            centres=_vectors(n_centres, 0),
            recents=_vectors(n_centres, 0),
            moves=_vectors(1, 0),
            events=np.zeros(binding.MAX_EVENTS, binding.EVENT),
            slots=np.zeros(settings.capacity, binding.SLOT),
            codes=np.zeros((settings.capacity, 0), np.uint8),
            centre_codes=np.zeros((binding.VARIANTS * settings.most, 0), np.uint8),
        )
        clock = state.clock
        clock["n_clusters"] = clock["next_id"] = clock["row_weight"] = clock["thinness"] = 1
        clock["review_row"] = 1
        if settings.symmetric:
            clock["n_clusters"] = clock["n_cells"] = 2
            state.clusters["id"] = state.cells["cluster"][:2] = 0, 1
            state.cells["weight"][:2] = 1e-30
        return state

    def add_features(self, origin: Array) -> None:
        """So far, all rows are taken to have had these values."""
        self.origin = np.concatenate([self.origin, origin])
        self.unit = np.concatenate([self.unit, np.zeros(len(origin))])
        for name in VECTORS:
            old = getattr(self, name)
            setattr(self, name, new := _vectors(len(old), rounded_up(len(self.origin), 16)))
            new[:, : old.shape[1]] = old

    def set_cell(self, a: int, cluster: int, rows: Array, weights: Array, noises: Array) -> None:
        """To these decoded rows. The engine must then remeasure."""
        mass, p = weights.sum(), len(self.origin)
        shares = weights / mass
        self.means[a, :p] = mean = shares @ rows
        self.variances[a, :p] = shares @ (rows - mean) ** 2
        cell = self.cells[a]
        cell["weight"], cell["fresh"], cell["mass"], cell["cluster"] = mass, 0, mass, cluster
        cell["concentration"], cell["noise"] = shares @ shares, shares @ noises

    def store(self, slots: Array, codes: Array) -> None:
        """Fill the memory anew. The ring takes the latest codes, and the rest are thinned."""
        ring, order = len(self.slots) - len(self.slots) // 4, slots["number"].argsort()
        older = order[:-ring]
        if (room := len(self.slots) - ring) < len(older):
            older = older[np.arange(room) * len(older) // room]
        kept = np.concatenate([order[-ring:], older])
        self.slots[: len(kept)], self.codes[: len(kept)] = slots[kept], codes[kept]
        self.clock["n_stored"], self.clock["head"] = len(kept), min(len(kept), ring) % ring

    def lengthen_codes(self, size: int) -> None:
        for name in ("codes", "centre_codes"):
            old = getattr(self, name)
            setattr(self, name, new := np.zeros((len(old), size), np.uint8))
            new[:, : old.shape[1]] = old


def rounded_up(number: int, step: int) -> int:
    return -(-number // step) * step


def _vectors(count: int, length: int) -> Array:
    """Zeros that start on a cache line, since a load that straddles two costs double."""
    block = np.zeros(count * length + 16, np.float32)
    start = -block.__array_interface__["data"][0] % 64 // 4
    return block[start : start + count * length].reshape(count, length)
