"""A connection that keeps coming back, driven by its owner's loop and by no thread.

Nothing is read while the owner is busy, so a slow owner holds the broker back. Each connection has
a new paho client: what was in flight on the last one is the owner's to send again.
"""

import contextlib
import logging
import random
import re
import ssl
import time
import uuid
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from msgspec.structs import replace
from paho.mqtt.client import Client, WebsocketConnectionError

from streams.config import BrokerSettings
from streams.errors import Failure
from streams.mqtt.client import Delivery, InboxClient
from streams.mqtt.endpoint import Endpoint
from streams.mqtt.overlaps import Overlaps
from streams.mqtt.subscriptions import Subscriptions
from streams.mqtt.terms import Grants, Negotiation

KEEPALIVE = 30
HANDSHAKE = 10.0
SHORTEST_PAUSE, LONGEST_PAUSE = 0.25, 15.0
SETTLED = 10.0  # a connection that lasts this long was not ended by what we sent

log = logging.getLogger("tailfence")


@dataclass
class Traffic:
    """What one poll brought, all of it on one connection.

    `answers` has the token of each publish that was answered, with the reason if it was refused.
    `grants` is set if the broker has just accepted us, and `unanswered` if it has just hung up.
    `heard` says that the broker has shown itself alive. `arrived` is the token of the latest
    acknowledgements that it is now known to have, as it has answered what we sent after them.
    """

    messages: list[Delivery] = field(default_factory=list)
    answers: list[tuple[Any, str | None]] = field(default_factory=list)
    grants: Grants | None = None
    went_online: bool = False
    unanswered: list[Any] | None = None
    heard: bool = False
    arrived: Any = None


