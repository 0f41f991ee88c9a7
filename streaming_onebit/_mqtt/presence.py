"""Each source's present regime on a retained topic, and Home Assistant's discovery of it."""

from __future__ import annotations

import datetime
import re
import zlib
from collections.abc import Iterator, Mapping
from urllib.parse import quote

import numpy as np

from .._cluster.names import NO_DATA, UNKNOWN, Name, name_of
from .._cluster.stretch import Stretch
from .._cluster.tracking import ALARMS, Cause, Event, Notice, Presence
from .._wire.times import Time
from .reports import encoded

DISCOVERY = "homeassistant"  # its default prefix
ONLINE, OFFLINE = b"online", b"offline"  # and its default words


def changes_in(
    stretch: Stretch, events: list[Event], before: Presence | None
) -> Iterator[Presence]:
    """Every one, in order. `events` are those of the whole packet."""
    labels, record, alarm = stretch.labels, stretch.record, before.alarm if before else None
    notices = {
        event.sequence - stretch.sequence: _notice_of(event)
        for event in events
        if event.kind in (*ALARMS, "known") and event.sequence is not None
        if record and (event.source, event.boot) == (record.source, record.boot)
    }
    rows = {0, *(np.flatnonzero(np.diff(labels)) + 1).tolist(), *notices}
    for row in sorted(rows & set(range(len(labels)))):
        alarm = notices.get(row, alarm)
        cluster = UNKNOWN if alarm and alarm.kind != "drift" else int(labels[row])
        if not before or (cluster, alarm) != (before.cluster, before.alarm):
            since = stretch.times[row : row + 1].values()[0] if stretch.times else now()
            yield (before := Presence(cluster, since, alarm))


def silent(since: Time) -> Presence:
    return Presence(UNKNOWN, since, Notice("no_data", Cause((), "the source is silent")))


def now() -> str:
    return datetime.datetime.now(datetime.UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def presence_message(
    root: str, source: str, presence: Presence, names: Mapping[int, Name]
) -> tuple[str, bytes]:
    cluster, since, alarm = presence
    name = name_of(NO_DATA if alarm and alarm.kind == "no_data" else cluster, names)
    report = {
        "source": source,
        "cluster": cluster,
        "name": name,
        "since": since,
        "alarm": bool(alarm),
    }
    why = {"kind": alarm.kind, **alarm.cause._asdict()} if alarm else {}
    return _topic(root, "regimes", source), encoded(report | why)


def status_topic(root: str) -> str:
    return f"{root}/status"


def availability_topic(root: str, source: str) -> str:
    return _topic(root, "availability", source)


def discovery_messages(root: str, source: str) -> Iterator[tuple[str, bytes]]:
    """A sensor for the regime and a binary one for the alarm, as one device."""
    topic = _topic(root, "regimes", source)
    # Its ids take few characters, so a checksum keeps apart the names that differ in others.
    node = f"onebit_{re.sub('[^a-zA-Z0-9_-]', '_', source[:40])}_{zlib.crc32(topic.encode()):08x}"
    regime = {"value_template": "{{ value_json.name }}", "json_attributes_topic": topic}
    alarm = {
        "value_template": "{{ 'ON' if value_json.alarm else 'OFF' }}",
        "device_class": "problem",
        "json_attributes_topic": topic,
    }
    for component, name, own in (("sensor", "regime", regime), ("binary_sensor", "alarm", alarm)):
        config = {
            "name": name.capitalize(),
            "unique_id": f"{node}_{name}",
            "state_topic": topic,
            "availability": [
                {"topic": status_topic(root)},
                {"topic": availability_topic(root, source)},
            ],
            "availability_mode": "all",
            "device": {"identifiers": [node], "name": source or root},
            "origin": {"name": "streaming-onebit"},
        }
        yield f"{DISCOVERY}/{component}/{node}/{name}/config", encoded({**config, **own})


def _notice_of(event: Event) -> Notice | None:
    cause = Cause(event.columns, event.reason or "")
    return Notice(event.kind, cause) if event.kind in ALARMS else None


def _topic(root: str, kind: str, source: str) -> str:
    return f"{root}/{kind}/{quote(source, safe='') or 'unnamed'}"
