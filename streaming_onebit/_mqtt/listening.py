"""The loop for sensors that publish plain readings. Each topic gets a sensor of its own here."""

from __future__ import annotations

import statistics
import time
from collections import deque
from dataclasses import dataclass, field, replace

import numpy as np

from .._encode.features import Feature
from .._read.options import Options
from .._teach.sensing import block_sensor
from .._wire.block_sensor import BlockSensor
from .._wire.packet import MAX_SOURCE_BYTES
from .._wire.times import UTC, Times
from .._words import listed
from .broker import Message
from .presence import DISCOVERY
from .readings import chosen, numbers_in
from .station import Station

_MOST_SOURCES = 256
_MAX_DELAY = 1  # second; no link is crossed, so a row need not wait long for its block
_SAVE_SECONDS = 10
_GAPS = 32  # the latest, whose lower quartile is a sensor's step
_OVERDUE, _MOST_REPEATS = 2.5, 16  # steps, after which the last readings are taken to hold; rows


@dataclass
class _Plug:
    """A message may hold only what has changed, so it is laid over the ones before it."""

    sensor: BlockSensor
    readings: dict[Feature, float | None] = field(default_factory=dict)
    have_run: set[Feature] = field(default_factory=set)  # the columns that have not always been 0
    gaps: deque[float] = field(default_factory=lambda: deque(maxlen=_GAPS))
    heard_at: float | None = None
    waiting_since: float | None = None
    n_repeats: int = 0

    def hear(self, numbers: dict[Feature, float | None], now: float) -> None:
        self.readings |= {k: v for k, v in numbers.items() if v is not None or k in self.readings}
        self.have_run |= {name for name, own in numbers.items() if own}
        self.gaps += [] if self.heard_at is None else [now - self.heard_at]
        self.heard_at, self.n_repeats = now, 0

    @property
    def is_off(self) -> bool:
        return any(self.readings[name] == 0 for name in self.have_run)

    def is_overdue(self, now: float) -> bool:
        """One row may stand for hours, and would be taken for a glitch."""
        if len(self.gaps) < 2 or self.heard_at is None or self.n_repeats >= _MOST_REPEATS:
            return False
        step = max(statistics.quantiles(self.gaps, method="inclusive")[0], _MAX_DELAY / 4)
        return now - self.heard_at > (_OVERDUE + self.n_repeats) * step

    def row(self, now: float) -> bytes:
        self.waiting_since = self.waiting_since or now
        stamp = Times(np.array([time.time_ns() // 10**6]), 1, UTC)
        return self.sensor.dict_packet(self.readings, stamp)

    def flush(self) -> bytes:
        self.waiting_since = None
        return self.sensor.flush()


@dataclass
class Listener:
    station: Station
    topics: str
    options: Options
    n_rows: int = 0
    _plugs: dict[str, _Plug] = field(default_factory=dict)
    _passed_over: set[str] = field(default_factory=set)  # topics that have been told of

    def run(self) -> None:
        station, broker = self.station, self.station.broker
        subscribed, saved_at, n_saved = None, time.monotonic(), 0
        while not station.stop.is_set():
            connection = broker.connection
            if (
                subscribed != connection
                and broker.is_connected
                and broker.subscribe(self.topics, 0)
            ):
                station.greet()
                if subscribed is None:
                    station.log(f"listening on {self.topics}")
                subscribed = connection
            for message in broker.waiting():
                self._take(message)
                broker.acknowledge(message)
            self._keep_time(now := time.monotonic())
            is_due = n_saved < self.n_rows and now > saved_at + _SAVE_SECONDS
            if (broker.inbox.empty() and station.keep_watch()) or is_due:
                station.keeper.save()
                saved_at, n_saved = now, self.n_rows
        for plug in self._plugs.values():
            self._pass_on(plug.flush())
        if self.n_rows:
            station.keeper.save()

    def _take(self, message: Message) -> None:
        station, topic, core = self.station, message.topic, self.station.core
        if topic.startswith(
            (f"{station.root}/", f"{DISCOVERY}/")
        ):  # its own, under a wide wildcard
            return
        only = tuple(map(str, core.inputs)) if core.model.metric else ()
        try:
            if len(topic.encode()) > MAX_SOURCE_BYTES:
                raise ValueError(f"its topic has more than {MAX_SOURCE_BYTES} bytes")
            numbers = numbers_in(message.payload)
            used = chosen(numbers, replace(self.options, only=only))
            if all(own is None for own in used.values()) and (not used or topic not in self._plugs):
                raise ValueError("it holds no reading" + f" of {listed([*only])}" * bool(only))
            plug = self._plugs.get(topic) or self._plug_for(topic, [*used], [*numbers])
        except ValueError as error:
            self._pass_over(topic, error)
            return
        own_names = dict(zip(only, core.inputs, strict=False))
        plug.hear({own_names.get(k, k): v for k, v in used.items()}, message.received_at)
        station.hear(topic, 1, plug.is_off)
        self._add_row(plug, time.monotonic())

    def _plug_for(self, topic: str, used: list[str], names: list[str]) -> _Plug:
        if len(self._plugs) >= _MOST_SOURCES:
            raise ValueError(f"there are {_MOST_SOURCES} sources already; give a narrower topic")
        others = listed([name for name in names if name not in used]) if len(names) > 1 else ""
        self.station.log(
            f"{topic}: columns used: {listed(used)}" + f"; left out: {others}" * bool(others)
        )
        self._plugs[topic] = _Plug(
            replace(block_sensor(self.station.core, topic), absent="missing")
        )
        return self._plugs[topic]

    def _pass_over(self, topic: str, cause: ValueError) -> None:
        self.station.n_bad += 1
        if topic not in self._passed_over and len(self._passed_over) < _MOST_SOURCES:
            self._passed_over.add(topic)
            self.station.log(f"{topic}: a message is passed over, since {cause}")

    def _keep_time(self, now: float) -> None:
        for plug in self._plugs.values():
            if self.station.broker.inbox.empty() and plug.is_overdue(now):
                plug.n_repeats += 1
                self._add_row(plug, now)
            if plug.waiting_since and now >= plug.waiting_since + _MAX_DELAY:
                self._pass_on(plug.flush())

    def _add_row(self, plug: _Plug, now: float) -> None:
        self.n_rows += 1
        self._pass_on(plug.row(now))

    def _pass_on(self, packet: bytes) -> None:
        if packet:
            self.station.take(packet)
