"""The service on a real Mosquitto, with durable state, at QoS 1 and 8 channels.

For throughput the messages wait in a stored session first, so that no publisher competes for a
core, and both subscribers drain the same backlog.
"""

import contextlib
import json
import shutil
import threading
import time
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil
from paho.mqtt import client as mqtt

from benchmarks import rig
from benchmarks.offline import CHANNELS, plant
from benchmarks.rig import Client, Mosquitto, Proxy, Service, free_port

PAYLOAD = ("{" + ",".join(f'"{name}":%.4f' for name in CHANNELS) + ',"time":%d}').encode()


def pour(port: int, streams: int, first: int, last: int) -> None:
    """Publish samples `first` to `last` of each stream."""
    rows = plant(last - first + streams, first).tolist()
    samples = (
        (f"plant/{stream}", PAYLOAD % (*rows[t - first + stream], 1_800_000_000 + t))
        for t in range(first, last)
        for stream in range(streams)
    )
    rig.pour(port, samples)


@contextlib.contextmanager
def rigged(folder: Path, window: int | None = None, *more: str):
    """A broker, a client that hears the alarms, and the service."""
    folder.mkdir(exist_ok=True)
    with contextlib.ExitStack() as stack:
        broker = stack.enter_context(Mosquitto(folder))
        client = stack.enter_context(Client(broker.port, "tailfence/status", "tailfence/alarm/#"))
        door = stack.enter_context(Proxy(broker.port, window)) if window else broker
        flags = ("--topic", "plant/#", "--state", folder / "state", *more)
        service = stack.enter_context(Service(door.url, folder, client, *flags))
        yield broker, client, service


def throughput(folder):
    for streams, count, window in ((1, 200_000, None), (1000, 1000, None), (1, 50_000, 20)):
        base = _idle_subscriber(folder / f"idle{streams}-{window}", streams, count, window)
        with rigged(folder / f"ours{streams}-{window}", window) as (broker, client, service):
            rate = _drained(broker, client, service, streams, count)
        yield {
            "Feed": f"{streams:,} × {count:,} samples" + f", window of {window}" * bool(window),
            "Idle subscriber, messages/s": base,
            "tailfence": rate,
            "Ratio": rate / base,
        }


def history(folder):
    """Runs with the history off and on take turns. Its size is small, so that it is always full."""
    for streams, count in ((1, 300_000), (1000, 800)):
        rates, largest = {"off": [], "20MB": []}, 0.0
        for turn, size in enumerate([*rates] * 3):
            run = folder / f"history{streams}-{turn}"
            with rigged(run, None, "--history-size", size) as (broker, client, service):
                with _sizes(run / "state", "history.*") as sizes:
                    rates[size].append(_drained(broker, client, service, streams, count))
                    service.stop()
                largest = max(largest, *sizes)
            shutil.rmtree(run)
        off, on = map(np.median, rates.values())
        yield {
            "Feed": f"{streams:,} × {count:,} samples",
            "Off, messages/s": off,
            "On": on,
            "Ratio": on / off,
            "Most MB on disk, of 20": largest,
        }


def _drained(broker, client, service, streams: int, count: int) -> float:
    """Messages a second, of a backlog in the service's session."""
    service.stop()
    pour(broker.port, streams, 0, count)
    last = f"plant/{streams - 1}"
    client.paho.subscribe(f"tailfence/state/{last}")
    service.start()
    start = time.perf_counter()
    client.await_samples(last, count, timeout=600)
    return streams * count / (time.perf_counter() - start)


@contextlib.contextmanager
def _sizes(folder: Path, pattern: str):
    """The megabytes of these files together, every 20 ms."""
    sizes, done = [0.0], threading.Event()

    def watch():
        while not done.wait(0.02):
            with contextlib.suppress(FileNotFoundError):
                sizes.append(sum(path.stat().st_size for path in folder.glob(pattern)) / 1e6)

    with ThreadPoolExecutor(1) as pool:
        pool.submit(watch)
        try:
            yield sizes
        finally:
            done.set()


