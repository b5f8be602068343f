"""The detector, replay and start-up, at 8 channels with default settings."""

import collections
import os
import statistics
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import polars as pl
from scipy.signal import lfilter

from benchmarks.incidents import read
from benchmarks.rig import TAILFENCE
from detector import Detector
from detector.compiled import KERNEL

CHANNELS = list("abcdefgh")
ROUNDS = 5
# A child's peak memory starts from its parent's, so a small parent has to measure it.
MEASURE = (
    "import resource, subprocess, sys, time; start = time.perf_counter();"
    "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
    "print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def plant(count: int, seed: int = 0) -> np.ndarray:
    """Mixed second-order channels, driven by Laplace noise."""
    noise = np.random.default_rng(seed).laplace(size=(count, 8))
    return lfilter([1], [1, -1.1, 0.3], noise, axis=0) @ np.random.default_rng(0).normal(
        size=(8, 8)
    )


def half_space_trees(rows: np.ndarray) -> float:
    """Samples a second, scored and learned one at a time. Scaling them is not counted."""
    from river.anomaly import HalfSpaceTrees

    rows = np.nan_to_num(rows[:10_000])
    scaled = (rows - rows.min(axis=0)) / (np.ptp(rows, axis=0) + 1e-300)
    samples = [dict(enumerate(row)) for row in scaled.tolist()]
    trees, start = HalfSpaceTrees(seed=0), time.perf_counter()
    for x in samples:
        trees.score_one(x)
        trees.learn_one(x)
    return len(samples) / (time.perf_counter() - start)


def detector(folder):
    rows = plant(2_000_000)
    KERNEL.compile()
    methods = {"HalfSpaceTrees": half_space_trees, "libspot on a fixed Mahalanobis score": _libspot}
    methods |= {"`process`, arrays": _process, "`process`, dicts": _process_dicts}
    methods |= {"`process_many`": _process_many}
    rates = np.median(
        [[method(rows) for method in methods.values()] for _ in range(ROUNDS)], axis=0
    )
    for name, rate in zip(methods, rates, strict=True):
        yield {"Method": name, "Samples/s": rate, "Times HalfSpaceTrees": rate / rates[0]}


def feeds(folder):
    """The public series of over 10,000 samples, each from a new detector's warm-up on."""
    if not (data := os.environ.get("TAILFENCE_DATA")):
        yield {"Series": "none: point TAILFENCE_DATA at the public data"}
        return
    KERNEL.compile()
    sets, everything = collections.defaultdict(list), []
    for path in sorted(Path(data, "feeds").glob("*/*/*.csv.gz")):
        rows, times, _ = read(path)
        if len(rows) > 10_000:
            rounds = [_in_blocks(rows, times) / half_space_trees(rows) for _ in range(3)]
            sets[path.parent.name].append((rows.shape[1], ratio := statistics.median(rounds)))
            everything.append((rows.shape[1], ratio))
    for name, series in [*sets.items(), ("**all**", everything)]:
        widths, ratios = np.array(series).T
        yield {
            "Series": f"{name} ({len(series)})",
            "Channels": " to ".join(
                sorted({f"{widths.min():.0f}", f"{widths.max():.0f}"}, key=int)
            ),
            "Least, times HalfSpaceTrees": ratios.min(),
            "Median": np.median(ratios),
        }


def flawed(folder):
    """Feeds that are not clean, each with times, against the clean one."""
    count, rng = 1_000_000, np.random.default_rng(1)
    rows, times = plant(count), 1_800_000_000 + 60.0 * np.arange(count)
    holes, kept = np.where(rng.random(rows.shape) < 0.02, np.nan, rows), rng.random(count) > 0.01
    pauses = np.cumsum(np.where(kept, 0, rng.integers(2, 30, count)))
    counter = np.column_stack([rows[:, 1:], np.cumsum(100 + rows[:, 0])])
    daily = rows + 20 * np.sin(2 * np.pi * times / 86_400)[:, None]
    feeds = {
        "clean": (rows, times, {}),
        "2% of cells missing": (holes, times, {}),
        "a gap of 2 to 29 samples before 1% of rows": (rows, times + 60 * pauses, {}),
        "a counter": (counter, times, {}),
        "a daily season, in Europe/Berlin": (
            daily,
            times,
            {"season": "daily", "timezone": "Europe/Berlin"},
        ),
    }
    KERNEL.compile()
    rates = np.median(
        [[_both_ways(*feed) for feed in feeds.values()] for _ in range(ROUNDS)], axis=0
    )
    for name, rate in zip(feeds, rates, strict=True):
        singly, in_blocks = rates[0] / rate
        yield {
            "Feed": name,
            "`process`, times the clean feed's cost": singly,
            "`process_many`": in_blocks,
        }


def replay(folder):
    base = statistics.median(half_space_trees(plant(20_000)) for _ in range(ROUNDS))
    for count, scores in (
        (500_000, False),
        (1_000_000, False),
        (5_000_000, False),
        (5_000_000, True),
        (10_000_000, False),
    ):
        path = _recording(folder, count)
        seconds, peak = _measured(
            [*TAILFENCE, "replay", path, *["--scores", folder / "scores.csv"] * scores]
        )
        yield {
            "Rows": f"{count:,}" + ", with `--scores`" * scores,
            "Seconds": seconds,
            "Times HalfSpaceTrees": count / seconds / base,
            "Peak MB": peak,
        }


def start(folder):
    commands = {
        '`python -c "import numpy"`': [sys.executable, "-c", "import numpy"],
        "`tailfence --help`": [*TAILFENCE, "--help"],
        "`tailfence replay`, 1,000 rows": [*TAILFENCE, "replay", _recording(folder, 1000)],
    }
    times = np.median([[_measured(c)[0] for c in commands.values()] for _ in range(11)], axis=0)
    for name, seconds in zip(commands, times, strict=True):
        yield {"Command": name, "Seconds": seconds, "Times NumPy's import": seconds / times[0]}


def _measured(command: list) -> tuple[float, float]:
    seconds, kilobytes = subprocess.check_output([sys.executable, "-c", MEASURE, *command]).split()
    return float(seconds), int(kilobytes) / 1000


def _recording(folder: Path, count: int) -> Path:
    path = folder / "plant.csv"
    with path.open("wb") as file:
        for first in range(0, count, 500_000):
            rows = plant(min(count - first, 500_000), first)
            times = pl.from_epoch(pl.Series("time", 1_800_000_000 + first + np.arange(len(rows))))
            frame = pl.DataFrame(rows, CHANNELS).insert_column(0, times)
            frame.write_csv(
                file, include_header=not first, float_precision=5, datetime_format="%F %T"
            )
    return path


def _rate(step, samples) -> float:
    start = time.perf_counter()
    for x in samples:
        step(x)
    return len(samples) / (time.perf_counter() - start)


def _libspot(rows: np.ndarray) -> float:
    import libspot

    precision, spot = np.linalg.inv(np.cov(rows[:5000].T)), libspot.Spot(0.01)
    spot.fit((rows[:5000] @ precision * rows[:5000]).sum(axis=1))
    return _rate(lambda x: spot.step(x @ precision @ x), list(rows[:200_000]))


def _process(rows: np.ndarray) -> float:
    return _rate(Detector(CHANNELS).process, list(rows[:200_000]))


def _process_dicts(rows: np.ndarray) -> float:
    samples = [dict(zip(CHANNELS, row, strict=True)) for row in rows[:200_000].tolist()]
    return _rate(Detector(CHANNELS).process, samples)


def _process_many(rows: np.ndarray) -> float:
    return _in_blocks(rows, None)


def _in_blocks(rows: np.ndarray, times: np.ndarray | None, **settings) -> float:
    detector = Detector(map(str, range(rows.shape[1])), **settings)
    return len(rows) * _rate(lambda block: detector.process_many(block, times), [rows])


def _both_ways(rows: np.ndarray, times: np.ndarray, settings: dict) -> tuple[float, float]:
    singly = Detector(CHANNELS, **settings)
    samples = list(zip(rows[:200_000], times.tolist(), strict=False))
    return _rate(lambda sample: singly.process(*sample), samples), _in_blocks(
        rows, times, **settings
    )
