"""Real parts on loopback, for benchmarks and tests: a broker, the service, clients and a proxy."""

import contextlib
import getpass
import itertools
import json
import os
import shutil
import signal
import socket
import struct
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from paho.mqtt import client as mqtt

from streams import service
from streams.config import Config
from streams.mqtt.embedded import embedded_broker

MOSQUITTO = shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin")
AEDES = Path(__file__).parent.parent / ".venv/node_modules/aedes/aedes.js"
TAILFENCE = [sys.executable, "-m", "streams"]


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def until(condition, timeout: float = 60, what: str = "the condition"):
    """Wait for a true value, and return it."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"{what} did not come within {timeout} s")
        time.sleep(0.01)
    return value


def pour(port: int, messages) -> None:
    """Publish topics and payloads at QoS 1, faster than paho can."""
    with socket.create_connection(("127.0.0.1", port)) as broker, broker.makefile("rb") as answers:
        broker.sendall(packet(0x10, b"\0\4MQTT\4\2\0\0\0\0"))
        answers.read(4)
        messages = iter(messages)
        while chunk := list(itertools.islice(messages, 1000)):
            broker.sendall(b"".join(publish_packet(*m, n) for n, m in enumerate(chunk, start=1)))
            assert len(answers.read(4 * len(chunk))) == 4 * len(chunk), "the broker hung up"


def packet(kind: int, body: bytes) -> bytes:
    length, rest = bytearray(), len(body)
    while rest > 127:
        length.append(rest & 127 | 128)
        rest >>= 7
    return bytes([kind, *length, rest]) + body


def publish_packet(topic: str, payload: bytes, packet_id: int, dup: bool = False) -> bytes:
    name = topic.encode()
    body = struct.pack("!H", len(name)) + name + struct.pack("!H", packet_id) + payload
    return packet(0x32 | dup << 3, body)


def read_packet(stream) -> tuple[int, bytes]:
    """Its first byte and its body. Raises `IndexError` at the end of the stream."""
    kind, length, shift = stream.read(1)[0], 0, 0
    while (byte := stream.read(1)[0]) & 128:
        length, shift = length | (byte & 127) << shift, shift + 7
    return kind, stream.read(length | byte << shift)


class Process(contextlib.AbstractContextManager):
    """A child that can be stopped and started again, with its output in a file."""

    def __init__(self, command: list, log: Path, env: dict | None = None) -> None:
        self.command, self._log, self._env = [str(part) for part in command], log, env or {}
        self.start()

    def start(self) -> None:
        self.launch()

    def launch(self) -> None:
        """As `start`, but nothing is waited for."""
        with self._log.open("ab") as log:
            self.child = subprocess.Popen(
                self.command, stdout=log, stderr=log, env=os.environ | self._env
            )

    def stop(self, how: int = signal.SIGTERM) -> int:
        self.child.send_signal(how)
        return self.child.wait(120)

    @property
    def output(self) -> str:
        return self._log.read_text()

    def __exit__(self, *error) -> None:
        self.stop(signal.SIGKILL)


class Broker(Process):
    port: int

    @property
    def url(self) -> str:
        return f"mqtt://127.0.0.1:{self.port}"

    def start(self) -> None:
        super().start()
        until(self._listening, 20, "the broker")

    def _listening(self) -> bool:
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0


class Mosquitto(Broker):
    """`options` follow the first listener. Queues are unbounded, and persistence is on."""

    def __init__(self, folder: Path, options: str = "allow_anonymous true") -> None:
        self.port = free_port()
        (folder / "mosquitto.conf").write_text(
            f"user {getpass.getuser()}\npersistence true\npersistence_location {folder}/\n"
            "max_queued_messages 0\nset_tcp_nodelay true\n"
            f"listener {self.port} 127.0.0.1\n{options}\n"
        )
        super().__init__([MOSQUITTO, "-c", folder / "mosquitto.conf"], folder / "mosquitto.log")


class Aedes(Broker):
    """Node's broker, as `make test` installs it."""

    def __init__(self, folder: Path) -> None:
        self.port = free_port()
        script = (
            f"const {{ Aedes }} = await import({json.dumps(AEDES.as_uri())});"
            "const net = await import('node:net'), broker = await Aedes.createBroker();"
            "net.createServer({ noDelay: true }, broker.handle)"
            f".listen({self.port}, '127.0.0.1');"
        )
        super().__init__(["node", "--input-type=module", "-e", script], folder / "aedes.log")


class Nats(contextlib.AbstractContextManager):
    """nats-server, which sends what was not acknowledged again after `ack_wait`."""

    def __init__(self, folder: Path, ack_wait: str = "30s") -> None:
        self._broker = embedded_broker(f'mqtt {{ listen: "127.0.0.1:-1", ack_wait: "{ack_wait}" }}')
        self.url = self._broker.__enter__()
        self.port = int(self.url.rpartition(":")[2])

    def __exit__(self, *error) -> None:
        self._broker.__exit__(*error)


