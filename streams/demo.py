"""The demo: the paper's plant with heavy-tailed noise, and the real service on a real broker.

All that it shows of the service is read back from the broker.
"""

import contextlib
import itertools
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
import tomli_w

import calibration
from detector import simulation
from streams.config import BrokerSettings, Config
from streams.errors import Failure
from streams.mqtt import Link
from streams.mqtt.embedded import embedded_broker
from streams.service import Service
from streams.wording import percent

TOPIC = "plant/outputs"
RATE = 0.01
HEALTHY, ATTACK, AFTER = 6000, 120, 300
BIAS = [0.0, 14.0]
STAGES = (0, 1, 600, 1500, 3000, HEALTHY)
PATIENCE = 12.0

Say = Callable[[str], None]


def run_demo(say: Say, stop: threading.Event, http: str | None) -> None:
    """With `http`, serve the page, and go on with the plant until `stop`."""
    model, done = simulation.paper_plant("laplace"), threading.Event()
    with contextlib.ExitStack() as stack:
        url = stack.enter_context(embedded_broker())
        say(f"Embedded broker at {url}; starting the service")
        path = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "plant.toml"
        path.write_text(tomli_w.dumps(model.to_mapping()))
        flags = {
            "broker": url,
            "topic": "plant/#",
            "model": str(path),
            "rate": RATE,
            "protocol": "3.1.1",
        }
        service = Service(Config(None, flags | ({"http": http} if http else {})), done)
        stack.callback(service.close)
        if http:
            from streams.web.server import serving

            page = stack.enter_context(serving(Config(None, {"http": http}).service, service.board))
            say(f"The live page is at {page}")
        running = stack.enter_context(ThreadPoolExecutor(1)).submit(service.run)
        stack.callback(done.set)
        plant = _Plant(url, say, lambda: stop.is_set() or running.done())
        stack.callback(plant.link.close)
        with contextlib.suppress(_Stopped):
            _perform(plant, say)
            if http:
                say("\nThe plant goes on, and is attacked now and then. Ctrl-C ends the demo.")
                for seed in itertools.count(2):
                    plant.play(_trajectory(500, seed), range(500 + ATTACK + AFTER), per_second=20)
        done.set()
        running.result()


def _perform(plant: "_Plant", say: Say) -> None:
    run = _trajectory(HEALTHY, seed=1)
    plant.wait_for(lambda: plant.online)
    say(f"\nThe paper's plant, with Laplace noise. Promised false alarms: {percent(RATE)}")
    patience = time.monotonic() + PATIENCE  # for the SDP in all: on a busy machine it may lag
    for start, stop in itertools.pairwise(STAGES):
        plant.play(run, range(start, stop), per_second=3000)
        plant.wait_for(lambda: plant.state.get("samples") == plant.sent)
        if plant.state["calibrations"]:
            plant.wait_for(lambda: plant.state["solver"] == "sdp" or time.monotonic() > patience)
        say(_standing(plant.state))
    ours = plant.state["observed_rate"]
    say(f"\nAn attacker adds {BIAS[1]:g} to sensor y2, for {ATTACK} samples")
    plant.play(run, range(HEALTHY, len(run.q)), per_second=300)
    plant.wait_for(lambda: plant.state["samples"] == len(run.q) and not plant.state["active"])
    chi2 = float(np.mean(run.q[:HEALTHY] > calibration.chi2_threshold(2, RATE)))
    say(f"\nFalse alarms on the {HEALTHY:,} healthy samples, where {percent(RATE)} was asked for")
    say(f"  tailfence    {percent(ours)}")
    say(f"  χ² detector  {percent(chi2)}")


def _standing(state: dict[str, Any]) -> str:
    count = state["calibrations"]
    source = f"recalibration {count}, {state['solver']}" if count else "the model's moments"
    figures = "  sample {samples:>5,}  threshold {threshold:6.2f}  {state:<11}".format_map(state)
    return f"{figures}  from {source}"


def _trajectory(healthy: int, seed: int) -> simulation.Trajectory:
    model, fault = simulation.paper_plant("laplace"), simulation.bias(BIAS)
    steps = healthy + ATTACK + AFTER
    return simulation.simulate(
        model, steps, fault=fault, start=healthy, stop=healthy + ATTACK, seed=seed
    )


class _Stopped(Exception):
    pass


class _Plant:
    """Publishes samples, and tells what comes back."""

    def __init__(self, url: str, say: Say, stopped: Callable[[], bool]) -> None:
        self.link = Link(BrokerSettings(broker=url, protocol="3.1.1"), ["tailfence/#"])
        self.online, self.sent = False, 0
        self.state: dict[str, Any] = {}
        self._say, self._stopped, self._clock = say, stopped, time.time()

    def play(self, run: simulation.Trajectory, steps: range, per_second: float) -> None:
        start, names = time.monotonic(), ("y1", "y2", "u1", "u2")
        for count, t in enumerate(steps):
            while (
                wait := start + count / per_second - time.monotonic()
            ) > 0 or self.link.room <= 0:
                self._listen(wait if wait > 0 else 0.05)
            self._clock += 0.05
            self.sent += 1
            sample = dict(zip(names, [*run.y[t].tolist(), *run.u[t].tolist()], strict=True))
            self.link.publish(TOPIC, msgspec.json.encode(sample | {"time": round(self._clock, 3)}))

    def wait_for(self, condition: Callable[[], bool]) -> None:
        deadline = time.monotonic() + 5 * PATIENCE
        while not condition():
            if time.monotonic() > deadline:
                raise Failure("the demo's service did not answer in time")
            self._listen(0.05)

    def _listen(self, timeout: float) -> None:
        if self._stopped():
            raise _Stopped
        messages = self.link.poll(timeout)
        self.link.acknowledge(messages)
        self.link.confirmed.clear()
        for message in messages:
            for line in self._read(message.topic, message.payload):
                self._say(line)

    def _read(self, topic: str, payload: bytes) -> Iterator[str]:
        if topic == "tailfence/status":
            self.online = payload == b"online"
            return
        body = msgspec.json.decode(payload)
        if topic.startswith("tailfence/state/"):
            self.state = body
        elif body["event"] == "raised" and body["kind"] == "anomaly":
            yield f"  {topic}: raised at sample {body['sample']:,}, by {body['measure']}"
            blame = "    {name} is {value:.1f}, expected {expected:.1f}: {share:.0%} of the blame"
            yield blame.format_map(body["channels"][0])
        elif "sample" in body:
            yield f"  {topic}: {body['event']} at sample {body['sample']:,}"
