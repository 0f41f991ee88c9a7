"""Rows wait in a sensor until their block ends, but not for ever."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from .._encode.features import Table
from .._wire.block_sensor import BlockSensor
from .._wire.packet import HEAD_BYTES
from .._wire.row_sensor import Sensor
from .._wire.times import Times

_GLANCES = 20  # at the clock, within one delay


@dataclass
class Holder:
    """A thread sends what has waited too long, since the main one may be waiting for input."""

    sensor: Sensor | BlockSensor
    send: Callable[[bytes], object]
    max_delay: float  # seconds
    lock: threading.RLock = field(default_factory=threading.RLock)  # held while `send` runs
    _due: float = math.inf
    _is_over: threading.Event = field(default_factory=threading.Event)
    _failure: Exception | None = None

    def take(self, table: Table, times: Times | None = None) -> None:
        with self.lock:
            if self._failure:
                raise self._failure
            self._pass_on(self.sensor.packet(table, times=times))
            self._due = min(self._due, time.monotonic() + self.max_delay)

    def _pass_on(self, packet: bytes) -> None:
        if len(packet) > HEAD_BYTES:  # rows that end no window or block make an empty one
            self._due = math.inf
            self.send(packet)

    def _keep_time(self) -> None:
        while not self._is_over.wait(min(self.max_delay / _GLANCES, 60)):
            with self.lock:
                try:
                    if time.monotonic() >= self._due:
                        self._pass_on(self.sensor.flush())
                except Exception as error:
                    self._failure = error
                    return

    def __enter__(self) -> Holder:
        threading.Thread(target=self._keep_time, daemon=True).start()
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        """The rows before a bad line are sent too."""
        self._is_over.set()
        with self.lock:
            if self._failure:
                raise self._failure
            if error is None or isinstance(error, ValueError):
                self._pass_on(self.sensor.flush())
