"""What a receiver publishes: labels, events, and each source's regime and availability."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from .._cluster.pace import SETTLING_ROWS, Pace
from .._cluster.stretch import Stretch
from .._cluster.tracking import Cause, Event, Kind, Place, Presence
from .._clusterer import core_of
from .._keeper import Keeper
from .._live.core import LiveCore
from .._wire.receiver import Origin
from .._wire.section import PacketError, UnknownFeaturesError
from .._words import seconds
from . import presence as messages
from .broker import Broker
from .reports import event_message, labels_messages


@dataclass
class Station:
    keeper: Keeper
    broker: Broker
    root: str
    log: Callable[[str], None]
    is_discoverable: bool  # by Home Assistant
    on_change: Callable[[str, Presence], None] = lambda source, presence: None
    on_event: Callable[[Event], None] = lambda event: None
    stop: threading.Event = field(default_factory=threading.Event)
    n_bad: int = 0
    _heard_at: dict[str, float] = field(default_factory=dict)  # on this connection
    _greeted_at: float = 0
    _n_taken_up: int = 0
    _refusals: set[str] = field(default_factory=set)  # that have been told

    @property
    def core(self) -> LiveCore:
        return core_of(self.keeper.model)

    def greet(self) -> None:
        """On each connection, since the broker may have forgotten what it retained."""
        self._heard_at, self._greeted_at = {}, time.monotonic()
        self._announce_all()
        self._retain(messages.status_topic(self.root), messages.ONLINE)

    def leave(self) -> None:
        """A broker sends no will for a client that says goodbye."""
        if self.broker.is_connected:
            self._retain(messages.status_topic(self.root), messages.OFFLINE)
            self.broker.confirmed(self.stop)

    def take(self, packet: bytes, is_heard: bool = False) -> list[Stretch]:
        """Returns the stretches that were new. It was heard if the source itself has sent it."""
        core, topic = self.core, f"{self.root}/labels"
        n_events, waiting = core.model.engine.n_events, core.receiver.link.waiting_for
        try:
            stretches = core.receive(packet, with_distances=True)
        except UnknownFeaturesError as error:
            if str(error) not in self._refusals:
                self._refusals.add(str(error))
                self.log(f"warning: {error}")
            return []
        except PacketError as error:
            self.count_bad(error)
            return []
        events = core.model.events(n_events)
        stretches = [own for own in stretches if own.record and own.status != "duplicate"]
        for stretch in stretches:
            assert stretch.record is not None
            for part in labels_messages(stretch, core.model.names, self.broker.room(topic)):
                self.broker.publish(topic, part, self.stop)
            if stretch.status != "late":
                if is_heard:
                    self._hear_rows(stretch)
                self._follow(stretch.record.source, stretch, events)
        for event in events:
            self._publish(event)
        for tag in set(core.receiver.link.waiting_for) - set(waiting):
            self.log(f"waiting for calibration 0x{tag:08x}; its rows go unlabelled until it comes")
        return stretches

    def _hear_rows(self, stretch: Stretch) -> None:
        """A replay comes at once, so its pace is that of its times."""
        assert stretch.record is not None
        times, labels = stretch.times, stretch.labels
        span = np.ptp(times.ticks) / 1000**times.unit if times and times.kind else 0
        before = self.core.paces.get(stretch.record.source, Pace()).label
        lately = np.r_[before, labels][-SETTLING_ROWS:]
        self.hear(stretch.record.source, len(labels), bool(np.ptp(lately)), span, int(labels[-1]))

    def hear(
        self, source: str, n_rows: int, may_rest: bool, span: float = 0, label: int = 0
    ) -> None:
        pace, now = self.core.paces.setdefault(source, Pace()), time.monotonic()
        was_silent, gap = pace.is_silent, now - self._heard_at.get(source, now)
        pace.hear(max(gap, span), n_rows, may_rest, label)
        self._heard_at[source] = now
        if was_silent and source in self.core.presences:
            alarm = self.core.presences[source].alarm
            self._raise(source, alarm.kind if alarm else "known", alarm.cause if alarm else None)

    def keep_watch(self) -> bool:
        """While no message waits. Returns whether a source has just been found silent."""
        self.keeper.refresh()
        if self._n_taken_up < self.keeper.n_taken_up:
            self._n_taken_up = self.keeper.n_taken_up
            self._announce_all()
        has_news, now = False, time.monotonic()
        for source, pace in self.core.paces.items() if self.broker.is_connected else ():
            silence = now - self._heard_at.get(source, self._greeted_at)
            if not pace.is_silent and silence > pace.limit and source in self.core.presences:
                pace.is_silent = has_news = True
                pace.since = messages.now()
                columns = self.core.judge_of(source).inputs
                self._raise(source, "no_data", Cause(columns, f"silent for {seconds(silence)}"))
        return has_news

    def count_bad(self, cause: object) -> None:
        self.n_bad += 1
        if self.n_bad < 10 or self.n_bad.bit_count() == 1:
            self.log(f"bad message {self.n_bad:,}: {cause}")

    def _follow(self, source: str, stretch: Stretch, events: list[Event]) -> None:
        before = self.core.presences.get(source)
        for presence in messages.changes_in(stretch, events, before):
            self.core.presences[source] = presence
            self._announce(source, is_first=before is None)
            self.on_change(source, before := presence)

    def _raise(self, source: str, kind: Kind, cause: Cause | None) -> None:
        """An event of the source itself. It names the last row that came."""
        core, label = self.core, self.core.presences[source].cluster
        origins = (own for own in reversed(core.receiver.origins) if own.source == source)
        last = next(origins, Origin(source, 0))
        place = Place(source, last.boot, max(last.ledger.next_row - 1, 0), messages.now())
        core.model.record(kind, core.n_rows + core.n_block_rows, label, None, place, cause)
        self._publish(core.model.events(core.model.engine.n_events - 1)[0])
        self._announce(source, is_first=True)

    def _publish(self, event: Event) -> None:
        payload = event_message(event, self.core.model.names)
        self.broker.publish(f"{self.root}/events", payload, self.stop)
        self.on_event(event)

    def _announce_all(self) -> None:
        for source in self.core.presences:
            self._announce(source, is_first=True)

    def _announce(self, source: str, is_first: bool) -> None:
        core, pace = self.core, self.core.paces.get(source, Pace())
        presence = messages.silent(pace.since) if pace.is_silent else core.presences[source]
        if is_first and self.is_discoverable:
            for message in messages.discovery_messages(self.root, source):
                self.broker.retain(
                    *message, "Home Assistant will not find the sources", give_up=self.stop
                )
        message = messages.presence_message(self.root, source, presence, core.model.names)
        self.broker.retain(*message, "the present regimes are not kept", give_up=self.stop)
        if is_first:
            availability = messages.OFFLINE if pace.is_silent else messages.ONLINE
            self._retain(messages.availability_topic(self.root, source), availability)

    def _retain(self, topic: str, availability: bytes) -> None:
        self.broker.retain(topic, availability, "availability is not kept", give_up=self.stop)
