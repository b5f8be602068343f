"""A broker that does what a test tells it, for the habits of those that can't be run here."""

import contextlib
import queue
import socket
import threading

from benchmarks.rig import packet, publish_packet, read_packet

CONNECT, PUBLISH, PUBACK, SUBSCRIBE, PINGREQ = 1, 3, 4, 8, 12


class ScriptedBroker(contextlib.AbstractContextManager):
    """With `properties` for its CONNACK it speaks MQTT 5. Without, it leaves that unanswered."""

    def __init__(self, properties=None):
        self.acknowledged, self.has_session, self.versions = queue.Queue(), False, []
        self._properties, self._listener = properties, socket.create_server(("127.0.0.1", 0))
        self._sending = threading.Lock()
        self.url = f"mqtt://127.0.0.1:{self._listener.getsockname()[1]}"
        threading.Thread(target=self._serve, daemon=True).start()

    def deliver(self, topic, payload, packet_id, dup=False):
        """Over MQTT 3.1.1. It waits for the acknowledgement."""
        self._client.sendall(publish_packet(topic, payload, packet_id, dup))
        assert self.acknowledged.get(timeout=30) == packet_id

    def deliver_in_pieces(self, topic, payloads, size):
        """With a PINGRESP after every third."""
        numbers = range(1, len(payloads) + 1)
        data = b"".join(
            publish_packet(topic, payload, n) + packet(0xD0, b"") * (n % 3 == 0)
            for n, payload in zip(numbers, payloads, strict=True)
        )
        with self._sending:
            for start in range(0, len(data), size):
                self._client.sendall(data[start : start + size])
        assert [self.acknowledged.get(timeout=30) for _ in numbers] == list(numbers)

    def cut(self):
        self._client.shutdown(socket.SHUT_RDWR)

    def _serve(self):
        with contextlib.suppress(OSError):
            while True:
                self._client, _ = self._listener.accept()
                with contextlib.suppress(OSError, IndexError), self._client as client:
                    stream = client.makefile("rb")
                    while True:
                        answer = self._answer(*read_packet(stream))
                        with self._sending:
                            client.sendall(answer)

    def _answer(self, first, body):
        kind, version5 = first >> 4, self._properties is not None
        if kind == CONNECT:
            self.versions.append(body[6])
            if body[6] == 5 and not version5:
                return b""
            kept, self.has_session = self.has_session, True
            more = bytes([len(self._properties)]) + self._properties if version5 else b""
            return packet(0x20, bytes([kept, 0]) + more)
        if kind == SUBSCRIBE:
            return packet(0x90, body[:2] + b"\0" * version5 + b"\1")
        if kind == PUBLISH and first & 6:
            return packet(0x40, body[2 + int.from_bytes(body[:2]) :][:2])
        if kind == PUBACK:
            self.acknowledged.put(int.from_bytes(body[:2]))
        return packet(0xD0, b"") if kind == PINGREQ else b""

    def __exit__(self, *error):
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()