def _idle_subscriber(folder: Path, streams: int, count: int, window: int | None) -> float:
    folder.mkdir()
    with contextlib.ExitStack() as stack:
        broker, left = stack.enter_context(Mosquitto(folder)), streams * count
        idle = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, "idle", clean_session=False)
        idle.on_subscribe = lambda *_: idle.disconnect()
        idle.connect("127.0.0.1", broker.port)
        idle.subscribe("plant/#", 1)
        idle.loop_forever()
        pour(broker.port, streams, 0, count)

        def count_down(*_):
            nonlocal left
            if not (left := left - 1):
                idle.disconnect()

        door = stack.enter_context(Proxy(broker.port, window)) if window else broker
        idle.on_message = count_down
        idle.connect("127.0.0.1", int(door.url.rpartition(":")[2]))
        start = time.perf_counter()
        idle.loop_forever()
        return streams * count / (time.perf_counter() - start)


def latency(folder):
    """Ten young streams share 1,000 messages a second, so that the SDP is often being solved."""
    streams, sent = 10, {}
    rows = np.stack([plant(3000, seed) for seed in range(streams)], axis=1).reshape(-1, 8)
    with rigged(folder, None, "--no-familiar") as (broker, client, service):  # each fault is told
        pour(broker.port, streams, 0, 600)
        time.sleep(3)
        worker = psutil.Process(service.child.pid).children()[0]
        busy, start = sum(worker.cpu_times()[:2]), time.perf_counter()
        for i, row in enumerate(rows):
            t, stream = 600 + i // streams, i % streams
            time.sleep(max(start + i / 1000 - time.perf_counter(), 0))
            spike = (t + 10 * stream) % 100 < 5 and t > 700
            if spike and (t + 10 * stream) % 100 == 0:
                sent[f"plant/{stream}", t] = time.time()
            client.paho.publish(
                f"plant/{stream}", PAYLOAD % (row[0] + 1e4 * spike, *row[1:], 1_800_000_000 + t), 1
            )
        time.sleep(1)
        events = [
            (json.loads(p), at)
            for (topic, p), at in zip(client.heard, client.times, strict=False)
            if "/alarm/" in topic
        ]
        delays = [
            1000 * (at - sent[key])
            for e, at in events
            if (key := (e["stream"], e["sample"])) in sent
        ]
        yield {
            "Faults": len(sent),
            "Alarms": len(delays),
            "Median ms": np.median(delays),
            "p99 ms": np.quantile(delays, 0.99),
            "Seconds of SDP": sum(worker.cpu_times()[:2]) - busy,
        }


def fleet(folder):
    """10,000 streams through the warm-up and into judging, with the page on."""
    streams, port = 10_000, free_port()
    with rigged(folder, None, "--http", str(port), "--silent-after", "never") as (
        broker,
        client,
        service,
    ):
        watched, peak = psutil.Process(service.child.pid), 0.0
        client.paho.subscribe(f"tailfence/state/plant/{streams - 1}")
        for first in range(0, 540, 20):
            pour(broker.port, streams, first, first + 20)
            client.await_samples(f"plant/{streams - 1}", first + 20, timeout=600)
            peak = max(peak, _megabytes(watched))
        metrics = _metrics(port)
        solved = metrics["tailfence_calibrations_by_sdp_total"]
        yield {
            "Streams": streams,
            "Still warming": int(metrics['tailfence_streams{state="warming"}']),
            "Peak MB, with the calibrator": peak,
            "Store MB": _size(folder / "state"),
            "SDP solves": int(solved),
            "Fell back": int(metrics["tailfence_calibrations_by_quadrature_total"]),
            "Waiting for the SDP": int(metrics["tailfence_calibrator_backlog"]),
        }


def soak(folder):
    """Two million messages on 1,000 streams."""
    with rigged(folder) as (broker, client, service):
        client.paho.subscribe("tailfence/state/plant/999")
        for first in range(0, 2000, 100):
            pour(broker.port, 1000, first, first + 100)
            client.await_samples("plant/999", first + 100, timeout=600)
            if first % 400 == 300:
                memory = _megabytes(psutil.Process(service.child.pid))
                yield {
                    "Messages": 1000 * (first + 100),
                    "Memory MB": memory,
                    "Store MB": _size(folder / "state"),
                }


def _metrics(port: int) -> dict[str, float]:
    with urllib.request.urlopen(f"http://127.0.0.1:{port}/metrics") as response:
        lines = response.read().decode().splitlines()
    return {
        line.rpartition(" ")[0]: float(line.rpartition(" ")[2]) for line in lines if line[0] != "#"
    }


def _megabytes(process: psutil.Process) -> float:
    return sum(each.memory_info().rss for each in [process, *process.children()]) / 1e6


def _size(folder: Path) -> float:
    return sum(path.stat().st_size for path in folder.iterdir()) / 1e6
