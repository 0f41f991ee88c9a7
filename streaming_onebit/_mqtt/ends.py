"""Where a sender's run ended. No later packet can show that its last rows were lost.

The message is retained, so it reaches a receiver whose queue on the broker was full.
"""

from __future__ import annotations

from typing import Annotated

import msgspec

from .._wire.packet import MAX_SOURCE_BYTES
from .broker import Broker


class End(msgspec.Struct):
    source: str
    boot: Annotated[int, msgspec.Meta(ge=0, lt=2**32)]
    end: Annotated[int, msgspec.Meta(ge=0, lt=2**62)]  # the sequence after the last


def topic_of_ends(root: str, boot: int | str = "+") -> str:
    return f"{root}/ends/{boot}"


def announce(broker: Broker, root: str, end: End) -> None:
    broker.publish(topic_of_ends(root, end.boot), msgspec.json.encode(end), retain=True)
    broker.confirmed()


def end_in(payload: bytes) -> End:
    end = msgspec.json.decode(payload, type=End)
    if len(end.source.encode()) > MAX_SOURCE_BYTES:
        raise ValueError(f"its source is beyond the limit of {MAX_SOURCE_BYTES} bytes")
    return end
