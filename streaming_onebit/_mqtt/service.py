"""The receiver's loop: learn, publish, save, and only then acknowledge.

In that order a kill at any point loses nothing. The broker sends again what was not acknowledged,
and the model knows which of those rows its checkpoint already holds.
"""

from __future__ import annotations

import json
import queue
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from .._clusterer import OneBitClusterer, core_of
from .._wire.packet import PacketError
from .broker import Broker, Message

_MOST_MESSAGES = 1000  # between checkpoints


@dataclass
class Service:
    model: OneBitClusterer
    broker: Broker
    topic: str
    checkpoint: str | None
    log: Callable[[str], None]
    stop: threading.Event = field(default_factory=threading.Event)
    n_bad: int = 0

    def run(self) -> None:
        while not self.stop.is_set():
            if not (messages := self._waiting()):
                continue
            for message in messages:
                for topic, report in self._reports(message.payload):
                    payload = json.dumps(report).encode()
                    self.broker.publish(f"{self.topic}/{topic}", payload, self.stop)
            if not self.broker.confirmed(self.stop):
                self.log("stopped without a broker; it will send the last packets again")
                return
            if self.checkpoint:
                self.model.save(self.checkpoint)
            for message in messages:
                self.broker.acknowledge(message)

    def _waiting(self) -> list[Message]:
        """Never waits for a full batch: the broker holds back more until these are acknowledged."""
        messages: list[Message] = []
        try:
            while len(messages) < _MOST_MESSAGES:
                messages.append(self.broker.inbox.get(block=not messages, timeout=0.2))
        except queue.Empty:
            pass
        return messages

    def _reports(self, packet: bytes) -> Iterator[tuple[str, dict[str, object]]]:
        core = core_of(self.model)
        learned, waiting = core.n_rows, self.model.link.waiting_for
        try:
            stretches = core.receive(packet)
        except PacketError as error:
            self.n_bad += 1
            if self.n_bad < 10 or self.n_bad.bit_count() == 1:
                self.log(f"bad message {self.n_bad:,}: {error}")
            return
        for record, sequence, labels, is_new in stretches:
            if record and is_new:
                origin = {"source": record.source, "boot": record.boot, "sequence": sequence}
                if plan := record.calibration.plan:
                    origin |= {
                        "first_row": sequence * plan.hop,
                        "window": plan.length,
                        "hop": plan.hop,
                    }
                yield "labels", {**origin, "labels": labels.tolist()}
        for event in self.model.events:
            if event.row > learned:
                yield "events", event._asdict()
        for tag in set(self.model.link.waiting_for) - set(waiting):
            self.log(f"waiting for calibration 0x{tag:08x}; its rows go unlabelled until it comes")
