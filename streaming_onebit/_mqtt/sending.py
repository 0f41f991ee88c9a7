"""The sender's end: packets that fit the broker, and then word of where the run ended."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from .._wire.block_sensor import BlockSensor
from .._wire.packet import split
from .._wire.row_sensor import Sensor
from .broker import Broker
from .ends import End, announce


@dataclass
class Publisher:
    sensor: Sensor | BlockSensor
    broker: Broker
    root: str
    log: Callable[[str], None]
    _has_warned: bool = False

    def send(self, packet: bytes) -> int:
        """Returns the bytes of packets that this took."""
        topic = f"{self.root}/packets"
        pieces = split(packet, self.broker.room(topic))
        for piece in pieces:
            self.broker.publish(topic, piece)
        if self.broker.n_unheard and not self._has_warned:
            self._has_warned = True
            self.log(
                f"warning: no receiver is subscribed to {topic}, so the broker drops the packets"
            )
        return sum(map(len, pieces))

    def finish(self) -> None:
        self.broker.confirmed()
        if self.broker.n_unheard:
            self.log(
                f"warning: {self.broker.n_unheard:,} packet(s) reached no receiver; once serve has "
                "been started, the broker keeps them for it"
            )
        sender, sequence = self.sensor.sender, self.sensor.encoder.sequence
        if sequence:
            announce(self.broker, self.root, End(sender.source, sender.boot, sequence))
