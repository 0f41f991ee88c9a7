"""Labels and events as the JSON that `serve` publishes."""

from __future__ import annotations

from collections.abc import Mapping

import msgspec

from .._cluster.names import Name, name_of
from .._cluster.stretch import Stretch
from .._cluster.tracking import Event
from .._encode.block_code import Layout


def labels_messages(stretch: Stretch, names: Mapping[int, Name], room: int) -> list[bytes]:
    """One, or several if the broker would not take it."""
    record, sequence, labels = stretch.record, stretch.sequence, stretch.labels.tolist()
    assert record is not None and stretch.distances is not None
    report: dict[str, object] = {"source": record.source, "boot": record.boot, "sequence": sequence}
    if plan := record.coding.plan:
        report |= {"first_row": sequence * plan.hop, "window": plan.length, "hop": plan.hop}
    elif isinstance(record.coding, Layout):
        report |= {"first_row": sequence, "window": 1, "hop": 1}
    report |= {"labels": labels, "distances": stretch.distances.round(2).tolist()}
    if names:
        report["names"] = [name_of(label, names) for label in labels]
    if stretch.times:
        report["times"] = stretch.times.values()
    payload, half = encoded(report), len(labels) // 2
    if len(payload) <= room or not half:
        return [payload]
    halves = stretch.part(0, half), stretch.part(half, len(labels))
    return [part for own in halves for part in labels_messages(own, names, room)]


def event_message(event: Event, names: Mapping[int, Name]) -> bytes:
    report = event._asdict() | {
        "source": event.source,
        "boot": event.boot,
        "sequence": event.sequence,
    }
    if names:
        report["name"] = name_of(event.cluster, names)
    if event.time is not None:
        report["time"] = event.time
    if event.reason:
        report |= {"columns": event.columns, "reason": event.reason}
    return encoded(report)


def encoded(report: Mapping[str, object]) -> bytes:
    return msgspec.json.format(msgspec.json.encode(report), indent=0)
