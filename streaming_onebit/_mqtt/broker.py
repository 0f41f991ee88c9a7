"""One connection to the user's broker, at QoS 1, that comes back by itself when it drops."""

from __future__ import annotations

import os
import queue
import threading
from collections.abc import Callable
from typing import Any, NamedTuple, Self
from urllib.parse import urlsplit

from .._extras import require
from . import PASSWORD, USERNAME

_PORTS = {"mqtt": 1883, "mqtts": 8883}
_CONNECT_SECONDS = 15
_MOST_UNCONFIRMED = 100


class Message(NamedTuple):
    payload: bytes
    number: int
    qos: int
    connection: int


class Broker:
    """With a `subscription`, the session is persistent and messages wait for `acknowledge`."""

    def __init__(
        self,
        url: str,
        ca_file: str | None,
        log: Callable[[str], None],
        client_id: str = "",
        subscription: str | None = None,
    ) -> None:
        mqtt = require("paho.mqtt.client", "mqtt")
        self.inbox = queue.SimpleQueue[Message]()
        self._log, self._subscription = log, subscription
        self._host, self._port, is_secure = _address(url)
        if ca_file and not is_secure:
            raise ValueError("--ca-file needs a broker address that starts with mqtts://")
        self._connection = self._unconfirmed = 0
        self._changed = threading.Condition()
        self._is_ready = self._is_closing = False
        self._refusal: str | None = None
        self._client = client = mqtt.Client(
            mqtt.CallbackAPIVersion.VERSION2,
            client_id,
            clean_session=not subscription,
            manual_ack=True,
        )
        if USERNAME in os.environ:
            client.username_pw_set(os.environ[USERNAME], os.environ.get(PASSWORD))
        elif PASSWORD in os.environ:
            raise ValueError(f"{PASSWORD} is set, but {USERNAME} is not")
        if is_secure:
            client.tls_set(ca_file)
        client.reconnect_delay_set(1, 15)
        client.on_connect, client.on_disconnect = self._connected, self._disconnected
        client.on_subscribe, client.on_publish = self._subscribed, self._published
        client.on_message = self._received

    def __enter__(self) -> Self:
        where = f"the broker at {self._host}:{self._port}"
        try:
            self._client.connect(self._host, self._port)
        except OSError as error:
            raise ConnectionError(f"cannot reach {where}: {error}") from None
        self._client.loop_start()
        with self._changed:
            self._changed.wait_for(lambda: self._is_ready or self._refusal, _CONNECT_SECONDS)
        if not self._is_ready:
            self.__exit__()
            raise ConnectionError(f"{where} refused: {self._refusal or 'no answer'}")
        return self

    def __exit__(self, *_: object) -> None:
        self._is_closing = True
        self._client.disconnect()
        self._client.loop_stop()

    def publish(self, topic: str, payload: bytes, give_up: threading.Event | None = None) -> None:
        """Waits while many messages are unconfirmed, so that an outage does not fill the memory."""
        self.confirmed(give_up, _MOST_UNCONFIRMED)
        with self._changed:
            self._unconfirmed += 1
        self._client.publish(topic, payload, qos=1)

    def confirmed(self, give_up: threading.Event | None = None, all_but: int = 0) -> bool:
        """Wait until the broker has what was published. `give_up` ends a wait that has stalled."""
        with self._changed:
            while self._unconfirmed > all_but:
                if not self._changed.wait(1) and give_up and give_up.is_set():
                    return False
        return True

    def acknowledge(self, message: Message) -> None:
        # After a reconnection the number may belong to another message; this one comes again.
        if message.connection == self._connection:
            self._client.ack(message.number, message.qos)

    def _connected(self, client: Any, _: object, flags: Any, reason: Any, __: object) -> None:
        if self._is_ready:
            self._log(f"the broker refused: {reason}" if reason.is_failure else "reconnected")
            if self._subscription and not reason.is_failure and not flags.session_present:
                self._log("the broker has lost the session, and any packets that waited in it")
        if reason.is_failure:
            self._settle(f"{reason}; credentials come from {USERNAME} and {PASSWORD}")
        elif self._subscription:
            client.subscribe(self._subscription, qos=1)
        else:
            self._settle(None)

    def _subscribed(self, _: object, __: object, ___: int, reasons: Any, ____: object) -> None:
        is_refused = any(reason.is_failure for reason in reasons)
        self._settle(f"the subscription to {self._subscription}" if is_refused else None)

    def _settle(self, refusal: str | None) -> None:
        with self._changed:
            self._is_ready |= refusal is None
            self._refusal = self._refusal or refusal
            self._changed.notify_all()

    def _disconnected(self, *_: object) -> None:
        self._connection += 1
        if self._is_ready and not self._is_closing:
            self._log("lost the broker; trying again")
        self._settle("it closed the connection; is the port one for mqtts://?")

    def _published(self, *_: object) -> None:
        with self._changed:
            self._unconfirmed -= 1
            self._changed.notify_all()

    def _received(self, _: object, __: object, message: Any) -> None:
        self.inbox.put(Message(message.payload, message.mid, message.qos, self._connection))


def _address(url: str) -> tuple[str, int, bool]:
    parts = urlsplit(url if "://" in url else f"mqtt://{url}")
    if "@" in parts.netloc:
        raise ValueError(f"credentials belong in {USERNAME} and {PASSWORD}, not in the address")
    if parts.scheme not in _PORTS or not parts.hostname or parts.path.strip("/"):
        raise ValueError(f"a broker is mqtt://HOST[:PORT] or mqtts://HOST[:PORT], got {url!r}")
    return parts.hostname, parts.port or _PORTS[parts.scheme], parts.scheme == "mqtts"
