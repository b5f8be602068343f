"""The demo's side of the broker."""

import time
from collections.abc import Callable, Iterator
from typing import Any

import msgspec

from detector import simulation
from streams.config import BrokerSettings
from streams.demo import fridge
from streams.errors import Failure
from streams.mqtt import Link

TOPIC = "plant/outputs"
PERIOD = 0.05
PROGRESS_EVERY = 10.0

Say = Callable[[str], None]


class Stopped(Exception):
    pass


class Plant:
    """Publishes samples, and tells what comes back. Their times begin at `start`."""

    def __init__(self, url: str, say: Say, stopped: Callable[[], bool], start: float) -> None:
        self.link = Link(BrokerSettings(broker=url, protocol="3.1.1"), ["tailfence/#"])
        self.online, self.sent, self.starts = False, 0, 0
        self.states: dict[str, dict[str, Any]] = {TOPIC: {}, fridge.TOPIC: {}}
        self._fridge, self._watts = fridge.fridge(), 0.0
        self._say, self._stopped, self._clock = say, stopped, start

    @property
    def state(self) -> dict[str, Any]:
        return self.states[TOPIC]

    def play(self, run: simulation.Trajectory, steps: range, per_second: float) -> None:
        start, names = time.monotonic(), ("y1", "y2", "u1", "u2")
        for count, t in enumerate(steps):
            while (
                wait := start + count / per_second - time.monotonic()
            ) > 0 or self.link.room <= 1:
                self._listen(wait if wait > 0 else 0.05)
            self._clock += PERIOD
            self.sent += 1
            sample = dict(zip(names, [*run.y[t].tolist(), *run.u[t].tolist()], strict=True))
            cold, stamp = next(self._fridge), {"time": round(self._clock, 3)}
            self.starts += cold["watts"] > self._watts + 50
            self._watts = cold["watts"]
            self.link.publish(fridge.TOPIC, msgspec.json.encode(cold | stamp))
            self.link.publish(TOPIC, msgspec.json.encode(sample | stamp))

    def wait_for(self, condition: Callable[[], bool]) -> None:
        """For as long as the service lives."""
        said = time.monotonic()
        while not condition():
            if time.monotonic() > said + PROGRESS_EVERY:
                said, done = time.monotonic(), self.state.get("samples", 0)
                doing = f"has taken {done:,} of {self.sent:,} samples" if self.online else "starts"
                self._say(f"  waiting: the service {doing}")
            self._listen(0.05)

    def _listen(self, timeout: float) -> None:
        if self._stopped():
            raise Stopped
        messages = self.link.poll(timeout).messages
        self.link.acknowledge(messages)
        for message in messages:
            for line in self._read(message.topic, message.payload):
                self._say(line)

    def _read(self, topic: str, payload: bytes) -> Iterator[str]:
        if topic == "tailfence/status":
            if self.online and payload != b"online":  # what it misses now would never be counted
                raise Failure("the demo's service lost its connection to the broker")
            self.online = payload == b"online"
            return
        body = msgspec.json.decode(payload)
        if topic.startswith("tailfence/state/"):
            self.states[body["stream"]] = body
        elif body["event"] == "raised" and body["kind"] == "anomaly":
            yield f"  {topic}: raised at sample {body['sample']:,}, by {body['measure']}"
            blame = "    {name} is {value:.1f}, expected {expected:.1f}: {share:.0%} of the blame"
            yield blame.format_map(body["channels"][0])
        elif "sample" in body:
            yield f"  {topic}: {body['event']} at sample {body['sample']:,}"