class _Trouble(NamedTuple):
    text: str
    lasting: bool = False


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
        self.endpoint = Endpoint(settings)
        self.subscriptions = Subscriptions(filters, settings.qos, stale)
        self.online, self.connections, self.grants = False, 0, Grants()
        self._settings, self._persistent, self._patient = settings, persistent, patient
        self._client_id, self._will = settings.client_id or client_id or new_client_id(), will
        self._client: InboxClient | None = None
        self._terms = Negotiation(settings.protocol, has_will=will is not None)
        self._traffic, self._overlaps = Traffic(), Overlaps()
        self._in_flight: dict[int, tuple[Any, Any]] = {}
        self._acknowledged: Any = None
        self._accepted = self._lowered = False
        self._retry_at = self._began = 0.0
        self._pause, self._told = SHORTEST_PAUSE, ""
        self._trouble: _Trouble | None = None
        self._refusal: str | None = None

    @property
    def room(self) -> int:
        """How many more messages may be published now."""
        return self.grants.window - len(self._in_flight) if self.online else 0

    @property
    def idle(self) -> bool:
        return not self._in_flight and not (self._client and self._client.want_write())

    def poll(self, timeout: float) -> Traffic:
        """Wait for traffic, then read until it pauses. The messages are not yet acknowledged."""
        if self._client is None and (wait := self._retry_at - time.monotonic()) > 0:
            time.sleep(min(wait, timeout))
        else:
            self._exchange(self._client or self._connect(), 0 if self._traffic.answers else timeout)
        traffic, self._traffic = self._traffic, Traffic()
        if self.subscriptions.overlapping:
            now, is_surplus = time.monotonic(), self._overlaps.is_surplus
            traffic.messages = [replace(m, surplus=is_surplus(m, now)) for m in traffic.messages]
        return traffic

    def wait_until_online(self) -> None:
        while not self.online:
            self.poll(0.1)

    def watch(self, filters: Sequence[str]) -> None:
        """Subscribe to these in place of the filters so far."""
        old = self.subscriptions
        self.subscriptions = Subscriptions(filters, old.qos, [*old.stale, *old.filters])
        if self._client and self._accepted:
            self._subscribe(self._client, session_kept=True)

    def acknowledge(self, messages: Iterable[Delivery], token: Any = None) -> None:
        if self._client:
            self._client.acknowledge(messages)
            self._acknowledged = token

    def publish(
        self, topic: str, payload: bytes, retain: bool = False, token: Any = None, qos: int = 1
    ) -> None:
        """Within what the broker grants. At QoS 0, a message counts as answered once it is sent."""
        if self._client:
            qos, retain = min(qos, self.grants.qos), retain and self.grants.retain
            info = self._client.publish(topic, payload, qos, retain)
            if not (qos or info.rc) and info.is_published():
                self._traffic.answers.append((token, None))
            else:
                self._in_flight[info.mid] = token, self._acknowledged if qos else None

    def sound(self) -> None:
        """Have the broker answer something, where no publish is answered. It changes nothing."""
        if self._client and self._will:
            self._client.unsubscribe(self._will[0] + "/none")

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
        try:
            if not self._trouble:
                self._traffic.heard = client.exchange(self._traffic.messages, timeout)
        except (OSError, ValueError) as error:
            self._trouble = self._trouble or _Trouble(f"the connection broke: {error}")
        # With TLS 1.3 our certificate is refused only after our side of the handshake is done.
        self._trouble = self._trouble or _of_our_certificate(client.tls_error)
        if self._trouble or client.socket() is None:
            self._drop(client, timed_out=False)
        elif not self.online and time.monotonic() > self._began + HANDSHAKE:
            self._drop(client, timed_out=True)

    def _connect(self) -> InboxClient:
        offer = self._terms.offer
        client = self.endpoint.client(self._client_id, offer.version5, self._persistent)
        client.on_connect, client.on_subscribe = self._on_connect, self._on_subscribe
        client.on_publish, client.on_disconnect = self._on_publish, self._on_disconnect
        if self._will:
            client.will_set(*self._will, offer.will_qos, offer.will_retained)
        self._client, self._accepted, self._lowered, self._refusal = client, False, False, None
        self._began = time.monotonic()
        try:
            options = offer.options(self._persistent)
            client.connect(self.endpoint.host, self.endpoint.port, KEEPALIVE, **options)
        except ssl.SSLCertVerificationError as error:
            text = f"its certificate is not trusted: {error.verify_message}"
            self._trouble = _Trouble(text, lasting=True)
        except (ssl.SSLError, WebsocketConnectionError) as error:
            text = f"the handshake failed: {getattr(error, 'reason', error)}"
            self._trouble = _of_our_certificate(error) or _Trouble(text)
        except OSError as error:
            self._trouble = _Trouble(f"can't reach it: {error.strerror or error}")
        return client

    def _drop(self, client: InboxClient, timed_out: bool) -> None:
        if connection := client.socket():
            connection.close()
        trouble, was_online = self._trouble, self.online
        self._client, self.online, self._trouble = None, False, None
        self._traffic.unanswered = [token for token, _ in self._in_flight.values()]
        self._in_flight, self._acknowledged = {}, None
        if self._lowered or (not (trouble or self._accepted) and self._terms.ignored(timed_out)):
            return
        # Some brokers hang up on a message that they don't like: then keep backing off.
        blameless = not (self._traffic.unanswered or self._refusal)
        if was_online and (blameless or time.monotonic() > self._began + SETTLED):
            self._pause, self._told = SHORTEST_PAUSE, ""
        self._terms.start_over(was_online)
        self._back_off(self._explained(trouble, timed_out))

    def _explained(self, trouble: _Trouble | None, timed_out: bool) -> _Trouble:
        if self._refusal:
            return _Trouble(f"it refused to publish: {self._refusal}")
        if trouble or timed_out:
            return trouble or _Trouble("no answer from the broker")
        if self._accepted:
            return _Trouble("it closed the connection")
        return _Trouble(f"it closed the connection before any login: {self.endpoint.suspicion}")

    def _back_off(self, trouble: _Trouble) -> None:
        if not self._patient or (trouble.lasting and not self.connections):
            raise Failure(f"broker {self.endpoint}: {trouble.text}")
        if trouble.text != self._told:
            log.warning("broker %s: %s; retrying", self.endpoint, trouble.text)
        self._told = trouble.text
        self._retry_at = time.monotonic() + self._pause * random.uniform(0.75, 1.25)
        self._pause = min(2 * self._pause, LONGEST_PAUSE)

    def _subscribe(self, client: Client, session_kept: bool) -> None:
        numbered = self.grants.subscription_ids
        self.subscriptions.ask(client, self._terms.offer.version5, numbered, session_kept)
        self._overlaps.subscribed(self.subscriptions.filters, numbered)

    def _go_online(self) -> None:
        self.online = self._traffic.went_online = True
        self.connections += 1
        filters = self.subscriptions.filters
        log.info(
            "connected to %s with MQTT %s%s",
            self.endpoint,
            5 if self._terms.offer.version5 else "3.1.1",
            f", watching {', '.join(filters)}" if filters else "",
        )

    def _on_connect(self, client: Client, data: Any, flags: Any, reason: Any, connack: Any) -> None:
        if not reason.is_failure:
            self._accepted = True
            self._terms.accepted()
            self.grants = Grants.of(self._terms.offer, flags.session_present, connack)
            self._traffic.grants = self.grants
            self._subscribe(client, flags.session_present)
            if self.subscriptions.is_answered:
                self._go_online()
            return
        self._lowered = self._terms.refused(str(reason))
        lasting = reason not in ("Server unavailable", "Server busy", "Unspecified error")
        self._trouble = _Trouble(f"it refused the login: {reason}", lasting)

    def _on_subscribe(self, client: Client, data: Any, mid: int, reasons: Any, _: Any) -> None:
        subscriptions = self.subscriptions
        subscriptions.note(mid, reasons)
        if not subscriptions.is_answered:
            return
        if not subscriptions.granted:
            self._trouble = _Trouble(f"it {subscriptions.refusal()}", lasting=True)
            return
        self._overlaps.subscribed(subscriptions.granted, self.grants.subscription_ids)
        if subscriptions.refused:
            log.error("broker %s %s", self.endpoint, subscriptions.refusal())
        if min(subscriptions.granted.values()) < subscriptions.qos:
            log.warning("broker %s grants only QoS 0: samples can be lost", self.endpoint)
        if not self.online:
            self._go_online()

    def _on_publish(self, client: Client, data: Any, mid: int, reason: Any, _: Any) -> None:
        if mid in self._in_flight:
            refusal = str(reason) if reason.is_failure else None
            self._refusal = refusal or self._refusal
            token, self._traffic.arrived = self._in_flight.pop(mid)
            self._traffic.answers.append((token, refusal))

    def _on_disconnect(self, client: Client, data: Any, flags: Any, reason: Any, _: Any) -> None:
        if flags.is_disconnect_packet_from_server and not self._trouble:
            self._trouble = _Trouble(f"it ended the connection: {reason}")


def _of_our_certificate(error: Exception | None) -> _Trouble | None:
    found = re.search(r"alert ([a-z ]*certificate[a-z ]*|unknown ca|decrypt error)", str(error))
    if not found:
        return None
    if (alert := found[1].strip()) == "certificate required":
        return _Trouble("it wants a client certificate: give --cert-file", lasting=True)
    cause = "it does not know who signed it" if alert == "unknown ca" else alert
    return _Trouble(f"it refused the client certificate: {cause}", lasting=True)


def new_client_id() -> str:
    return "tailfence" + uuid.uuid4().hex[:14]  # 23 characters, which every broker must take
