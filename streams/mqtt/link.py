"""A connection that keeps coming back, driven by its owner's loop and by no thread.

Nothing is read while the owner is busy, so a slow owner holds the broker back. Each connection has
a new paho client: what was in flight on the last one is the owner's to send again.
"""

import contextlib
import logging
import random
import select
import ssl
import time
import uuid
from collections.abc import Iterable, Sequence
from typing import Any

from paho.mqtt.client import Client, WebsocketConnectionError
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.subscribeoptions import SubscribeOptions

from streams.config import BrokerSettings
from streams.errors import Failure
from streams.mqtt.client import Delivery, InboxClient
from streams.mqtt.endpoint import Endpoint
from streams.topics import cover

KEEPALIVE = 30
HANDSHAKE = 10.0
LONGEST_PAUSE = 15.0
RECEIVE_MAXIMUM = 2000
SESSION_EXPIRY = 7 * 86_400
BATCH, BATCH_BYTES = 500, 8 << 20

log = logging.getLogger("tailfence")


class Link:
    """`online` means connected and subscribed. `connections` counts the times that began.

    A `patient` link retries a broker that can't be reached; any link gives up if it is turned away
    before it has ever been online. `stale` are filters that a stored session should drop.
    """

    def __init__(
        self,
        settings: BrokerSettings,
        filters: Sequence[str] = (),
        *,
        client_id: str | None = None,
        persistent: bool = False,
        patient: bool = False,
        will: tuple[str, bytes] | None = None,
        stale: Iterable[str] = (),
    ) -> None:
        self.endpoint, self.filters = Endpoint(settings), cover(filters)
        self.online = self.session_kept = False
        self.connections = self.attempts = 0
        self.online_since = self.heard_at = 0.0
        self.window = 20
        self.confirmed: list[tuple[Any, str | None]] = []
        self._settings, self._persistent, self._patient, self._will = (
            settings,
            persistent,
            patient,
            will,
        )
        self._client_id = settings.client_id or client_id or new_client_id()
        self._stale = sorted(set(stale) - set(self.filters))
        self._client: InboxClient | None = None
        self._version5 = settings.protocol != "3.1.1"
        self._accepted = self._refused = False
        self._inbox: list[Delivery] = []
        self._in_flight: dict[int, Any] = {}
        self._retry_at = self._deadline = 0.0
        self._pause = 0.25
        self._trouble: tuple[str, bool] | None = None
        self._told = ""

    @property
    def room(self) -> int:
        """How many more messages may be published now."""
        return self.window - len(self._in_flight) if self.online else 0

    @property
    def idle(self) -> bool:
        return not self._in_flight and not (self._client and self._client.want_write())

    def poll(self, timeout: float) -> list[Delivery]:
        """Wait for traffic, then read until it pauses. The messages are not yet acknowledged."""
        if self._client is None:
            if (wait := self._retry_at - time.monotonic()) > 0:
                time.sleep(min(wait, timeout))
                return []
            self._connect()
        if client := self._client:
            try:
                self._exchange(client, timeout)
            except (OSError, ValueError) as error:
                self._trouble = self._trouble or (f"the connection broke: {error}", False)
            if not self.online and not self._trouble and time.monotonic() > self._deadline:
                self._trouble = ("no answer from the broker", False)
            if self._trouble or client.socket() is None:
                self._drop()
        messages = self._inbox.copy()
        self._inbox.clear()
        return messages

    def wait_until_online(self) -> None:
        while not self.online:
            self.poll(0.1)

    def acknowledge(self, messages: Iterable[Delivery]) -> None:
        if self._client:
            self._client.acknowledge(messages)

    def publish(
        self, topic: str, payload: bytes, retain: bool = False, token: Any = None, qos: int = 1
    ) -> None:
        """At QoS 1 the token comes back in `confirmed`, with the reason if it was refused."""
        if self._client:
            info = self._client.publish(topic, payload, qos, retain)
            if qos:
                self._in_flight[info.mid] = token

    def close(self) -> None:
        if client := self._client:
            client.disconnect()
            if connection := client.socket():
                connection.close()
        self._client, self.online = None, False

    def end_session(self) -> None:
        """Have the broker drop a stored session that nobody will take up again."""
        clean = Link(self._settings, client_id=self._client_id)
        with contextlib.suppress(Failure):
            clean.wait_until_online()
        clean.close()

    def _exchange(self, client: InboxClient, timeout: float) -> None:
        size = 0
        for _ in range(2 * BATCH):
            connection: Any = client.socket()
            if connection is None or self._trouble:
                return
            buffered = client.has_unread
            writing = [connection] if client.want_write() else []
            readable, writable, _ = select.select(
                [connection], writing, [], 0 if buffered else timeout
            )
            if writable:
                client.loop_write()
            if not (readable or buffered):
                break
            # While messages keep coming, asking the socket before each one would only cost time.
            while (count := len(self._inbox)) < BATCH and size < BATCH_BYTES:
                if client.loop_read() or len(self._inbox) == count:
                    break
                size += len(self._inbox[-1].payload)
            else:
                break
            timeout = 0
        if self._inbox:
            self.heard_at = time.time()
        client.loop_misc()

    def _connect(self) -> None:
        client = self.endpoint.client(self._client_id, self._version5, self._persistent)
        client.on_connect, client.on_subscribe = self._on_connect, self._on_subscribe
        client.on_publish = self._on_publish
        client.on_disconnect = self._on_disconnect
        client.inbox = self._inbox
        if self._will:
            client.will_set(*self._will, qos=1, retain=True)
        options: dict[str, Any] = {}
        if self._version5:
            properties: Any = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            properties.ReceiveMaximum = RECEIVE_MAXIMUM
            properties.SessionExpiryInterval = SESSION_EXPIRY * self._persistent
            options = {"clean_start": not self._persistent, "properties": properties}
        self.attempts += 1
        self._client, self._accepted = client, False
        self._deadline = time.monotonic() + HANDSHAKE
        try:
            client.connect(self.endpoint.host, self.endpoint.port, KEEPALIVE, **options)
        except ssl.SSLCertVerificationError as error:
            self._trouble = (f"its certificate is not trusted: {error.verify_message}", True)
        except (ssl.SSLError, WebsocketConnectionError) as error:
            self._trouble = (f"the handshake failed: {getattr(error, 'reason', error)}", False)
        except OSError as error:
            self._trouble = (f"can't reach it: {error.strerror or error}", False)
        if self._trouble:
            self._drop()

    def _drop(self) -> None:
        unanswered = not self._accepted and self._trouble is None
        closed = "it closed the connection" + (
            " before any login: it may want TLS or a client certificate" if unanswered else ""
        )
        (trouble, refusal), self._trouble = self._trouble or (closed, False), None
        if self._client and (connection := self._client.socket()):
            connection.close()
        self._client, self.online = None, False
        self._in_flight.clear()
        if unanswered and self._version5 and self._settings.protocol == "auto":
            self._version5 = False
            return
        self._version5 = self._settings.protocol != "3.1.1"
        if not self._patient or (refusal and not self.connections):
            raise Failure(f"broker {self.endpoint}: {trouble}")
        if trouble != self._told:
            log.warning("broker %s: %s; retrying", self.endpoint, trouble)
        self._told = trouble
        self._retry_at = time.monotonic() + self._pause * random.uniform(0.75, 1.25)
        self._pause = min(2 * self._pause, LONGEST_PAUSE)

    def _on_connect(
        self, client: Client, data: Any, flags: Any, reason: Any, properties: Any
    ) -> None:
        if reason.is_failure:
            if reason != "Unsupported protocol version" or self._settings.protocol != "auto":
                lasting = reason not in ("Server unavailable", "Server busy", "Unspecified error")
                self._trouble = (f"it refused the login: {reason}", lasting)
            return
        self._accepted, self.session_kept = True, flags.session_present
        self.window = min(getattr(properties, "ReceiveMaximum", 200), 200)
        if self._stale and flags.session_present:
            client.unsubscribe(self._stale)
        qos: int = self._settings.qos
        if not self.filters:
            self._go_online()
        elif self._version5:
            client.subscribe(
                [
                    (f, SubscribeOptions(qos, noLocal=not f.startswith("$share/")))
                    for f in self.filters
                ]
            )
        else:
            client.subscribe([(pattern, qos) for pattern in self.filters])

    def _on_subscribe(
        self, client: Client, data: Any, mid: int, reasons: Any, properties: Any
    ) -> None:
        answers = list(zip(self.filters, reasons, strict=False))
        refused = [f"{pattern} ({reason})" for pattern, reason in answers if reason.is_failure]
        if len(refused) == len(answers):
            self._trouble = (f"it refused the subscription to {', '.join(refused)}", True)
            return
        if refused:
            log.error("broker %s refused the subscription to %s", self.endpoint, ", ".join(refused))
        if any(reason.value < self._settings.qos for _, reason in answers):
            log.warning("broker %s grants only QoS 0: samples can be lost", self.endpoint)
        self._go_online()

    def _go_online(self) -> None:
        self.online = True
        if not self._refused:  # some brokers hang up after each refusal: keep backing off
            self._told, self._pause = "", 0.25
        self._refused = False
        self.connections += 1
        self.online_since = self.heard_at = time.time()
        watching = f", watching {', '.join(self.filters)}" if self.filters else ""
        log.info(
            "connected to %s with MQTT %s%s",
            self.endpoint,
            5 if self._version5 else "3.1.1",
            watching,
        )

    def _on_publish(
        self, client: Client, data: Any, mid: int, reason: Any, properties: Any
    ) -> None:
        if mid in self._in_flight:
            self.heard_at = time.time()
            self._refused |= reason.is_failure
            self.confirmed.append(
                (self._in_flight.pop(mid), str(reason) if reason.is_failure else None)
            )

    def _on_disconnect(
        self, client: Client, data: Any, flags: Any, reason: Any, properties: Any
    ) -> None:
        if flags.is_disconnect_packet_from_server and not self._trouble:
            self._trouble = (f"it ended the connection: {reason}", False)


def new_client_id() -> str:
    return "tailfence" + uuid.uuid4().hex[:14]  # 23 characters, which every broker must take
