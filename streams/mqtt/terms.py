"""The terms of a connection: what we offer in CONNECT, and what the broker grants in CONNACK."""

import dataclasses
from dataclasses import dataclass
from typing import Any

from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

RECEIVE_MAXIMUM = 4000
SESSION_EXPIRY = 7 * 86_400
WINDOW = 200
LARGEST_PACKET = 268_435_455
PUBLISH_HEADER = 10  # type, length, the topic's length, packet id, and no properties


@dataclass(frozen=True)
class Offer:
    version5: bool
    will_qos: int = 1
    will_retained: bool = True

    def options(self, persistent: bool) -> dict[str, Any]:
        """The keywords for paho's `connect`."""
        if not self.version5:
            return {}
        asked = properties(
            PacketTypes.CONNECT,
            ReceiveMaximum=RECEIVE_MAXIMUM,
            SessionExpiryInterval=SESSION_EXPIRY * persistent,
        )
        return {"clean_start": not persistent, "properties": asked}


class Negotiation:
    """Finds an offer that is taken. A broker that lacks a feature refuses a will that needs it."""

    def __init__(self, protocol: str, has_will: bool) -> None:
        self.offer = self._best = Offer(version5=protocol != "3.1.1")
        self._may_fall_back = protocol == "auto"
        self._may_guess = protocol == "3.1.1" and has_will
        self._ignores_version5 = False

    def accepted(self) -> None:
        self._may_guess &= self.offer != self._best

    def refused(self, reason: str) -> bool:
        """Lower the offer as a CONNACK asks. Like `ignored`, it says whether to retry at once."""
        if reason == "Retain not supported":
            return self._lower(will_retained=False)
        if reason == "QoS not supported":
            return self._lower(will_qos=0)
        too_new = reason == "Unsupported protocol version"
        return too_new and self._may_fall_back and self._lower(version5=False)

    def ignored(self, timed_out: bool) -> bool:
        """Lower the offer after a CONNECT with no answer."""
        if self._may_fall_back:
            self._ignores_version5 = timed_out
            return self._lower(version5=False)
        if timed_out or not self._may_guess:
            return False
        # MQTT 3.1.1 hangs up with no reason, so each humbler will is tried in turn.
        if self.offer.will_retained:
            return self._lower(will_retained=False)
        return bool(self.offer.will_qos) and self._lower(will_qos=0, will_retained=True)

    def start_over(self, was_online: bool) -> None:
        """Waiting for no answer is slow, and is not repeated while 3.1.1 works."""
        if not (was_online and self._ignores_version5):
            self.offer, self._ignores_version5 = self._best, False

    def _lower(self, **changes: Any) -> bool:
        self.offer, before = dataclasses.replace(self.offer, **changes), self.offer
        return self.offer != before


@dataclass(frozen=True)
class Grants:
    """MQTT 3.1.1 tells only whether the session was kept: the rest is as the will was taken."""

    session_kept: bool = False
    session_expiry: int | None = None
    window: int = WINDOW
    qos: int = 1
    retain: bool = True
    packet_size: int = LARGEST_PACKET
    subscription_ids: bool = False

    @classmethod
    def of(cls, offer: Offer, session_kept: bool, connack: Any) -> "Grants":
        if not offer.version5:
            return cls(session_kept, qos=offer.will_qos, retain=offer.will_retained)
        return cls(
            session_kept,
            getattr(connack, "SessionExpiryInterval", SESSION_EXPIRY),
            min(getattr(connack, "ReceiveMaximum", WINDOW), WINDOW),
            min(getattr(connack, "MaximumQoS", 1), offer.will_qos),
            bool(getattr(connack, "RetainAvailable", 1)) and offer.will_retained,
            getattr(connack, "MaximumPacketSize", LARGEST_PACKET),
            bool(getattr(connack, "SubscriptionIdentifierAvailable", 1)),
        )

    def largest_payload(self, topic: str) -> int:
        return self.packet_size - PUBLISH_HEADER - len(topic.encode())


def properties(packet: int, **values: int) -> Any:
    made = Properties(packet)  # type: ignore[no-untyped-call]
    for name, value in values.items():
        setattr(made, name, value)
    return made
