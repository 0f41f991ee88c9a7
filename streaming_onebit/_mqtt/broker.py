"""One connection at QoS 1, which comes back when it drops and fails when the broker refuses."""

from __future__ import annotations

import contextlib
import queue
import threading
import time
from collections.abc import Callable
from typing import Any, NamedTuple, Self

from . import PASSWORD, USERNAME
from .client import FOR_EVER, RETRY_SECONDS, Address, connected, properties

MOST_IN_FLIGHT = 1000  # towards a receiver
LOST_SESSION = "warning: the broker has lost the session, and any packets that waited in it"

_QUIET = 0.25  # seconds of waiting for a message
_ANSWER_SECONDS = 15
_MOST_UNCONFIRMED = 100
_LARGEST_MESSAGE = 2**28 - 1  # MQTT's own limit
_OVERHEAD = 16  # at most, beside a message's topic and payload
_NO_SUBSCRIBERS, _PROTOCOL_ERROR, _UNSUPPORTED_VERSION = 16, 130, 132
_BAD_LOGIN = 134, 135
_OF_A_WILL = 144, 154, 155  # its topic, its being retained, or its QoS
_PASSING = 136, 137, 151, 159  # unavailable, busy, beyond a quota or a rate: later it may work
_LONGEST_WAIT = 15  # seconds before another try
# A receiver that is pushed out of its session is back by then, and pushes the newcomer out.
_PROBATION = 6 * RETRY_SECONDS
_BRIEF, _MOST_BRIEF = 2, 8  # seconds of a connection, and so many in a row that achieve nothing
_RIVAL = "another receiver seems to have the client id {!r}; give each its own --client-id"


class RefusedError(ConnectionError):
    """The broker will not take what it is given, so trying again would not help."""


class Message(NamedTuple):
    topic: str
    payload: bytes
    number: int
    qos: int
    connection: int
    received_at: float


class _Sent(NamedTuple):
    topic: str
    payload: bytes
    loss: str = ""  # if it is retained: what a refusal costs, which is then only a warning
    expiry: int | None = None


