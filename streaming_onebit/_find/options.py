"""What a caller may say about the regimes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from .._checks import Array, seed_or_random, whole_number
from .._cluster.settings import MAX_CLUSTERS
from .._encode.scheme import is_auto
from .._encode.windows import Plan


@dataclass(frozen=True)
class Options:
    n_clusters: int | Literal["auto"]
    window: int | Literal["auto"] | None
    min_rows: int
    seed: int
    hop: int | None  # between windows of a given length
    standardize: bool  # if not, a column that is narrow beside the widest is not seen
    resolutions: Array | None = (
        None  # for rows that were decoded from blocks, whose rounding is lost
    )
    most: int = 32  # regimes that "auto" finds

    @classmethod
    def checked(
        cls,
        n_clusters: object = "auto",
        window: object = "auto",
        min_rows: object = None,
        seed: object = None,
        hop: int | None = None,
        standardize: bool = True,
    ) -> Options:
        count: int | Literal["auto"] = "auto"
        if not is_auto(n_clusters):
            count = whole_number("n_clusters", n_clusters, 1, MAX_CLUSTERS, "'auto' or ")
        plan = Plan.checked(None if is_auto(window) else window, hop)
        length: int | Literal["auto"] | None = plan.length if plan else None
        length = "auto" if is_auto(window) else length
        shortest = (
            1 if min_rows is None else whole_number("min_rows", min_rows, 1, 2**62, "None or ")
        )
        return cls(count, length, shortest, seed_or_random(seed), hop, standardize)
