"""Many streams in one service: memory, the store, and the time of a restart."""

import shutil
import signal
import statistics
import time
from pathlib import Path

import psutil

from benchmarks.live import MATURE, mature_state, pour, rigged

FLAGS = ("--max-streams", "100000", "--silent-after", "never", "--solver", "quadrature")


def fleet(folder):
    """Start on a folder of mature streams, and judge three samples of each."""
    empty = statistics.median(_first_sample(folder / f"empty{n}") for n in range(3))
    for width, streams in ((1, 10_000), (1, 100_000), (8, 1000), (8, 10_000)):
        mature_state((run := folder / "run") / "state", streams, width)
        stored, start = _size(run / "state"), time.perf_counter()
        with rigged(run, None, *FLAGS) as (broker, client, service):
            _judge(broker, client, 1, MATURE, 1, width)
            first = time.perf_counter() - start
            _judge(broker, client, streams, MATURE, 3, width)
            yield {
                "Streams": streams,
                "Channels": width,
                "First sample, s": first,
                "Times an empty folder's": first / empty,
                "All, s": time.perf_counter() - start,
                "Memory MB": _megabytes(service.child.pid),
                "Store MB": stored,
            }
            service.stop(signal.SIGKILL)
        shutil.rmtree(run)


def _first_sample(folder: Path) -> float:
    start = time.perf_counter()
    with rigged(folder, None, *FLAGS) as (broker, client, _):
        _judge(broker, client, 1, 0, 1, 1)
        return time.perf_counter() - start


def _judge(broker, client, streams: int, first: int, count: int, width: int) -> None:
    """Send so many samples of each stream, and wait for the state of the last."""
    last = f"plant/{streams - 1}"
    client.paho.subscribe(f"tailfence/state/{last}")
    pour(broker.port, streams, first, first + count, width)
    client.await_samples(last, first + count, timeout=1800)


def soak(folder):
    """Two million messages on 1,000 streams."""
    with rigged(folder) as (broker, client, service):
        client.paho.subscribe("tailfence/state/plant/999")
        for first in range(0, 2000, 100):
            pour(broker.port, 1000, first, first + 100)
            client.await_samples("plant/999", first + 100, timeout=600)
            if first % 400 == 300:
                yield {
                    "Messages": 1000 * (first + 100),
                    "Memory MB": _megabytes(service.child.pid),
                    "State MB": _size(folder / "state", "state.*"),
                    "History MB": _size(folder / "state", "history.*"),
                }


def _megabytes(pid: int) -> float:
    process = psutil.Process(pid)
    return sum(each.memory_info().rss for each in [process, *process.children()]) / 1e6


def _size(folder: Path, pattern: str = "*") -> float:
    return sum(path.stat().st_size for path in folder.glob(pattern)) / 1e6
