"""What a message costs in one service, in two, in a replay, on Dask and on Spark.

All get the same feed of new streams. Processor time is the whole machine's, the broker's included.
"""

import contextlib
import statistics
import subprocess
import time
from pathlib import Path

import psutil

from benchmarks import live
from benchmarks.cluster import Cluster, start_query, write
from benchmarks.offline import plant
from benchmarks.rig import TAILFENCE, Client, Mosquitto, Service, pour, until
from streams.config import Config
from streams.recordings.captures import capture_line
from streams.samples import Message
from streams.spark.source import Outcome, Row, advance

STREAMS, COUNT = 200, 2000
TOPICS = [f"plant/{stream}" for stream in range(STREAMS)]
MICRO_BATCHES, YOUNG = 15, 600
ALL = ["--topic", "plant/#"]


def scaling(folder):
    half, rows = STREAMS // 2, []
    before = live.idle_subscriber(folder / "before", STREAMS, 500, None)
    ways = {
        "one service": [ALL],
        "two, on disjoint filters": [
            ["--topic", *TOPICS[start : start + half], "--name", start] for start in (0, half)
        ],
        "two, with `--share`": [[*ALL, "--share", share] for share in ("1/2", "2/2")],
    }
    for number, (name, services) in enumerate(ways.items()):
        rows.append((name, *_served(folder / str(number), services)))
    rows += [*_replayed(folder), *_on_spark(folder)]
    base = (before + live.idle_subscriber(folder / "after", STREAMS, 500, None)) / 2
    for name, rate, cost in rows:
        yield {
            "Way": name,
            "Messages/s": rate,
            "Times the idle subscriber": rate / base,
            "Processor µs a message": cost,
        }


def spark(folder):
    """Micro-batches with one message for each stream, against a query that only keeps the state.

    Both begin with a real stream's state for each topic, and take turns.
    """
    rows = [
        Row(at, topic.encode(), payload) for topic, payload, at in _messages(0, YOUNG)[::STREAMS]
    ]
    state = advance(Config(None), None, rows).state
    steps = {"does nothing": lambda stored, _: Outcome(stored or state, [], []), "`watch`": None}
    with Cluster(folder) as cluster:
        queries, seconds = {}, {name: [] for name in steps}
        for number, (name, step) in enumerate(steps.items()):
            (folder / f"{number}/in").mkdir(parents=True)
            queries[name] = start_query(cluster.spark, folder / str(number), step=step)
        for t in range(YOUNG, YOUNG + MICRO_BATCHES):
            for number, (name, query) in enumerate(queries.items()):
                write(folder / f"{number}/in/{t}.parquet", _messages(0 if t == YOUNG else t - 1, t))
                query.processAllAvailable()
                last = [each for each in query.recentProgress if each["numInputRows"]][-1]
                seconds[name].append(last["durationMs"]["triggerExecution"] / 1000)
        for query in queries.values():
            query.stop()
    medians = {name: statistics.median(own[MICRO_BATCHES // 3 :]) for name, own in seconds.items()}
    for name, median in medians.items():
        yield {"Query": name, "Seconds": median, "Ratio": median / medians["does nothing"]}


def _messages(first: int, last: int) -> list[tuple[str, bytes, int]]:
    rows = plant(last + 10 * STREAMS).tolist()
    return [
        (topic, live.PAYLOAD % (*rows[t + 10 * stream], live.START + t), live.START + t)
        for t in range(first, last)
        for stream, topic in enumerate(TOPICS)
    ]


def _measured(work, samples: int = COUNT) -> tuple[float, float]:
    """Messages a second, and microseconds of processor time for each."""

    def busy():
        times = psutil.cpu_times()
        return times.user + times.nice + times.system

    start, used = time.perf_counter(), busy()
    work()
    count = STREAMS * samples
    return count / (time.perf_counter() - start), 1e6 * (busy() - used) / count


def _served(folder: Path, services: list[list]) -> tuple[float, float]:
    folder.mkdir()
    with contextlib.ExitStack() as stack:
        broker = stack.enter_context(Mosquitto(folder))
        client = stack.enter_context(Client(broker.port, "tailfence/status/#", "tailfence/state/#"))
        running = []
        for number, flags in enumerate(services):
            flags = [*flags, "--state", folder / f"state{number}", "--solver", "quadrature"]
            running.append(stack.enter_context(Service(broker.url, folder, client, *flags)))
            running[-1].stop()
        pour(broker.port, (message[:2] for message in _messages(0, COUNT)))

        def drain():
            for service in running:
                service.launch()
            for topic in TOPICS:
                client.await_samples(topic, COUNT, timeout=600)

        return _measured(drain)


def _replayed(folder: Path):
    import distributed

    lines = (capture_line(Message(*message), 1) for message in _messages(0, COUNT))
    (path := folder / "capture.jsonl").write_bytes(b"".join(lines))

    def replay(*flags):
        subprocess.run([*TAILFENCE, "replay", path, *flags], check=True, capture_output=True)

    yield "`replay` of their capture, in one process", *_measured(lambda: replay("--jobs", "1"))
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(host="127.0.0.1", **options) as cluster:
        measured = _measured(lambda: replay("--scheduler", cluster.scheduler_address))
    yield "the same on Dask, with two workers", *measured


def _on_spark(folder: Path):
    with Cluster(folder) as cluster:
        (folder / "in").mkdir()
        query, age = start_query(cluster.spark, folder), 0

        def taken():
            time.sleep(0.2)
            return sum(progress["numInputRows"] for progress in query.recentProgress)

        for samples, batches in ((COUNT // 2, 2), (30, 4)):
            parts = [
                _messages(t, t + samples) for t in range(age, age + samples * batches, samples)
            ]
            age += samples * batches

            def judge(parts=parts, total=STREAMS * age):
                for part in parts:
                    write(folder / f"in/{part[0][2]}.parquet", part)
                until(lambda: taken() == total, 600, "the micro-batches")

            name = f"Spark, two workers, micro-batches of {STREAMS * samples:,}"
            yield name, *_measured(judge, samples * batches)
        query.stop()
