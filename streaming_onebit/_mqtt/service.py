"""The receiver's loop: learn, publish, save, and only then acknowledge.

In that order a kill at any point loses nothing. The broker sends again what was not acknowledged,
and the model knows which of those rows its checkpoint already holds.
"""

from __future__ import annotations

import time
from collections import Counter
from dataclasses import dataclass, field

import msgspec

from .._wire.section import PacketError
from .broker import LOST_SESSION, Message, RefusedError
from .ends import Ends, topic_of_ends
from .station import Station

_DRAINED = 1  # seconds without one, after which the broker's queue is taken to be empty
_ASK_SECONDS = 60  # between requests for the ends of runs, while packets keep coming
# Together these are `/#`, and no two overlap. On AWS IoT Core, `a/#` does not match `a` itself.
_BELOW = "", "/+", "/+/+", "/+/+/+/#"


@dataclass
class Service:
    station: Station
    n_foreign: Counter[str] = field(default_factory=Counter)  # by the root of their topic
    _subscribed: int | None = None  # on which connection
    _ends: Ends = field(default_factory=Ends)
    _asked_at: float = 0  # for the ends
    _has_news: bool = True  # whether a run may have ended since then
    _was_queued: bool = True  # whether a full queue may have kept the ends out
    _is_new: bool = False  # whether the runs that have ended so far were before its time

    def __post_init__(self) -> None:
        station = self.station
        self.broker = station.broker
        self.root = station.root
        self.log = station.log
        self.stop = station.stop

    def run(self) -> None:
        self._start()
        heard_at = time.monotonic()
        while not self.stop.is_set():
            self._subscribe()
            if not self._serve(messages := self.broker.waiting()):
                return
            now = time.monotonic()
            heard_at = now if messages or not self.broker.is_connected else heard_at
            is_drained = now > heard_at + _DRAINED
            self._count_ends(is_drained)
            if self.broker.inbox.empty() and self.station.keep_watch():
                self.station.keeper.save()
            is_due = self._has_news and now > self._asked_at + _ASK_SECONDS
            if self.broker.is_connected and (is_due or (is_drained and self._was_queued)):
                self._was_queued &= not is_drained
                self._ask_for_ends()
        # If nothing more is on its way, the last count can be complete.
        if self.broker.is_connected and self.broker.inbox.empty():
            self._ask_for_ends()
            while (messages := self.broker.waiting()) and not any(
                message.qos for message in messages
            ):
                self._serve(messages)
            self._count_ends(not messages)

    def _start(self) -> None:
        has_served = bool(self.station.core.presences)
        self._is_new = not has_served and not (self.broker.had_session and self.station.keeper.path)
        if not self.broker.had_session:
            first = "the broker had no session for this receiver, so it kept no earlier packets"
            self.log(LOST_SESSION if has_served else first)
        self._subscribe()
        self.log(f"listening on {self.root}/packets")

    def _subscribe(self) -> None:
        connection = self.broker.connection
        if self._subscribed == connection or not self.broker.is_connected:
            return
        topic = f"{self.root}/packets"
        try:
            has_answered = all(self.broker.subscribe(topic + below, 1) for below in _BELOW)
            # A session of an earlier release has this one, and all would come twice.
            self.broker.unsubscribe(f"{topic}/#")
        except RefusedError:  # its rules may allow only that very filter
            self._unsubscribe(topic)
            has_answered = self.broker.subscribe(f"{topic}/#", 1)
        if has_answered:
            self._subscribed, self._was_queued = connection, True
            self._ask_for_ends()
            self.station.greet()

    def _unsubscribe(self, topic: str) -> None:
        for below in (*_BELOW, "/#"):
            self.broker.unsubscribe(topic + below)

    def _ask_for_ends(self) -> None:
        """At QoS 0, so that they take no packet's place in the queue."""
        self._asked_at, self._has_news = time.monotonic(), False
        try:
            self.broker.subscribe(topic_of_ends(self.root), 0)
        except RefusedError as error:
            self.log(f"warning: the loss of a run's last rows will not show, since {error}")

    def _count_ends(self, is_drained: bool) -> None:
        receiver = self.station.core.receiver
        before = receiver.link, len(receiver.origins)
        for end in self._ends.take(is_drained):
            try:
                if lost := receiver.close(end.source, end.boot, end.end, self._is_new):
                    run = f"{end.source!r}, boot {end.boot}"
                    self.log(f"warning: the last {lost:,} rows of {run}, never came")
            except PacketError as error:
                self.station.count_bad(error)
        self._is_new &= not is_drained
        if before != (receiver.link, len(receiver.origins)):
            self.station.keeper.save()

    def _serve(self, messages: list[Message]) -> bool:
        """Whether they were seen through."""
        packets = [message.payload for message in messages if self._is_packet(message)]
        self.station.keeper.refresh()
        for stretch in (
            own for packet in packets for own in self.station.take(packet, is_heard=True)
        ):
            assert stretch.record is not None
            self._ends.note_rows(stretch.record.source, stretch.record.boot)
        if not self.broker.confirmed(self.stop):
            self.log("stopped without a broker; it will send the last packets again")
            return False
        if packets:
            self.station.keeper.save()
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
                    self._ends.add(message.payload)
            except (ValueError, msgspec.DecodeError) as error:
                self.station.count_bad(f"it is no end of a run: {error}")
            return False
        # The session was once used with another --topic.
        root = topic.rpartition("/packets/" if message.qos else "/ends/")[0]
        if root not in self.n_foreign:
            self.log(f"warning: ending a subscription to {root}/packets; nothing of it is learned")
            self._unsubscribe(f"{root}/packets")
            self.broker.unsubscribe(topic_of_ends(root))
        self.n_foreign[root] += bool(message.qos)
        return False
