"""The receiver's loop: learn, publish, save, and only then acknowledge.

In that order a kill at any point loses nothing. The broker sends again what was not acknowledged,
and the model knows which of those rows its checkpoint already holds.
"""

from __future__ import annotations

import json
import math
import queue
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import msgspec

from .._clusterer import OneBitClusterer, core_of
from .._core import Stretch
from .._wire.packet import PacketError
from .broker import LOST_SESSION, MOST_IN_FLIGHT, Broker, Message, RefusedError
from .ends import End, end_in, topic_of_ends

_QUIET = 0.25  # seconds without a message, after which none is taken to be on its way
_ASK_SECONDS = 60  # between requests for the ends of runs, while packets keep coming


@dataclass
class Service:
    model: OneBitClusterer
    broker: Broker
    root: str
    checkpoint: str | None
    log: Callable[[str], None]
    stop: threading.Event = field(default_factory=threading.Event)
    n_bad: int = 0
    n_foreign: Counter[str] = field(default_factory=Counter)  # by the root of their topic
    _subscribed: int | None = None  # on which connection
    _ends: dict[tuple[str, int], End] = field(default_factory=dict)  # whose rows may still come
    _asked_at: float = -math.inf
    _has_news: bool = True  # whether a run may have ended since then
    _is_new: bool = False  # whether the runs that have ended so far were before its time

    def run(self) -> None:
        self._start()
        while not self.stop.is_set():
            self._subscribe()
            messages = self._waiting()
            if not self._serve(messages):
                return
            is_overdue = time.monotonic() > self._asked_at + _ASK_SECONDS
            if self.broker.is_connected and (is_overdue or not messages):
                self._count_ends()
                if is_overdue and self._has_news:
                    self._ask_for_ends()
        # If nothing more is on its way, the last count can be complete.
        if self.broker.is_connected and self.broker.inbox.empty():
            self._ask_for_ends()
            while (messages := self._waiting()) and not any(message.qos for message in messages):
                self._serve(messages)
            if not messages:
                self._count_ends()

    def _start(self) -> None:
        has_past = bool(core_of(self.model).receiver.origins)
        self._is_new = not has_past and not (self.broker.had_session and self.checkpoint)
        if not self.broker.had_session:
            self.log(
                LOST_SESSION
                if has_past
                else "the broker had no session for this receiver, so it kept no earlier packets"
            )
        self._subscribe()
        self.log(f"listening on {self.root}/packets")

    def _subscribe(self) -> None:
        connection = self.broker.connection
        is_needed = self._subscribed != connection and self.broker.is_connected
        if is_needed and self.broker.subscribe(f"{self.root}/packets/#", 1):
            self._subscribed = connection
            self._ask_for_ends()
            # A full queue keeps them out, so they are asked for again once it has drained.
            self._asked_at, self._has_news = time.monotonic() - _ASK_SECONDS + 4 * _QUIET, True

    def _ask_for_ends(self) -> None:
        """At QoS 0, so that they take no packet's place in the queue."""
        self._asked_at, self._has_news = time.monotonic(), False
        try:
            self.broker.subscribe(topic_of_ends(self.root), 0)
        except RefusedError as error:
            self.log(f"warning: the loss of a run's last rows will not show, since {error}")

    def _count_ends(self) -> None:
        receiver, ends, self._ends = core_of(self.model).receiver, self._ends.values(), {}
        before = self.model.link, len(receiver.origins)
        for end in ends:
            try:
                if lost := receiver.close(end.source, end.boot, end.end, self._is_new):
                    run = f"{end.source!r}, boot {end.boot}"
                    self.log(f"warning: the last {lost:,} rows of {run}, never came")
            except PacketError as error:
                self._count_bad(error)
        self._is_new = False
        if self.checkpoint and before != (self.model.link, len(receiver.origins)):
            self.model.save(self.checkpoint)

    def _waiting(self) -> list[Message]:
        """Never waits for a full batch: the broker holds back more until these are acknowledged."""
        messages: list[Message] = []
        try:
            while len(messages) < MOST_IN_FLIGHT:
                messages.append(self.broker.inbox.get(block=not messages, timeout=_QUIET))
        except queue.Empty:
            pass
        return messages

    def _serve(self, messages: list[Message]) -> bool:
        """Whether they were seen through."""
        packets = [message.payload for message in messages if self._is_packet(message)]
        for packet in packets:
            for topic, payload in self._reports(packet):
                self.broker.publish(topic, payload, self.stop)
        if not self.broker.confirmed(self.stop):
            self.log("stopped without a broker; it will send the last packets again")
            return False
        if packets and self.checkpoint:
            self.model.save(self.checkpoint)
        for message in messages:
            self.broker.acknowledge(message)
        self._has_news |= bool(packets)
        return True

    def _is_packet(self, message: Message) -> bool:
        """Takes note of any other message."""
        topic = f"{message.topic}/"
        if topic.startswith(f"{self.root}/packets/"):
            return True
        if topic.startswith(topic_of_ends(self.root, "")):
            try:
                if message.payload:  # an empty one clears a retained message
                    end = end_in(message.payload)
                    self._ends[end.source, end.boot] = end
            except (ValueError, msgspec.DecodeError) as error:
                self._count_bad(f"it is no end of a run: {error}")
            return False
        # The session was once used with another --topic.
        if (
            root := topic.rpartition("/packets/" if message.qos else "/ends/")[0]
        ) not in self.n_foreign:
            self.log(f"warning: ending a subscription to {root}/packets; nothing of it is learned")
            self.broker.unsubscribe(f"{root}/packets/#")
            self.broker.unsubscribe(topic_of_ends(root))
        self.n_foreign[root] += bool(message.qos)
        return False

    def _count_bad(self, cause: object) -> None:
        self.n_bad += 1
        if self.n_bad < 10 or self.n_bad.bit_count() == 1:
            self.log(f"bad message {self.n_bad:,}: {cause}")

    def _reports(self, packet: bytes) -> Iterator[tuple[str, bytes]]:
        core, topic = core_of(self.model), f"{self.root}/labels"
        learned, waiting = core.n_rows, self.model.link.waiting_for
        try:
            stretches = core.receive(packet)
        except PacketError as error:
            self._count_bad(error)
            return
        for stretch in stretches:
            if stretch.is_new:
                yield from ((topic, part) for part in _labels(stretch, self.broker.room(topic)))
        for event in self.model.events:
            if event.row > learned:
                yield f"{self.root}/events", json.dumps(event._asdict()).encode()
        for tag in set(self.model.link.waiting_for) - set(waiting):
            self.log(f"waiting for calibration 0x{tag:08x}; its rows go unlabelled until it comes")


def _labels(stretch: Stretch, room: int) -> list[bytes]:
    """One message, or several if the broker would not take it."""
    record, sequence, labels, _ = stretch
    assert record is not None
    report = {"source": record.source, "boot": record.boot, "sequence": sequence}
    if plan := record.calibration.plan:
        report |= {"first_row": sequence * plan.hop, "window": plan.length, "hop": plan.hop}
    payload, half = json.dumps(report | {"labels": labels.tolist()}).encode(), len(labels) // 2
    if len(payload) <= room or not half:
        return [payload]
    halves = (
        stretch._replace(labels=labels[:half]),
        Stretch(record, sequence + half, labels[half:], True),
    )
    return [part for own in halves for part in _labels(own, room)]