class Broker:
    """With a session, messages are kept and wait for `acknowledge`."""

    def __init__(
        self,
        address: Address,
        log: Callable[[str], None],
        client_id: str,
        has_session: bool,
        will: tuple[str, bytes] | None = None,
    ) -> None:
        self.inbox = queue.SimpleQueue[Message]()
        self.had_session = self.is_connected = False
        self.n_unheard = 0  # messages that the broker took, and had nobody to give to
        self.connection = 0  # how many have ended
        self._address, self._log, self._id, self._has_session = address, log, client_id, has_session
        self._will = will  # a topic and a payload, which the broker retains if the client dies
        self._changed = threading.Condition()
        self._version, self._may_be_older = 5, True
        self._terms: object = None  # what the broker last said of its limits
        self._is_ready = self._is_closing = self._is_busy = False
        self._failure: str | None = None
        self._refusal = 0  # the reason code of the last connection that was refused
        self._unconfirmed: dict[int, _Sent] = {}  # by number
        self._put_off: list[_Sent] = []  # which the broker was too busy for
        self._pause = RETRY_SECONDS  # before those are sent again
        self._warned: set[str] = set()
        self._answers: dict[int, Any] = {}  # that came before their question was on record
        self._connected_at, self._n_brief = 0.0, 0

    def __enter__(self) -> Self:
        pause = RETRY_SECONDS
        while not self._is_ready:
            try:
                self._connect()
            except _OlderBrokerError:
                self._version = 4
            except _WillRefusedError as error:
                self._will = None
                self._warn_once(f"{error}; trying without a will, so a crash will not show")
            except _BusyError as error:
                self._warn_once(f"{error}; trying again")
                time.sleep(pause := min(2 * pause, _LONGEST_WAIT))
        if self._version < 5:
            self._log(
                "warning: the broker speaks only MQTT 3.1.1, which confirms even what it refuses; "
                "check that the rows arrive"
            )
        return self

    def __exit__(self, *_: object) -> None:
        self._is_closing = True
        self._client.disconnect()
        self._client.loop_stop()

    def room(self, topic: str) -> int:
        """The largest payload that the broker says it takes."""
        largest: int = getattr(self._terms, "MaximumPacketSize", _LARGEST_MESSAGE)
        return largest - len(topic.encode()) - _OVERHEAD

    def publish(self, topic: str, payload: bytes, give_up: threading.Event | None = None) -> None:
        """Waits while many messages are unconfirmed, so that an outage does not fill the memory."""
        if len(payload) > self.room(topic):
            raise RefusedError(self._too_large(topic, len(payload)))
        self._send(_Sent(topic, payload), give_up)

    def retain(
        self,
        topic: str,
        payload: bytes,
        loss: str,
        expiry: int | None = None,
        give_up: threading.Event | None = None,
    ) -> None:
        """No row depends on such a message, so a refusal is only a warning of its `loss`."""
        if not getattr(self._terms, "RetainAvailable", True):
            self._warn_once(f"{loss}, since {self._address} retains no messages")
        elif len(payload) > self.room(topic):
            self._warn_once(f"{loss}, since its message is too large for {self._address}")
        else:
            self._send(_Sent(topic, payload, loss, expiry), give_up)

    def confirmed(self, give_up: threading.Event | None = None, all_but: int = 0) -> bool:
        """Wait until the broker has what was published. `give_up` ends a wait that has stalled."""
        while True:
            with self._changed:
                while not self._failure and len(self._unconfirmed) > (
                    0 if self._put_off else all_but
                ):
                    if not self._changed.wait(1) and give_up and give_up.is_set():
                        return False
                if self._failure:
                    raise RefusedError(self._failure)
                if not self._put_off:
                    return True
            if (give_up or threading.Event()).wait(self._pause):
                return False
            self._pause = min(2 * self._pause, _LONGEST_WAIT)
            put_off, self._put_off = self._put_off, []
            for message in put_off:
                self._transmit(message)

    def subscribe(self, topics: str, qos: int) -> bool:
        """Whether the broker has answered. It sends the retained messages each time."""
        connection, (_, number) = self.connection, self._client.subscribe(topics, qos)
        with self._changed:
            self._changed.wait_for(
                lambda: number in self._answers or connection != self.connection or number is None,
                _ANSWER_SECONDS,
            )
            granted = self._answers.pop(number, None)
        if granted is not None and (granted.is_failure or granted.value < qos):
            raise RefusedError(
                f"{self._address} refused the subscription to {topics} at QoS {qos}: {granted}"
            )
        return granted is not None

    def unsubscribe(self, topics: str) -> None:
        self._client.unsubscribe(topics)

    def waiting(self) -> list[Message]:
        """Never waits for a full batch: the broker holds back more until these are acknowledged."""
        messages: list[Message] = []
        with contextlib.suppress(queue.Empty):
            while len(messages) < MOST_IN_FLIGHT:
                messages.append(self.inbox.get(block=not messages, timeout=_QUIET))
        return messages

    def acknowledge(self, message: Message) -> None:
        # After a reconnection the number may belong to another message; this one comes again.
        if message.connection == self.connection:
            self._client.ack(message.number, message.qos)

    def _send(self, message: _Sent, give_up: threading.Event | None) -> None:
        window = min(getattr(self._terms, "ReceiveMaximum", 2**16), _MOST_UNCONFIRMED)
        self.confirmed(give_up, all_but=window - 1)
        self._transmit(message)

    def _transmit(self, message: _Sent) -> None:
        topic, payload, loss, expiry = message
        terms = (
            properties("PUBLISH", MessageExpiryInterval=expiry)
            if expiry and self._version == 5
            else None
        )
        number = self._client.publish(topic, payload, 1, bool(loss), terms).mid
        with self._changed:
            self._unconfirmed[number] = message
            self._settle(number)

    def _warn_once(self, warning: str) -> None:
        if warning not in self._warned:
            self._warned.add(warning)
            self._log(f"warning: {warning}")

    def _connect(self) -> None:
        self._is_closing = False
        self._failure = None
        self._is_busy = False
        connection = self.connection
        self._client = client = connected(
            self._address,
            self._id,
            self._has_session,
            self._version,
            MOST_IN_FLIGHT,
            self._unreadable,
            self._will,
        )
        client.on_connect, client.on_disconnect = self._connected, self._disconnected
        client.on_subscribe, client.on_publish = self._subscribed, self._published
        client.on_message = self._received
        self._terms, self._may_be_older = None, self._version == 5
        client.loop_start()

        def has_ended() -> bool:
            return bool(self._failure) or connection != self.connection

        with self._changed:
            self._changed.wait_for(lambda: self.is_connected or has_ended(), _ANSWER_SECONDS)
            if self._has_session and self.is_connected:
                self._changed.wait_for(has_ended, _PROBATION)
            self._is_ready = self.is_connected and not has_ended()
            if self._is_ready:
                return
            if not has_ended():
                self._fail(f"{self._address} gave no answer")
            elif self._terms is not None and self._has_session:
                self._fail(_RIVAL.format(self._id))
            else:
                self._fail(f"{self._address} closed the connection; {self._address.doubt}")
        self.__exit__()
        if self._will and self._refusal in _OF_A_WILL:
            raise _WillRefusedError(self._failure)
        kind = (
            _OlderBrokerError
            if self._may_be_older
            else _BusyError
            if self._is_busy
            else ConnectionError
        )
        raise kind(self._failure)

    def _connected(self, _: object, __: object, flags: Any, reason: Any, terms: Any) -> None:
        with self._changed:
            self._may_be_older &= reason.value == _UNSUPPORTED_VERSION
            if reason.is_failure:
                self._refusal = reason.value
                self._is_busy = reason.value in _PASSING
                advice = f"; credentials come from {USERNAME} and {PASSWORD}" * (
                    reason.value in _BAD_LOGIN
                )
                (self._log if self._is_ready else self._fail)(
                    f"{self._address} refused: {reason}{advice}"
                )
                return
            self._terms, self._connected_at, self.is_connected = terms, time.monotonic(), True
            if self._is_ready:
                self._log("reconnected")
                if self._has_session and not flags.session_present:
                    self._log(LOST_SESSION)
            else:
                self.had_session = flags.session_present
            if (
                self._has_session
                and (kept := getattr(terms, "SessionExpiryInterval", FOR_EVER)) < FOR_EVER
            ):
                self._warn_once(
                    f"{self._address} keeps packets for a stopped receiver for only {kept:,} s"
                )
            if not getattr(terms, "MaximumQoS", 1):
                self._fail(
                    f"{self._address} allows only QoS 0, so it confirms no row; raise its max_qos"
                )
            for topic, payload, *_ in self._unconfirmed.values():  # its limit may have fallen
                if len(payload) > self.room(topic):
                    self._fail(self._too_large(topic, len(payload)))
            self._changed.notify_all()

    def _disconnected(self, client: Any, _: object, flags: Any, reason: Any, __: object) -> None:
        # paho also calls a refused connection a protocol error.
        is_ours = (
            self._is_ready and self.is_connected and not flags.is_disconnect_packet_from_server
        )
        if is_ours and reason.value == _PROTOCOL_ERROR:
            self._unreadable()
        with self._changed:
            was_brief = (
                time.monotonic() - self._connected_at < _BRIEF and reason.value not in _PASSING
            )
            if self.is_connected:
                self._n_brief = self._n_brief + 1 if was_brief else 0
            if self._is_ready and self.is_connected and not (self._is_closing or self._failure):
                self._log("lost the broker; trying again")
                if self._n_brief >= _MOST_BRIEF and (self._has_session or self._unconfirmed):
                    self._fail(self._why_it_drops(reason))
            self.connection, self.is_connected = self.connection + 1, False
            self._changed.notify_all()
        if not self._is_ready or self._failure:
            client.disconnect()  # or paho would come back, and push a rival out again

    def _why_it_drops(self, reason: object) -> str:
        causes = [_RIVAL.format(self._id)] * self._has_session
        if self._unconfirmed:
            size, topic = max((len(own.payload), own.topic) for own in self._unconfirmed.values())
            causes.insert(0, f"it may not allow QoS 1, {topic}, or a message of {size:,} bytes")
        return f"{self._address} keeps closing the connection ({reason}): {'; or '.join(causes)}"

    def _unreadable(self) -> None:
        with self._changed:
            largest = max((len(own.payload) for own in self._unconfirmed.values()), default=0)
            self._fail(
                f"{self._address} gave an answer that MQTT does not allow, as Mosquitto does when "
                "a message is too large for its message_size_limit"
                + f"; ours have up to {largest:,} bytes" * bool(largest)
                + ". Raise that limit, or give publish fewer --rows"
            )

    def _too_large(self, topic: str, size: int) -> str:
        return (
            f"a message of {size:,} bytes on {topic} is too large for {self._address}, whose "
            f"max_packet_size leaves room for {self.room(topic):,}"
        )

    def _fail(self, cause: str) -> None:
        self._failure = self._failure or cause
        self._changed.notify_all()

    def _subscribed(self, _: object, __: object, number: int, reasons: Any, ___: object) -> None:
        self._published(_, __, number, reasons[0], ___)

    def _published(self, _: object, __: object, number: int, reason: Any, ___: object) -> None:
        with self._changed:
            self._answers[number] = reason
            self._settle(number)

    def _settle(self, number: int) -> None:
        if number in self._unconfirmed and number in self._answers:
            message, reason = self._unconfirmed.pop(number), self._answers.pop(number)
            self.n_unheard += reason.value == _NO_SUBSCRIBERS and not message.loss
            if not self._has_session:  # a sender that gets somewhere is only on a bad link
                self._n_brief = 0
            if not reason.is_failure:
                self._pause = RETRY_SECONDS
            elif reason.value in _PASSING:
                self._put_off.append(message)
                self._warn_once(f"{self._address} put off a message: {reason}; trying again")
            elif message.loss:
                self._warn_once(f"{message.loss}, since {self._address} refused it: {reason}")
            else:
                self._fail(f"{self._address} refused a message on {message.topic}: {reason}")
        self._changed.notify_all()

    def _received(self, _: object, __: object, m: Any) -> None:
        self.inbox.put(Message(m.topic, m.payload, m.mid, m.qos, self.connection, time.monotonic()))


class _OlderBrokerError(ConnectionError):
    """It turned down version 5, in words or by closing the connection."""


class _WillRefusedError(ConnectionError):
    """It may take a client without one."""


class _BusyError(ConnectionError):
    """It may take the client later."""
