"""The four public data sets, cut into training and judged rows by their usual protocols."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl


@dataclass(frozen=True)
class Case:
    """One run of a detector: it learns `train`, then judges `test`. It never sees `faulty`."""

    name: str
    train: np.ndarray
    test: np.ndarray
    faulty: np.ndarray
    apart: bool = False  # whether `train` was recorded on another occasion


def skab(data: Path) -> list[Case]:
    return [_skab(path) for path in sorted(data.glob("skab/[vo]*/*.csv"))]


def skab_healthy(data: Path) -> list[Case]:
    return [_skab(data / "skab/anomaly-free/anomaly-free.csv")]


def _skab(path: Path) -> Case:
    table = pl.read_csv(path, separator=";")
    values = table.drop("datetime", "anomaly", "changepoint", strict=False).to_numpy()
    faulty = table["anomaly"].to_numpy() > 0 if "anomaly" in table else np.zeros(len(table), bool)
    return Case(f"{path.parent.name}/{path.stem}", values[:400], values[400:], faulty[400:])


def tennessee_eastman(data: Path) -> list[Case]:
    train = np.loadtxt(data / "tep/d00.dat").T
    tests = [np.loadtxt(data / f"tep/d{fault:02}_te.dat") for fault in range(22)]
    return [
        Case(f"d{fault:02}", train, test, (np.arange(len(test)) >= 160) & (fault > 0), True)
        for fault, test in enumerate(tests)
    ]


def batadal(data: Path, rounded: bool = True) -> list[Case]:
    def read(name: str) -> tuple[list[str], np.ndarray]:
        rows = np.loadtxt(data / "batadal" / name, delimiter=",", skiprows=1, dtype=str)
        return rows[:, 0].tolist(), rows[:, 1:-1].astype(float)

    _, train = read("BATADAL_dataset03.csv")
    times, test = read("BATADAL_dataset04.csv")
    faulty = np.zeros(len(test), bool)
    for start, end in pl.read_csv(data / "batadal/attack_windows.csv")["start", "end"].rows():
        faulty[times.index(start) : times.index(end) + 1] = True
    return [Case("dataset04", train.round(2) if rounded else train, test, faulty, True)]


def nab(data: Path) -> list[Case]:
    cases = []
    for name, windows in json.loads((data / "nab/windows.json").read_text()).items():
        table = pl.read_csv(data / "nab" / name, infer_schema_length=None)
        times = table["timestamp"].to_numpy().astype("datetime64[s]")
        values = table["value"].to_numpy().astype(float)[:, None]
        faulty = np.zeros(len(times), bool)
        for start, end in windows:
            faulty |= (times >= np.datetime64(start)) & (times <= np.datetime64(end))
        n = min(int(0.15 * len(values)), 750)
        cases.append(Case(name.removesuffix(".csv"), values[:n], values[n:], faulty[n:]))
    return cases
