"""paho's client, with short cuts on the path of every sample.

For each MQTT 5 message paho builds a table of all properties, which costs more than judging the
sample. It also takes each in three reads, and makes a write for each acknowledgement. The short
cuts use paho's internals, which is why its version is bounded.
"""

import contextlib
import select
import socket
import ssl
import struct
from collections.abc import Iterable
from typing import Any

import msgspec
from paho.mqtt.client import Client
from paho.mqtt.enums import MessageType, MQTTErrorCode, MQTTProtocolVersion

READ = 65_536
BATCH, BATCH_BYTES = 2000, 8 << 20
_ACK = struct.Struct("!BBH")
_PUBLISH, _VERSION_5 = int(MessageType.PUBLISH), int(MQTTProtocolVersion.MQTTv5)


class Delivery(msgspec.Struct, frozen=True, gc=False):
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
    """At QoS 1, messages wait for `acknowledge`. `tls_error` is one that paho has swallowed."""

    tls_error: ssl.SSLError | None = None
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
                size += len(inbox[-1].payload) + self._take_publishes(BATCH - len(inbox))
            else:
                break
        self.loop_misc()
        return heard

    def _has_unread(self) -> bool:
        """Whether bytes wait here, or in TLS or the WebSocket, that the socket no longer shows."""
        connection: Any = self.socket()
        return self._taken < len(self._read) or bool(getattr(connection, "pending", int)())

    def acknowledge(self, deliveries: Iterable[Delivery]) -> None:
        kind = int(MessageType.PUBACK)
        if packets := b"".join([_ACK.pack(kind, 2, d.packet_id) for d in deliveries if d.qos]):
            self._packet_queue(MessageType.PUBACK, packets, 0, 1)

    def _sock_recv(self, bufsize: int) -> bytes:
        if self._taken >= len(self._read):
            plain = isinstance(self.socket(), socket.socket)  # the WebSocket can't read ahead
            try:
                self._read, self._taken = super()._sock_recv(READ if plain else bufsize), 0
            except ssl.SSLError as error:
                self.tls_error = error
                raise
        start, self._taken = self._taken, self._taken + bufsize
        return self._read[start : self._taken]

    def _sock_send(self, buf: bytes | bytearray) -> int:
        try:
            return super()._sock_send(buf)
        except (ssl.SSLError, ConnectionError):
            with contextlib.suppress(OSError):  # the broker may have said why it hung up
                self._sock_recv(1)
            raise

    def _take_publishes(self, most: int) -> int:
        """Those that have been read ahead whole. All else is left to paho. Returns their bytes."""
        read, start = self._read, self._taken
        with contextlib.suppress(IndexError):
            for _ in range(0 if self._in_packet["command"] else most):
                flags = read[self._taken]
                length, at = _variable_integer(read, self._taken + 1)
                if flags & 0xF0 != _PUBLISH or at + length > len(read):
                    break
                self._deliver(flags, read[at : at + length])
                self._taken = at + length
        return self._taken - start

    def _handle_publish(self) -> MQTTErrorCode:
        try:
            self._deliver(self._in_packet["command"], bytes(self._in_packet["packet"]))
        except IndexError:
            return MQTTErrorCode.MQTT_ERR_PROTOCOL
        return MQTTErrorCode.MQTT_ERR_SUCCESS

    def _deliver(self, flags: int, packet: bytes) -> None:
        """Raises `IndexError` for a packet that is cut short."""
        qos, packet_id, at = flags >> 1 & 3, 0, 2 + (packet[0] << 8 | packet[1])
        topic = packet[2:at].decode("utf-8", "replace")
        if qos:
            packet_id, at = packet[at] << 8 | packet[at + 1], at + 2
        length, start = _variable_integer(packet, at) if self._protocol == _VERSION_5 else (0, at)
        payload, properties = packet[start + length :], packet[at : start + length]
        retained, again = flags & 1 > 0, flags & 8 > 0
        self._inbox.append(Delivery(topic, payload, packet_id, qos, retained, again, properties))


def _variable_integer(data: bytes, at: int) -> tuple[int, int]:
    """Its value, and where it ends. It has four bytes at the most."""
    value = 0
    for shift in (0, 7, 14, 21):
        value, at = value | ((byte := data[at]) & 127) << shift, at + 1
        if byte < 128:
            return value, at
    raise IndexError(at)
