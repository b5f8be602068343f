"""The service on a real Mosquitto, with durable state, at QoS 1 and 8 channels.

For throughput the messages wait in a stored session first, so that no publisher competes for a
core, and both subscribers drain the same backlog.
"""

import contextlib
import shutil
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from paho.mqtt import client as mqtt

from benchmarks import rig
from benchmarks.offline import CHANNELS, plant
from benchmarks.rig import Client, Mosquitto, Proxy, Service
from streams.config import Config
from streams.samples import Reading
from streams.service.clock import Moment
from streams.service.live import Card, Judging, Shelves, StreamTable
from streams.store import Batch, Store

START = 1_800_000_000
MATURE = 12_000  # samples: from 10,000 on, a stream is seldom refitted


def template(names) -> bytes:
    return ("{" + ",".join(f'"{name}":%.4f' for name in names) + ',"time":%d}').encode()


PAYLOAD = template(CHANNELS)


def pour(port: int, streams: int, first: int, last: int, width: int = 8) -> None:
    """Publish samples `first` to `last` of each stream."""
    rows = plant(last - first + streams, first)[:, :width].tolist()
    payload = template(CHANNELS[:width])
    samples = (
        (f"plant/{stream}", payload % (*rows[t - first + stream], START + t))
        for t in range(first, last)
        for stream in range(streams)
    )
    rig.pour(port, samples)


def mature_state(folder: Path, streams: int, width: int = 8) -> None:
    """A state folder of copies of one stream, which has judged `MATURE` samples."""
    config, now = Config(None, {}), Moment(time.time(), time.time())
    judging = Judging(table := StreamTable(config, [], Shelves({}, now)), None)
    for t, row in enumerate(plant(MATURE)[:, :width].round(4).tolist()):
        values = dict(zip(CHANNELS, row, strict=False))
        judging.take([Reading("plant/0", float(START + t), values, "plant/0")], now, 0.0)
    stream = table.watched["plant/0"]
    stream.clear("", now)
    with contextlib.closing(Store(folder, 1)) as store:
        store.begin_writing()
        for first in range(0, streams, 1000):
            batch = Batch()
            for number in range(first, min(first + 1000, streams)):
                stream.topic = stream.named.name = f"plant/{number}"
                stream.named.origin = f"{number:012x}"
                batch.snapshots[stream.topic] = stream.to_bytes()
                batch.cards[stream.topic] = Card.of(stream)
            store.commit(batch)


@contextlib.contextmanager
def rigged(folder: Path, window: int | None = None, *more: str):
    """A broker, a client that hears the alarms, and the service."""
    folder.mkdir(parents=True, exist_ok=True)
    with contextlib.ExitStack() as stack:
        broker = stack.enter_context(Mosquitto(folder))
        client = stack.enter_context(Client(broker.port, "tailfence/status", "tailfence/alarm/#"))
        door = stack.enter_context(Proxy(broker.port, window)) if window else broker
        flags = ("--topic", "plant/#", "--state", folder / "state", *more)
        service = stack.enter_context(Service(door.url, folder, client, *flags))
        yield broker, client, service


def throughput(folder):
    feeds = (1, 0, 200_000, None), (1, 0, 50_000, 20), (1000, 0, 1000, None)
    for run, (streams, age, count, window) in enumerate([*feeds, (1000, MATURE, 900, None)]):
        some = min(count, 200_000 // streams)
        before = idle_subscriber(folder / f"before{run}", streams, some, window)
        if age:
            mature_state(folder / str(run) / "state", streams)
        with rigged(folder / str(run), window) as (broker, client, service):
            rate = _drained(broker, client, service, streams, count, age)
        base = (before + idle_subscriber(folder / f"after{run}", streams, some, window)) / 2
        feed = f"{streams:,} {'mature' if age else 'new'} × {count:,} samples"
        yield {
            "Feed": feed + f", window of {window}" * bool(window),
            "Idle subscriber, messages/s": base,
            "tailfence": rate,
            "Ratio": rate / base,
        }


def history(folder):
    """Runs with the history off and on take turns. It is small, so that samples must go."""
    for streams, count in ((1, 200_000), (1000, 400)):
        rates, largest = {"off": [], "20MB": []}, 0.0
        for turn, size in enumerate([*rates] * 3):
            run = folder / f"history{streams}-{turn}"
            mature_state(run / "state", streams)
            with rigged(run, None, "--history-size", size) as (broker, client, service):
                with _sizes(run / "state", "history.*") as sizes:
                    rates[size].append(_drained(broker, client, service, streams, count, MATURE))
                    service.stop()
                largest = max(largest, *sizes)
            shutil.rmtree(run)
        off, on = map(np.median, rates.values())
        yield {
            "Feed": f"{streams:,} mature × {count:,} samples",
            "Off, messages/s": off,
            "On": on,
            "Ratio": on / off,
            "Most MB on disk, of 20": largest,
        }


def _drained(broker, client, service, streams: int, count: int, age: int = 0) -> float:
    """Messages a second, of a backlog in the service's session."""
    service.stop()
    pour(broker.port, streams, age, age + count)
    last = f"plant/{streams - 1}"
    client.paho.subscribe(f"tailfence/state/{last}")
    service.start()
    start = time.perf_counter()
    client.await_samples(last, age + count, timeout=600)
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


def idle_subscriber(folder: Path, streams: int, count: int, window: int | None) -> float:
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
