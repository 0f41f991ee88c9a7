"""What is followed over time: each source's steady label, and what happens to the clusters."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from .._checks import Array
from .._kernels import binding
from .state import rounded_up

Kind = Literal["appeared", "split", "merged", "retired"]
KINDS: tuple[Kind, ...] = ("appeared", "split", "merged", "retired")  # as the kernels number them


class Event(NamedTuple):
    """What happened to `cluster` once `row` rows had been learned.

    `other` is the cluster that it split from or merged into, and otherwise None.
    """

    kind: Kind
    row: int
    cluster: int
    other: int | None = None


@dataclass
class Track:
    """One source's sequence of labels."""

    summary: Array  # () of TRACK
    visits: Array  # (3, K padded): `ob_source` in `_kernels/receiver/model.h`

    @classmethod
    def empty(cls, most_clusters: int) -> Track:
        return cls(
            np.zeros((), binding.TRACK), np.zeros((3, rounded_up(most_clusters, 16)), np.float32)
        )

    def copy(self) -> Track:
        return Track(self.summary.copy(), self.visits.copy())
