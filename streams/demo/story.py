"""The demo: the paper's plant and a healthy fridge, and the real service on a real broker.

All that it shows of the service is read back from the broker.
"""

import contextlib
import itertools
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

import calibration
from detector import simulation
from detector.compiled import KERNEL
from streams.config import Config
from streams.demo import fridge
from streams.demo.plant import PERIOD, PROGRESS_EVERY, TOPIC, Plant, Say, Stopped
from streams.mqtt.embedded import embedded_broker
from streams.service import Service
from streams.text import percent

RATE = 0.01
HEALTHY, ATTACK, AFTER = 6000, 120, 300
BIAS = [0.0, 14.0]
STAGES = (0, 1, 600, 1500, 3000, HEALTHY)
PATIENCE = 12.0


def compile_ahead(say: Say) -> None:
    """In the middle of the demo, it would keep the service from answering the broker."""
    done, start = threading.Event(), time.monotonic()

    def show_progress() -> None:
        while not done.wait(PROGRESS_EVERY):
            say(f"  still at it, after {time.monotonic() - start:.0f} s")

    def announce() -> None:
        say("Compiling the detector, once: that takes a minute, or more on a slow machine")
        threading.Thread(target=show_progress, daemon=True).start()

    try:
        KERNEL.compile(announce)
    finally:
        done.set()


def run_demo(say: Say, stop: threading.Event, http: str | None) -> None:
    """With `http`, serve the page, and go on with the plant until `stop`."""
    model, done = simulation.paper_plant("laplace"), threading.Event()
    with contextlib.ExitStack() as stack:
        url = stack.enter_context(embedded_broker())
        say(f"Embedded broker at {url}; starting the service")
        path = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "plant.toml"
        path.write_text(tomli_w.dumps(model.to_mapping()))
        tables = path.with_name("tailfence.toml")
        tables.write_text(tomli_w.dumps({"streams": {TOPIC: {"model": path.name}}}))
        flags = {
            "broker": url,
            "topic": "plant/#",
            "rate": RATE,
            "protocol": "3.1.1",
        }
        config = Config(tables, flags | ({"http": http, "http_control": True} if http else {}))
        service = Service(config, done)
        stack.callback(service.close)
        if http:
            from streams.web.server import serving

            page = stack.enter_context(serving(config.service, service))
            say(f"The live page is at {page}")
        running = stack.enter_context(ThreadPoolExecutor(1)).submit(service.run)
        stack.callback(running.result)  # its own error comes before what the plant made of it
        stack.callback(done.set)
        start = time.time() - PERIOD * (HEALTHY + ATTACK + AFTER)  # so that it ends about now
        plant = Plant(url, say, lambda: stop.is_set() or running.done(), start)
        stack.callback(plant.link.close)
        with contextlib.suppress(Stopped):
            _perform(plant, say)
            if http:
                say("\nThe plant goes on, and is attacked now and then. Ctrl-C ends the demo.")
                for seed in itertools.count(2):
                    plant.play(
                        _trajectory(500, seed), range(500 + ATTACK + AFTER), per_second=1 / PERIOD
                    )


def _perform(plant: Plant, say: Say) -> None:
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
    plant.wait_for(lambda: plant.states[fridge.TOPIC].get("samples") == plant.sent)
    say(f"\nMeanwhile a healthy fridge, with no model given, started {plant.starts} times")
    say(f"  incidents    {plant.states[fridge.TOPIC]['incidents']}")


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
