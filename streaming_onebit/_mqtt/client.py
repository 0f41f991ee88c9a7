"""A paho client for the user's broker: its address, its credentials and TLS."""

from __future__ import annotations

import os
import ssl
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
FOR_EVER = 2**32 - 1


@dataclass(frozen=True)
class Address:
    host: str
    port: int
    is_secure: bool
    ca_file: str | None
    cert_file: str | None
    key_file: str | None

    @classmethod
    def checked(
        cls, url: str, ca_file: str | None, cert_file: str | None, key_file: str | None
    ) -> Address:
        parts = urlsplit(url if "://" in url else f"mqtt://{url}")
        if "@" in parts.netloc:
            raise ValueError(f"credentials belong in {USERNAME} and {PASSWORD}, not in the address")
        if parts.scheme not in _PORTS or not parts.hostname or parts.path.strip("/"):
            raise ValueError(f"a broker is mqtt://HOST[:PORT] or mqtts://HOST[:PORT], got {url!r}")
        if key_file and not cert_file:
            raise ValueError("--key-file needs --cert-file")
        if (ca_file or cert_file) and parts.scheme != "mqtts":
            option = "--ca-file" if ca_file else "--cert-file"
            raise ValueError(f"{option} needs a broker address that starts with mqtts://")
        if PASSWORD in os.environ and USERNAME not in os.environ:
            raise ValueError(f"{PASSWORD} is set, but {USERNAME} is not")
        return cls(
            parts.hostname,
            parts.port or _PORTS[parts.scheme],
            parts.scheme == "mqtts",
            ca_file,
            cert_file,
            key_file,
        )

    @property
    def doubt(self) -> str:
        """What to ask when the broker hangs up without a word."""
        if not self.is_secure:
            return "is the port one for mqtts://?"
        if self.cert_file:
            return "does it accept this client certificate?"
        return "does it need a client certificate? Give --cert-file and --key-file"

    def __str__(self) -> str:
        return f"the broker at {self.host}:{self.port}"


def connected(
    address: Address,
    client_id: str,
    has_session: bool,
    version: int,
    window: int,
    unreadable: Callable[[], None],
    will: tuple[str, bytes] | None,
) -> Any:
    """With a session, the broker keeps what comes while the client is away.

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

    old = {"protocol": mqtt.MQTTv311, "clean_session": not has_session}
    new = {"protocol": mqtt.MQTTv5}
    client = Client(
        mqtt.CallbackAPIVersion.VERSION2,
        client_id,
        manual_ack=True,
        **(new if version == 5 else old),
    )
    if USERNAME in os.environ:
        client.username_pw_set(os.environ[USERNAME], os.environ.get(PASSWORD))
    if address.is_secure:
        try:
            client.tls_set(address.ca_file, address.cert_file, address.key_file)
        except ssl.SSLError as error:
            files = " and ".join(
                filter(None, (address.ca_file, address.cert_file, address.key_file))
            )
            raise ValueError(
                f"{files} must be PEM certificates, and a key that fits ({error})"
            ) from None
    if will:
        client.will_set(*will, qos=1, retain=True)
    client.reconnect_delay_set(RETRY_SECONDS, 15)
    terms = {}
    if version == 5 and has_session:
        asked = properties("CONNECT", SessionExpiryInterval=FOR_EVER, ReceiveMaximum=window)
        terms = {"clean_start": False, "properties": asked}
    try:
        client.connect(address.host, address.port, **terms)
    except OSError as error:
        is_turned_away = isinstance(error, ssl.SSLError) and "ALERT" in str(error.reason)
        doubt = f"; {address.doubt}" * is_turned_away
        raise ConnectionError(f"cannot reach {address}: {error}{doubt}") from None
    return client


def properties(packet_type: str, **values: int) -> Any:
    made = mqtt.Properties(getattr(mqtt.PacketTypes, packet_type))
    for name, value in values.items():
        setattr(made, name, value)
    return made
