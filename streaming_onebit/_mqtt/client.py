"""A paho client for the user's broker: its address, its credentials and TLS."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlsplit

from .._extras import require
from . import PASSWORD, USERNAME

mqtt = require("paho.mqtt.client", "mqtt")

RETRY_SECONDS = 0.25  # at first; it doubles
WEEK = 7 * 86_400

_PORTS = {"mqtt": 1883, "mqtts": 8883}
_FOR_EVER = 2**32 - 1


@dataclass(frozen=True)
class Address:
    host: str
    port: int
    is_secure: bool
    ca_file: str | None

    @classmethod
    def checked(cls, url: str, ca_file: str | None) -> Address:
        parts = urlsplit(url if "://" in url else f"mqtt://{url}")
        if "@" in parts.netloc:
            raise ValueError(f"credentials belong in {USERNAME} and {PASSWORD}, not in the address")
        if parts.scheme not in _PORTS or not parts.hostname or parts.path.strip("/"):
            raise ValueError(f"a broker is mqtt://HOST[:PORT] or mqtts://HOST[:PORT], got {url!r}")
        if ca_file and parts.scheme != "mqtts":
            raise ValueError("--ca-file needs a broker address that starts with mqtts://")
        if PASSWORD in os.environ and USERNAME not in os.environ:
            raise ValueError(f"{PASSWORD} is set, but {USERNAME} is not")
        return cls(
            parts.hostname, parts.port or _PORTS[parts.scheme], parts.scheme == "mqtts", ca_file
        )

    def __str__(self) -> str:
        return f"the broker at {self.host}:{self.port}"


def connected(
    address: Address, session: str, version: int, window: int, unreadable: Callable[[], None]
) -> Any:
    """With a `session`, the broker keeps what comes while the client is away.

    It may send `window` messages ahead. `unreadable` is called on an answer that paho cannot parse.
    """

    class Client(mqtt.Client):  # type: ignore[name-defined, misc]
        def loop_read(self, max_packets: int = 1) -> Any:
            try:
                return super().loop_read(max_packets)
            except (ValueError, KeyError):  # in paho 2.1 they would end the network thread
                unreadable()
                self.disconnect()
                return mqtt.MQTT_ERR_PROTOCOL

    old, new = {"protocol": mqtt.MQTTv311, "clean_session": not session}, {"protocol": mqtt.MQTTv5}
    client = Client(
        mqtt.CallbackAPIVersion.VERSION2, session, manual_ack=True, **(new if version == 5 else old)
    )
    if USERNAME in os.environ:
        client.username_pw_set(os.environ[USERNAME], os.environ.get(PASSWORD))
    if address.is_secure:
        client.tls_set(address.ca_file)
    client.reconnect_delay_set(RETRY_SECONDS, 15)
    terms = {}
    if version == 5 and session:
        asked = properties("CONNECT", SessionExpiryInterval=_FOR_EVER, ReceiveMaximum=window)
        terms = {"clean_start": False, "properties": asked}
    try:
        client.connect(address.host, address.port, **terms)
    except OSError as error:
        raise ConnectionError(f"cannot reach {address}: {error}") from None
    return client


def properties(packet_type: str, **values: int) -> Any:
    made = mqtt.Properties(getattr(mqtt.PacketTypes, packet_type))
    for name, value in values.items():
        setattr(made, name, value)
    return made
