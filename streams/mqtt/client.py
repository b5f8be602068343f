"""paho's client, with two short cuts on the path of every sample.

For each MQTT 5 message paho builds a table of all properties, which costs more than judging the
sample, and it sends each acknowledgement in a write of its own. Both short cuts use paho's
internals, which is why its version is bounded.
"""

import struct
from collections.abc import Iterable
from typing import NamedTuple

from paho.mqtt.client import Client
from paho.mqtt.enums import MessageType, MQTTErrorCode, MQTTProtocolVersion

_ACK = struct.Struct("!BBH")


class Delivery(NamedTuple):
    topic: str
    payload: bytes
    packet_id: int
    qos: int
    retained: bool
    again: bool


class InboxClient(Client):
    """Messages go to `inbox`, and at QoS 1 wait for `acknowledge`."""

    inbox: list[Delivery]

    def acknowledge(self, deliveries: Iterable[Delivery]) -> None:
        kind = MessageType.PUBACK
        if packets := b"".join([_ACK.pack(kind, 2, d.packet_id) for d in deliveries if d.qos]):
            self._packet_queue(kind, packets, 0, 1)

    def _handle_publish(self) -> MQTTErrorCode:
        flags, packet = self._in_packet["command"], self._in_packet["packet"]
        qos, packet_id = flags >> 1 & 3, 0
        try:
            at = 2 + (packet[0] << 8 | packet[1])
            topic = packet[2:at].decode(errors="replace")
            if qos:
                packet_id, at = packet[at] << 8 | packet[at + 1], at + 2
            if self._protocol == MQTTProtocolVersion.MQTTv5:  # skip the properties
                length = shift = 0
                while packet[at] & 128:
                    length, shift, at = length | (packet[at] & 127) << shift, shift + 7, at + 1
                at += 1 + (length | packet[at] << shift)
        except IndexError:
            return MQTTErrorCode.MQTT_ERR_PROTOCOL
        payload = bytes(packet[at:])
        self.inbox.append(
            Delivery(topic, payload, packet_id, qos, bool(flags & 1), bool(flags & 8))
        )
        return MQTTErrorCode.MQTT_ERR_SUCCESS
