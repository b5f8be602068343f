"""Each data set's figures from per-sample alarms, point by point, with no point adjustment."""

from pathlib import Path

import numpy as np

from benchmarks import datasets
from benchmarks.datasets import Case

Runs = list[tuple[Case, np.ndarray]]
RATE = 0.01


def windows(faulty: np.ndarray) -> list[slice]:
    edges = np.flatnonzero(np.diff(faulty, prepend=False, append=False))
    return [slice(start, end) for start, end in edges.reshape(-1, 2)]


def pooled(runs: Runs) -> tuple[np.ndarray, np.ndarray]:
    return np.concatenate([a for _, a in runs]), np.concatenate([case.faulty for case, _ in runs])


def skab(runs: Runs) -> dict[str, float]:
    alarm, faulty = pooled(runs)
    begun = np.concatenate([np.maximum.accumulate(case.faulty) for case, _ in runs])
    return {
        "F1": 2 * (alarm & faulty).sum() / (alarm.sum() + faulty.sum()),
        "detected %": 100 * alarm[faulty].mean(),
        "false %": 100 * alarm[~faulty].mean(),
        "before %": 100 * alarm[~begun].mean(),
        "after %": 100 * alarm[begun & ~faulty].mean(),
    }


def healthy(runs: Runs) -> dict[str, float]:
    return {"false %": 100 * pooled(runs)[0].mean()}


def tennessee_eastman(runs: Runs) -> dict[str, float]:
    alarm, faulty = pooled(runs)
    return {"detected %": 100 * alarm[faulty].mean(), "false %": 100 * alarm[~faulty].mean()}


def batadal(runs: Runs) -> dict[str, float]:
    alarm, faulty = pooled(runs)
    late = [alarm[w].argmax() / len(alarm[w]) if alarm[w].any() else 1 for w in windows(faulty)]
    detected, false = alarm[faulty].mean(), alarm[~faulty].mean()
    return {
        "S": (1 - np.mean(late)) / 2 + (detected + 1 - false) / 4,
        "detected %": 100 * detected,
        "false %": 100 * false,
    }


def nab(runs: Runs) -> dict[str, float]:
    false = [alarm[~case.faulty].mean() for case, alarm in runs]
    return {
        "windows hit": sum(alarm[w].any() for case, alarm in runs for w in windows(case.faulty)),
        "series within rate": sum(rate <= RATE for rate in false),
        "worst false %": 100 * max(false),
    }


def suites(data: Path) -> dict:
    """Each data set's name, with its cases and the function that scores them."""
    return {
        "SKAB": (datasets.skab(data), skab),
        "SKAB healthy run": (datasets.skab_healthy(data), healthy),
        "Tennessee Eastman": (datasets.tennessee_eastman(data), tennessee_eastman),
        "BATADAL": (datasets.batadal(data), batadal),
        "NAB": (datasets.nab(data), nab),
    }
