"""Many streams in one service: memory, the store, and the time of a restart."""

import shutil
import time
from pathlib import Path

import psutil

from benchmarks.live import MATURE, mature_state, pour, rigged

FLAGS = ("--max-streams", "100000", "--silent-after", "never", "--solver", "quadrature")


def fleet(folder):
    """Start on a folder of mature streams, and judge three samples of each."""
    for width, streams in ((1, 10_000), (1, 100_000), (8, 1000), (8, 10_000)):
        mature_state((run := folder / "run") / "state", streams, width)
        stored, start = _size(run / "state"), time.perf_counter()
        with rigged(run, None, *FLAGS) as (broker, client, service):
            seconds = time.perf_counter() - start
            client.paho.subscribe(f"tailfence/state/plant/{streams - 1}")
            pour(broker.port, streams, MATURE, MATURE + 3, width)
            client.await_samples(f"plant/{streams - 1}", MATURE + 3, timeout=900)
            yield {
                "Streams": streams,
                "Channels": width,
                "Restart, s": seconds,
                "Memory MB": _megabytes(service.child.pid),
                "Store MB": stored,
            }
        shutil.rmtree(run)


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
