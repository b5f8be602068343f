"""paho's client, with short cuts on the path of every sample.

For each MQTT 5 message paho builds a table of all properties, which costs more than judging the
sample. It also makes three reads for each, and a write for each acknowledgement. The short cuts use
paho's internals, which is why its version is bounded.
"""

import select
import socket
import struct
from collections.abc import Iterable
from typing import Any, NamedTuple

from paho.mqtt.client import Client
from paho.mqtt.enums import MessageType, MQTTErrorCode, MQTTProtocolVersion

READ = 65_536
BATCH, BATCH_BYTES = 500, 8 << 20
_ACK = struct.Struct("!BBH")


class Delivery(NamedTuple):
    """`properties` are still packed. A `surplus` copy is to be acknowledged, and no more."""

    topic: str
    payload: bytes
    packet_id: int
    qos: int
    retained: bool
    again: bool
    properties: bytes
    surplus: bool = False


class InboxClient(Client):
    """At QoS 1, messages wait for `acknowledge`."""

    _inbox: list[Delivery]
    _read, _taken = b"", 0

    def exchange(self, inbox: list[Delivery], timeout: float) -> bool:
        """Write what waits, and read until traffic pauses. Says whether anything came."""
        self._inbox, size, heard = inbox, 0, False
        for _ in range(2 * BATCH):
            if (connection := self.socket()) is None:
                return False
            buffered = self._has_unread()
            writing: list[Any] = [connection] if self.want_write() else []
            readable, writable, _ = select.select(
                [connection], writing, [], 0 if buffered else timeout
            )
            if writable:
                self.loop_write()
            if not (readable or buffered):
                break
            heard, timeout = True, 0
            # While messages keep coming, asking the socket before each one would only cost time.
            while (count := len(inbox)) < BATCH and size < BATCH_BYTES:
                if self.loop_read() or len(inbox) == count:
                    break
                size += len(inbox[-1].payload)
            else:
                break
        self.loop_misc()
        return heard

    def _has_unread(self) -> bool:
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
            start = at
            if self._protocol == MQTTProtocolVersion.MQTTv5:  # pass over the properties
                length = shift = 0
                while packet[at] & 128:
                    length, shift, at = length | (packet[at] & 127) << shift, shift + 7, at + 1
                at += 1 + (length | packet[at] << shift)
        except IndexError:
            return MQTTErrorCode.MQTT_ERR_PROTOCOL
        payload, properties = bytes(packet[at:]), bytes(packet[start:at])
        self._inbox.append(
            Delivery(topic, payload, packet_id, qos, bool(flags & 1), bool(flags & 8), properties)
        )
        return MQTTErrorCode.MQTT_ERR_SUCCESS
