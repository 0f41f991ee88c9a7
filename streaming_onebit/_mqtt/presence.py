"""Each source's present regime on a retained topic, and Home Assistant's discovery of it."""

from __future__ import annotations

import datetime
import re
import zlib
from collections.abc import Iterator, Mapping
from urllib.parse import quote

import numpy as np

from .._cluster.names import Name, name_of
from .._cluster.tracking import ALARMS, Event, Presence
from .._core import Stretch
from .reports import encoded

_DISCOVERY = "homeassistant"  # its default prefix
_UNKNOWN = -1


def presence_after(before: Presence | None, stretch: Stretch, events: list[Event]) -> Presence:
    """`events` are those of the whole packet. Without times, a change is dated now."""
    states = stretch.labels.copy()
    if before and before.cluster == _UNKNOWN:
        states[:] = _UNKNOWN
    for event in events:
        start = (event.sequence or 0) - stretch.sequence
        if event.kind in ALARMS and 0 <= start < len(states):
            states[start:] = _UNKNOWN if event.kind == "unknown" else stretch.labels[start:]
    changes = np.flatnonzero(np.diff(states, prepend=before.cluster if before else _UNKNOWN - 1))
    if before and not len(changes):
        return before
    now = datetime.datetime.now(datetime.UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
    return Presence(
        int(states[-1]), stretch.times[changes[-1] :].values()[0] if stretch.times else now
    )


def presence_message(
    root: str, source: str, presence: Presence, names: Mapping[int, Name]
) -> tuple[str, bytes]:
    cluster, since = presence
    report = {"source": source, "cluster": cluster, "name": name_of(cluster, names), "since": since}
    return _topic(root, source), encoded(report | {"alarm": cluster == _UNKNOWN})


def discovery_messages(root: str, source: str) -> Iterator[tuple[str, bytes]]:
    """A sensor for the regime and a binary one for the alarm, as one device."""
    topic = _topic(root, source)
    # Its ids take few characters, so a checksum keeps apart the names that differ in others.
    node = f"onebit_{re.sub('[^a-zA-Z0-9_-]', '_', source[:40])}_{zlib.crc32(topic.encode()):08x}"
    regime = {"value_template": "{{ value_json.name }}", "json_attributes_topic": topic}
    alarm = {
        "value_template": "{{ 'ON' if value_json.alarm else 'OFF' }}",
        "device_class": "problem",
    }
    for component, name, own in (("sensor", "regime", regime), ("binary_sensor", "alarm", alarm)):
        config = {
            "name": name.capitalize(),
            "unique_id": f"{node}_{name}",
            "state_topic": topic,
            "device": {"identifiers": [node], "name": source or root},
            "origin": {"name": "streaming-onebit"},
        }
        yield f"{_DISCOVERY}/{component}/{node}/{name}/config", encoded({**config, **own})


def _topic(root: str, source: str) -> str:
    return f"{root}/regimes/{quote(source, safe='') or 'unnamed'}"
