"""What is followed over time: each source's steady label, and what happens to the clusters."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, NamedTuple, get_args

import numpy as np

from .._checks import Array
from .._encode.features import Features
from .._kernels import binding
from .._wire.times import Time
from .state import rounded_up

Kind = Literal["appeared", "split", "merged", "retired", "unknown", "known", "drift", "no_data"]
KINDS: tuple[Kind, ...] = get_args(Kind)  # as the kernels number them
ALARMS: tuple[Kind, ...] = "unknown", "drift", "no_data"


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

    `other` is the cluster that it split from or merged into, and otherwise None. There are three
    alarms: "unknown" if a source's rows fit no regime, "drift" if a regime has moved too far from
    what was taught, and "no_data". "known" ends any of them. `cluster` is then the likest regime.

    The other attributes are no part of the tuple. `source`, `boot`, `sequence` and `time` name the
    last of those rows, if it came in a packet. An alarm has its `columns`, the most telling first,
    and its `reason` in words.
    """

    source: str | None = None
    boot: int | None = None
    sequence: int | None = None
    time: Time | None = None
    columns: Features = ()
    reason: str | None = None


class Cause(NamedTuple):
    columns: Features
    reason: str


class Notice(NamedTuple):
    """Of an alarm that is on."""

    kind: Kind
    cause: Cause


class Presence(NamedTuple):
    """A source's present regime, as last announced."""

    cluster: int  # -1 while its rows fit none, or are not there
    since: Time
    alarm: Notice | None = None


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
