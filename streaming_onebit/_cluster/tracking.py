"""What is followed over time: each source's steady label, and what happens to the clusters."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, NamedTuple, get_args

import numpy as np

from .._checks import Array
from .._kernels import binding
from .._wire.times import Time
from .state import rounded_up

Kind = Literal["appeared", "split", "merged", "retired", "unknown", "known"]
KINDS: tuple[Kind, ...] = get_args(Kind)  # as the kernels number them
ALARMS = KINDS[-2:]


class Happening(NamedTuple):
    kind: Kind
    row: int
    cluster: int
    other: int | None = None


class Place(NamedTuple):
    """A row, as its packet names it."""

    source: str
    boot: int
    sequence: int
    time: Time | None


class Event(Happening):
    """What happened to `cluster` once `row` rows had been learned.

    `other` is the cluster that it split from or merged into, and otherwise None. "unknown" means
    that a source's rows fit no cluster, and "known" that they do again; `cluster` is then their
    label.

    `source`, `boot`, `sequence` and `time` are no part of the tuple. They name the last of those
    rows, if it came in a packet.
    """

    source: str | None = None
    boot: int | None = None
    sequence: int | None = None
    time: Time | None = None


class Presence(NamedTuple):
    """A source's present regime, as last announced."""

    cluster: int  # -1 during an alarm
    since: Time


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

    def for_late_rows(self) -> Track:
        """They are out of sequence, so they must not move the source's label or raise an alarm."""
        track = Track(self.summary.copy(), self.visits.copy())
        track.summary["is_late"] = True
        return track
