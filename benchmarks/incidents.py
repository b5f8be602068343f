"""What a person is told on real series: tailfence, its parts, range limits and a streaming peer.

python -m benchmarks.incidents --data DIR [--only TEXT]
"""

import argparse
import copy
import functools
import importlib
import json
import multiprocessing
import os
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import polars as pl

from benchmarks.faults import faulty_copies
from benchmarks.scoring import windows
from benchmarks.tables import print_table
from detector import Detector
from detector.compiled import KERNEL
from detector.novelty import FEATURES

WARMUP, NEAR, REST = (
    500,
    5,
    50,
)  # samples: not scored, still at a fault, and between a peer's notices


class Tailfence:
    def __init__(self, width: int, without: str | None = None, **settings) -> None:
        self._detector, self._without = Detector(map(str, range(width)), **settings), without

    def feed(self, rows: np.ndarray, times: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        """Which rows alarmed, and which brought a notice."""
        if self._without:
            self._detector._stream.novelty.by_name[self._without].trusted = 1 << 60
        first, told = self._detector.status().samples, np.zeros(len(rows), bool)
        verdicts = self._detector.process_many(rows, times)
        told[[e.sample - first for e in verdicts.events if e.event in ("raised", "worsened")]] = (
            True
        )
        return verdicts.alarm, told


class Peer:
    """It gives a notice at each alarm that follows a rest."""

    def __init__(self, width: int) -> None:
        self.count = self.last_alarm = 0

    def feed(self, rows, times):
        alarm, told = np.zeros((2, len(rows)), bool)
        for t, row in enumerate(rows):
            self.count += 1
            if self.is_alarm(row) and self.count > WARMUP:
                alarm[t], told[t] = True, self.count - self.last_alarm > REST
                self.last_alarm = self.count
        return alarm, told


class RangeLimits(Peer):
    """The range so far and a quarter more. It is a block behind, or it would follow a drift."""

    def __init__(self, width: int) -> None:
        super().__init__(width)
        self.extremes, self.block_end = np.full((3, 2 * width), np.nan), WARMUP // 2

    def is_alarm(self, row):
        known, waiting, newest = self.extremes
        both = np.concatenate([row, -row])
        np.fmax(newest, both, out=newest)
        if self.count == self.block_end:
            self.extremes = np.array([np.fmax(known, waiting), newest, both])
            self.block_end += max(self.count // 25, 50)
        return (both - known > (known + known.reshape(2, -1)[::-1].ravel()) / 4).any()


class HalfSpaceTrees(Peer):
    """River's, alarming on the highest score in 10,000."""

    def __init__(self, width: int) -> None:
        from river import anomaly, preprocessing

        super().__init__(width)
        self.gate = anomaly.QuantileFilter(anomaly.HalfSpaceTrees(seed=0), q=0.9999)
        self.model, self.x = (
            preprocessing.MinMaxScaler() | self.gate,
            dict.fromkeys(range(width), 0.0),
        )

    def is_alarm(self, row):
        self.x |= {j: value for j, value in enumerate(row.tolist()) if np.isfinite(value)}
        alarm = self.gate.classify(self.model.score_one(self.x))
        self.model.learn_one(self.x)
        return alarm


def _tailfence(**settings):
    return functools.partial(Tailfence, **settings)


# Each with the constants of `detector.novelty` that it changes.
METHODS = {
    "**tailfence**": (Tailfence, {}),
    "range limits": (RangeLimits, {}),
    "HalfSpaceTrees": (HalfSpaceTrees, {}),
    "*nothing familiar, no budget*": (_tailfence(familiar=False), {}),
    "*nothing familiar*": (_tailfence(familiar=False, incident_rate="1/week"), {}),
    "*no budget*": (_tailfence(incident_rate="off"), {}),
    "*fixed margins, not from moments*": (Tailfence, {"margin.CLIP": 0.0, "margin.LEAST": 1.0}),
    "*one excursion is familiar for good*": (
        Tailfence,
        {"novelty.LAPSE_SAMPLES": 1e9, "novelty.LAPSE_UNTIMED": 1e9},
    ),
    "*one excursion is never familiar*": (
        Tailfence,
        dict.fromkeys(["novelty.LAPSE", "novelty.LAPSE_SAMPLES", "novelty.LAPSE_UNTIMED"], 0.0),
    ),
    **{f"*no {name}*": (_tailfence(without=name), {}) for name in FEATURES},
}


def read(path: Path):
    table = pl.read_csv(path, infer_schema_length=None).rename({"date": "time"}, strict=False)
    times = labels = None
    if "time" in table:
        times = table["time"].str.to_datetime(time_zone="UTC").dt.epoch("us").to_numpy() / 1e6
    if "label" in table:
        labels = table["label"].to_numpy() > 0
    return table.drop("time", "label", strict=False).cast(float).to_numpy(order="c"), times, labels


def score(method, path: Path, training: int | None) -> dict:
    rows, times, labels = read(path)
    count, watcher, rng = len(rows), method(rows.shape[1]), np.random.default_rng(len(rows))
    starts = [count * tenths // 10 for tenths in (5, 6, 7, 8, 9) if labels is None]
    parts, trials = [], []
    for start, stop in zip([0, *starts], [*starts, count], strict=True):
        later = None if times is None else times[start:]
        for _, changed in faulty_copies(rows, start, max(count // 16, 80), rng) if start else ():
            when = None if later is None else later[: len(changed)]
            trials.append(start + np.flatnonzero(copy.deepcopy(watcher).feed(changed, when)[1]))
        parts.append(
            watcher.feed(rows[start:stop], None if later is None else later[: stop - start])
        )
    alarm, told = np.hstack(parts)

    first = max(count // 4, WARMUP) if labels is None else training or WARMUP
    healthy, caught = np.arange(count) >= first, []
    false = told & healthy
    for fault in () if labels is None else windows(labels):
        near = slice(max(fault.start - NEAR, 0), fault.stop + NEAR)
        healthy[fault] = false[near] = False
        caught += [told[near].any()] * int(fault.start >= first)
    caught += [any(not told[max(t - NEAR, 0) : t + NEAR + 1].any() for t in new) for new in trials]
    each = 1 / 5000 if times is None else min(np.median(np.diff(times)) / 604_800, 1 / 2000)
    quiet = false.sum() <= 2 + each * healthy.sum()
    share = np.mean(caught) if caught else None
    return {
        "group": path.parts[-3],
        "set": path.parts[-2],
        "quiet": float(quiet),
        "caught": share,
        "useful": share and share * quiet,
        "kept": float(alarm[healthy].sum() <= 0.01 * healthy.sum()),
        "false": int(false.sum()),
    }


def evaluate(name: str, folder: Path) -> dict:
    """In a process of its own, since constants are fixed once the kernel is compiled."""
    method, constants = METHODS[name]
    for place, value in constants.items():
        module, constant = place.split(".")
        setattr(importlib.import_module(f"detector.novelty.{module}"), constant, value)
    KERNEL.compile()
    training = json.loads((folder / "training.json").read_text())
    series = pl.DataFrame(
        score(method, path, training.get(path.relative_to(folder).as_posix()))
        for path in sorted(folder.glob("*/*/*.csv.gz"))
    )
    figures = ["quiet", "caught", "useful", "kept"]
    sets = series.group_by("group", "set").agg(pl.col(figures).mean())
    groups = sets.group_by("group").agg(pl.col(figures).mean()).sort("group")
    row = {"Method": name}
    for group in groups.iter_rows(named=True):
        row |= {f"{group['group']}: {figure}": round(100 * group[figure]) for figure in figures}
    return row | {"false notices": series["false"].sum()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--only", default="", help="only the methods whose name holds this")
    args = parser.parse_args()
    jobs = [(name, args.data / "feeds") for name in METHODS if args.only in name]
    with multiprocessing.get_context("spawn").Pool(maxtasksperchild=1) as pool:
        print_table("Incidents, in percent", pool.starmap(evaluate, jobs, chunksize=1))


if __name__ == "__main__":
    main()