class Client(contextlib.AbstractContextManager):
    """A plain paho client that publishes, and keeps all that it hears across reconnections."""

    def __init__(self, port: int, *filters: str, login: tuple[str, str] | None = None) -> None:
        self.heard: list[tuple[str, bytes]] = []
        self.latest: dict[str, bytes] = {}
        self.times: list[float] = []
        name, ready = f"rig{os.urandom(6).hex()}", threading.Event()
        self.paho = client = mqtt.Client(
            mqtt.CallbackAPIVersion.VERSION2, name, clean_session=False
        )
        client.max_inflight_messages = 100
        client.reconnect_delay_set(0.1, 0.2)
        client.on_message, client.on_subscribe = self._hear, lambda *_: ready.set()
        client.on_connect = lambda *_: (
            client.subscribe([(f, 1) for f in filters])
            if filters and not ready.is_set()
            else ready.set()
        )
        client.on_socket_open = lambda _, __, s: s.setsockopt(
            socket.IPPROTO_TCP, socket.TCP_NODELAY, 1
        )
        if login:
            client.username_pw_set(*login)
        client.connect("127.0.0.1", port)
        client.loop_start()
        until(ready.is_set, 10, "the subscription")

    def send(self, topic: str, *payloads, retain: bool = False, qos: int = 1) -> None:
        """Publish each payload, as JSON unless it is bytes, and wait until the broker has them."""
        encoded = (p if isinstance(p, bytes) else json.dumps(p).encode() for p in payloads)
        sent = [self.paho.publish(topic, payload, qos, retain) for payload in encoded]
        until(lambda: all(info._published for info in sent), what="the broker's acknowledgement")

    def state(self, stream: str) -> dict:
        return json.loads(self.latest.get(f"tailfence/state/{stream}") or "{}")

    def await_samples(self, stream: str, count: int, timeout: float = 60) -> dict:
        until(
            lambda: self.state(stream).get("samples", 0) >= count,
            timeout,
            f"sample {count} of {stream}",
        )
        return self.state(stream)

    def events(self, kind: str | None = "anomaly") -> list[dict]:
        """Each event once, however often it was sent."""
        bodies = [
            json.loads(p) for topic, p in list(self.heard) if topic.startswith("tailfence/alarm/")
        ]
        return list({body["id"]: body for body in bodies if kind in (None, body["kind"])}.values())

    def onlines(self) -> int:
        return sum(t.startswith("tailfence/status") and p == b"online" for t, p in list(self.heard))

    def _hear(self, client, data, message) -> None:
        self.times.append(time.time())
        self.heard.append((message.topic, message.payload))
        self.latest[message.topic] = message.payload

    def __exit__(self, *error) -> None:
        self.paho.disconnect()
        self.paho.loop_stop()


class Service(Process):
    """`tailfence run`. Given a client that hears its status, starting waits until it is online."""

    def __init__(
        self, url: str, folder: Path, client: Client | None, *flags, env: dict | None = None
    ) -> None:
        self._client = client
        log = folder / f"service-{os.urandom(4).hex()}.log"
        super().__init__([*TAILFENCE, "run", "--broker", url, *flags], log, env)

    def start(self) -> None:
        before = self._client and self._client.onlines()
        super().start()
        if self._client:
            until(
                lambda: self._client.onlines() > before or self.child.poll() is not None,
                900,  # for a large fleet
                what="online",
            )
            assert self.child.poll() is None, self.output


class ServiceThread(contextlib.AbstractContextManager):
    """The service inside this process, which starts far sooner. `flags` are config keys."""

    def __init__(self, url: str, config: Path | None = None, **flags) -> None:
        self._stop, self.reload = threading.Event(), threading.Event()
        flags = {"broker": url, "solver": "quadrature"} | flags
        running = service.Service(Config(config, flags), self._stop, self.reload)
        self.status, self._pool = running.status, ThreadPoolExecutor(1)
        self._running = self._pool.submit(running.run)

    def await_online(self) -> "ServiceThread":
        until(lambda: self.status.online or self._running.done(), what="online")
        return self

    def samples(self, stream: str) -> int:
        return self.status.streams.get(stream, {}).get("samples", 0)

    def __exit__(self, *error) -> None:
        self._stop.set()
        self._pool.shutdown()
        self._running.result()


class Proxy(contextlib.AbstractContextManager):
    """Before a broker: cuts or stalls connections, loses the client's packets, holds a window.

    The window is the proxy's work because some Mosquitto releases hardly enforce their own.
    """

    def __init__(self, port: int, window: int = 1 << 30) -> None:
        self.flowing, self.most_in_flight = threading.Event(), 0
        self.losing_acks = self.losing_publishes = False
        self.flowing.set()
        self._port, self._window, self._sockets = port, window, []
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"mqtt://127.0.0.1:{self._listener.getsockname()[1]}"
        threading.Thread(target=self._accept, daemon=True).start()

    def cut(self) -> None:
        sockets, self._sockets = self._sockets, []
        for connection in sockets:
            with contextlib.suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)

    def _accept(self) -> None:
        with contextlib.suppress(OSError):
            while True:
                near, _ = self._listener.accept()
                try:
                    far = socket.create_connection(("127.0.0.1", self._port))
                except OSError:
                    near.close()
                    continue
                self._sockets += [near, far]
                places = threading.Semaphore(self._window)
                for source, target in ((near, far), (far, near)):
                    target.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    arguments = (source, target, places, source is far)
                    threading.Thread(target=self._pump, args=arguments, daemon=True).start()

    def _pump(self, source, target, places, from_broker: bool) -> None:
        with contextlib.suppress(OSError, IndexError), source.makefile("rb") as stream:
            while True:
                kind, body = read_packet(stream)
                if from_broker and kind & 0xF6 == 0x32:  # PUBLISH at QoS 1
                    if not places.acquire(timeout=30):
                        break
                    self.most_in_flight = max(self.most_in_flight, self._window - places._value)
                elif not from_broker and kind == 0x40:  # PUBACK
                    places.release()
                self.flowing.wait()
                lost = {4: self.losing_acks, 3: self.losing_publishes}.get(kind >> 4)
                if from_broker or not lost:
                    target.sendall(packet(kind, body))
        with contextlib.suppress(OSError):
            target.shutdown(socket.SHUT_RDWR)
        source.close()

    def __exit__(self, *error) -> None:
        self.flowing.set()
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()
        self.cut()
