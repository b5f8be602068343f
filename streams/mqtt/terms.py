"""The terms of a connection: what we offer in CONNECT, and what the broker grants in CONNACK."""

import dataclasses
from dataclasses import dataclass
from typing import Any

from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

RECEIVE_MAXIMUM = 2000
SESSION_EXPIRY = 7 * 86_400
WINDOW = 200
LARGEST_PACKET = 268_435_455
PUBLISH_HEADER = 10  # type, length, the topic's length, packet id, and no properties


@dataclass(frozen=True)
class Offer:
    """A broker that lacks a feature refuses a will that needs it, so an offer can be lowered."""

    version5: bool
    will_qos: int = 1
    will_retained: bool = True

    def lowered_for(self, refusal: str) -> "Offer":
        if refusal == "Retain not supported":
            return dataclasses.replace(self, will_retained=False)
        return dataclasses.replace(self, will_qos=0) if refusal == "QoS not supported" else self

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


@dataclass(frozen=True)
class Grants:
    """MQTT 3.1.1 tells only whether the session was kept: for the rest, these are the defaults."""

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
            return cls(session_kept)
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
