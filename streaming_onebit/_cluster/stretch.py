"""Rows of a packet, with what the model has made of them."""

from __future__ import annotations

from typing import NamedTuple

from .._checks import Array
from .._wire.ledger import Status
from .._wire.receiver import Delivery
from .._wire.section import Record
from .._wire.times import Times
from .tracking import Place


class Stretch(NamedTuple):
    """Consecutive rows of a packet. Without a record they cannot be decoded, and get -1."""

    record: Record | None
    sequence: int
    labels: Array
    status: Status
    times: Times | None = None
    distances: Array | None = None  # if they were asked for

    def part(self, start: int, stop: int) -> Stretch:
        rows, distances = slice(start, stop), self.distances
        return Stretch(
            self.record,
            self.sequence + start,
            self.labels[rows],
            self.status,
            self.times and self.times[rows],
            None if distances is None else distances[rows],
        )


def place_of(delivery: Delivery, row: int) -> Place:
    record, times = delivery.record, delivery.times
    assert record is not None
    when = times[row : row + 1].values()[0] if times else None
    return Place(record.source, record.boot, delivery.sequence + row, when)
