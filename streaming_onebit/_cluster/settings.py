"""The choices that a receiver makes once."""

from __future__ import annotations

from dataclasses import dataclass

from .._checks import flag, real_number, whole_number

MAX_CLUSTERS = 1024
MAX_MEMORY = 2**20
HALFLIVES = 10, 1e15
_MEMORY, _MEMORY_PER_CLUSTER = 2048, 64
_CELLS = 24  # more score no higher on real streams, and cost time


@dataclass(frozen=True)
class Settings:
    fewest: int
    most: int
    symmetric: bool
    halflife: float
    capacity: int

    @classmethod
    def checked(
        cls,
        n_clusters: object,
        max_clusters: object,
        symmetric: object,
        halflife: object,
        memory: object,
    ) -> Settings:
        fewest, most = 1, whole_number("max_clusters", max_clusters, 1, MAX_CLUSTERS)
        if n_clusters != "auto":
            fewest = most = whole_number("n_clusters", n_clusters, 1, MAX_CLUSTERS, "'auto' or ")
        if flag("symmetric", symmetric) and n_clusters != 2:
            raise ValueError(f"symmetric=True needs n_clusters=2, got {n_clusters!r}")
        capacity = max(_MEMORY, _MEMORY_PER_CLUSTER * most)
        if memory is not None:
            capacity = whole_number("memory", memory, 8 * most, MAX_MEMORY, also="None or ")
        return cls(
            fewest, most, bool(symmetric), real_number("halflife", halflife, *HALFLIVES), capacity
        )

    @property
    def n_cells(self) -> int:
        """Three for each cluster, so that clusters can trade them, in eights for the loops."""
        return max(_CELLS, -(-3 * self.most // 8) * 8)
