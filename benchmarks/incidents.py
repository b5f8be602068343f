"""What a person is told on real series: tailfence, its parts, range limits and a streaming peer.

python -m benchmarks.incidents --data DIR [--only PATTERN] [--folder validation]
"""

import argparse
import copy
import functools
import json
import multiprocessing
import os
import re
import sys
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import polars as pl

from benchmarks.faults import faulty_copies, lively, scarred, with_gross_faults
from benchmarks.scoring import windows
from benchmarks.tables import print_table
from detector import Detector
from detector.compiled import KERNEL, subroutine
from detector.novelty import FEATURES, Feature
from detector.novelty.memory import Memory

# Samples: that are not scored, that are still at a fault, and between a peer's notices.
WARMUP, NEAR, REST = 500, 5, 50
FIGURES = {
    "healthy": ["quiet", "useful", "kept", "repeated", "lasting", "scarred"],
    "labelled": ["quiet", "caught", "useful", "kept"],
}


class Tailfence:
    def __init__(self, width: int, without: str | None = None, **settings) -> None:
        self._detector, self._without = Detector(map(str, range(width)), **settings), without

    def feed(self, rows: np.ndarray, times: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        """Which rows alarmed, and which brought a notice."""
        if self._without:
            novelty, idle = self._detector._stream.novelty, Feature.blank(rows.shape[1])
            for group in ("features", "counted"):
                features = getattr(novelty, group)
                is_out = (getattr(each, "name", None) == self._without for each in features)
                kept = (idle if out else each for each, out in zip(features, is_out, strict=True))
                setattr(novelty, group, tuple(kept))
        first, told = self._detector.status().samples, np.zeros(len(rows), bool)
        verdicts = self._detector.process_many(rows, times)
        told[[e.sample - first for e in verdicts.events if e.event in ("raised", "worsened")]] = (
            True
        )
        return verdicts.alarm, told

    def is_open(self) -> bool:
        return self._detector.status().active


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

    def is_open(self) -> bool:
        return self.count - self.last_alarm <= REST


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


def _reach_all(self: Memory, j: int, cell: int, edge: float, limit: float) -> float:
    for i in range(self.maxima.shape[2] - self.lag):
        edge = max(edge, self.maxima[j, cell, i])
    return edge


def _never(self: Feature, j: int) -> bool:
    return False


# Each with the constants and the methods that it changes.
METHODS = {
    "**tailfence**": (Tailfence, {}),
    "range limits": (RangeLimits, {}),
    "HalfSpaceTrees": (HalfSpaceTrees, {}),
    "*nothing familiar*": (_tailfence(familiar=False, incident_rate="1/week"), {}),
    "*nothing set aside*": (Tailfence, {(Memory, "_reach"): _reach_all}),
    "*new_normal = 1000*": (_tailfence(new_normal=1000), {}),
    "*no spread in the margin*": (Tailfence, {"SPREAD": 0.0}),
    "*no caution while young*": (Tailfence, {"YOUNG": 0.0}),
    "*no budget*": (_tailfence(incident_rate="off"), {}),
    "*one debt for all*": (Tailfence, {(Feature, "is_repeated"): _never}),
    "*no credit, nothing forgiven*": (Tailfence, {"CREDIT": 0.0, "FORGIVEN": 0.0}),
    # The level gives the others their range, so it can't be left out.
    **{f"*no {name}*": (_tailfence(without=name), {}) for name in list(FEATURES)[1:]},
}


def read(path: Path):
    table = pl.read_csv(path, infer_schema_length=None).rename({"date": "time"}, strict=False)
    times = labels = None
    if "time" in table:
        times = table["time"].str.to_datetime(time_zone="UTC").dt.epoch("us").to_numpy() / 1e6
    if "label" in table:
        labels = table["label"].to_numpy() > 0
    return table.drop("time", "label", strict=False).cast(float).to_numpy(order="c"), times, labels


def play(watcher, rows, times, start: int, stop: int):
    return watcher.feed(rows[start:stop], None if times is None else times[start:stop])


def trial(method, rows, times, healthy) -> tuple[np.ndarray, np.ndarray, list[bool]]:
    """The alarms and notices, and whether each fault put into the `healthy` rows was caught."""
    count, watcher, rng = len(rows), method(rows.shape[1]), np.random.default_rng(len(rows))
    starts = [count * tenths // 10 for tenths in (5, 6, 7, 8, 9) if healthy is not None]
    parts, trials = [], []
    for start, stop in zip([0, *starts], [*starts, count], strict=True):
        later = None if times is None else times[start:]
        for _, changed in faulty_copies(healthy, start, max(count // 16, 80), rng) if start else ():
            told = play(copy.deepcopy(watcher), changed, later, 0, len(changed))[1]
            trials.append(start + np.flatnonzero(told))
        parts.append(play(watcher, rows, times, start, stop))
    alarm, told = np.hstack(parts)
    caught = [any(not told[max(t - NEAR, 0) : t + NEAR + 1].any() for t in new) for new in trials]
    return alarm, told, caught


def blindness(method, rows, times) -> dict:
    """Of a healthy series: a gross fault that comes five times, one that lasts, and wild values."""
    count, start = len(rows), len(rows) * 6 // 10
    if not (channels := lively(rows[:start], rows[start : start + 80])):
        return {}
    j, watcher = channels[count % len(channels)], method(rows.shape[1])
    play(watcher, rows, times, 0, start)
    spans = [slice(first, first + 30) for first in range(start, count - 30, count // 12)][:5]
    told = play(copy.deepcopy(watcher), with_gross_faults(rows, j, spans), times, start, count)[1]
    repeated = [told[span.start - start : span.stop - start].any() for span in spans[1:]]
    stop = start + min(count - start, 5000)
    play(watcher, with_gross_faults(rows, j, [slice(start, stop)]), times, start, stop)
    caught = trial(method, scarred(rows), times, rows)[2]
    return {
        "repeated": float(np.mean(repeated)),
        "lasting": float(watcher.is_open()),
        "scarred": float(np.mean(caught)) if caught else None,
    }


def score(method, path: Path, training: int | None) -> dict:
    rows, times, labels = read(path)
    alarm, told, caught = trial(method, rows, times, rows if labels is None else None)
    count = len(rows)
    first = max(count // 4, WARMUP) if labels is None else training or WARMUP
    healthy = np.arange(count) >= first
    false = told & healthy
    for fault in () if labels is None else windows(labels):
        near = slice(max(fault.start - NEAR, 0), fault.stop + NEAR)
        healthy[fault] = false[near] = False
        caught += [told[near].any()] * int(fault.start >= first)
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
        **dict.fromkeys(("repeated", "lasting", "scarred")),
    } | (blindness(method, rows, times) if labels is None else {})


def evaluate(name: str, folder: Path) -> dict:
    """In a process of its own, since constants are fixed once the kernel is compiled."""
    method, changes = METHODS[name]
    modules = [module for key, module in sys.modules.items() if key.startswith("detector.")]
    for place, value in changes.items():
        if isinstance(place, tuple):
            setattr(*place, subroutine(value))
        for module in (module for module in modules if place in vars(module)):
            setattr(module, place, value)
    KERNEL.compile()
    training = json.loads((folder / "training.json").read_text())
    paths = sorted(folder.glob("*/*/*.csv.gz"))
    scores = [score(method, p, training.get(p.relative_to(folder).as_posix())) for p in paths]
    series, row = pl.DataFrame(scores, infer_schema_length=None), {"Method": name}
    for group, figures in FIGURES.items():
        sets = series.filter(group=group).group_by("set").agg(pl.col(figures).mean())
        row |= {f"{group}: {figure}": round(100 * sets[figure].mean()) for figure in figures}
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--only", default="", help="only the methods whose name matches this")
    parser.add_argument("--folder", default="feeds", help="of the series, in DIR")
    args = parser.parse_args()
    jobs = [(name, args.data / args.folder) for name in METHODS if re.search(args.only, name)]
    with multiprocessing.get_context("spawn").Pool(maxtasksperchild=1) as pool:
        print_table("Incidents, in percent", pool.starmap(evaluate, jobs, chunksize=1))


if __name__ == "__main__":
    main()
