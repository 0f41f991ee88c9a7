"""Where a sender's run ended. No later packet can show that its last rows were lost.

The message is retained, so it reaches a receiver whose queue on the broker was full. It also
overtakes that queue, so it counts only once the run's packets have stopped coming.
"""

from __future__ import annotations

import time
from dataclasses import dataclass, field
from typing import Annotated

import msgspec

from .._wire.packet import MAX_SOURCE_BYTES
from .broker import Broker
from .client import WEEK

_PATIENCE = 60  # seconds without a row of a run, while other packets keep coming


class End(msgspec.Struct):
    source: str
    boot: Annotated[int, msgspec.Meta(ge=0, lt=2**32)]
    end: Annotated[int, msgspec.Meta(ge=0, lt=2**62)]  # the sequence after the last


@dataclass
class Ends:
    """Those that have come, and whose rows may still."""

    _waiting: dict[tuple[str, int], tuple[End, float]] = field(default_factory=dict)

    def add(self, payload: bytes) -> None:
        end = msgspec.json.decode(payload, type=End)
        if len(end.source.encode()) > MAX_SOURCE_BYTES:
            raise ValueError(f"its source is beyond the limit of {MAX_SOURCE_BYTES} bytes")
        self._waiting.setdefault((end.source, end.boot), (end, time.monotonic()))

    def note_rows(self, source: str, boot: int) -> None:
        if known := self._waiting.get((source, boot)):
            self._waiting[source, boot] = known[0], time.monotonic()

    def take(self, is_drained: bool) -> list[End]:
        stale = time.monotonic() - _PATIENCE
        due = [run for run, (_, heard) in self._waiting.items() if is_drained or heard < stale]
        return [self._waiting.pop(run)[0] for run in due]


def topic_of_ends(root: str, boot: int | str = "+") -> str:
    return f"{root}/ends/{boot}"


def announce(broker: Broker, root: str, end: End) -> None:
    broker.retain(
        topic_of_ends(root, end.boot),
        msgspec.json.encode(end),
        "a receiver cannot tell if the last rows are lost",
        WEEK,
    )
    broker.confirmed()
