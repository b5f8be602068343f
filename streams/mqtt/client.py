"""paho's client, with short cuts on the path of every sample.

For each MQTT 5 message paho builds a table of all properties, which costs more than judging the
sample. It also makes three reads for each, and a write for each acknowledgement. The short cuts use
paho's internals, which is why its version is bounded.
"""

import socket
import struct
from collections.abc import Iterable
from typing import Any, NamedTuple

from paho.mqtt.client import Client
from paho.mqtt.enums import MessageType, MQTTErrorCode, MQTTProtocolVersion

READ = 65_536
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
    _read, _taken = b"", 0

    @property
    def has_unread(self) -> bool:
        """Whether bytes wait here, or in TLS or the WebSocket, that the socket no longer shows."""
        connection: Any = self.socket()
        return self._taken < len(self._read) or bool(getattr(connection, "pending", int)())

    def acknowledge(self, deliveries: Iterable[Delivery]) -> None:
        kind = MessageType.PUBACK
        if packets := b"".join([_ACK.pack(kind, 2, d.packet_id) for d in deliveries if d.qos]):
            self._packet_queue(kind, packets, 0, 1)

    def _sock_recv(self, bufsize: int) -> bytes:
        if self._taken >= len(self._read):
            plain = isinstance(self.socket(), socket.socket)  # the WebSocket can't read ahead
            self._read, self._taken = super()._sock_recv(READ if plain else bufsize), 0
        start, self._taken = self._taken, self._taken + bufsize
        return self._read[start : self._taken]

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
