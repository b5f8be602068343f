"""The promise on simulated residuals: how often the true rate is within it, and at what cost.

python -m benchmarks.laws [--runs 200]
"""

import argparse
import dataclasses
from typing import NamedTuple

import numpy as np

from benchmarks.tables import print_table
from detector.detector import HostedDetector

LAWS = {
    "Gaussian": lambda rng, shape: rng.normal(size=shape),
    "Laplace": lambda rng, shape: rng.laplace(size=shape),
    "Student t, 3": lambda rng, shape: rng.standard_t(3, shape),
    "Cauchy": lambda rng, shape: rng.standard_cauchy(shape),
    "mixed": lambda rng, shape: rng.normal(size=shape) * np.where(rng.random(shape) < 0.03, 8, 1),
}
LEARNED, FRESH = 10_000, 200_000


class Trial(NamedTuple):
    true_rate: float
    tightness: float
    certified: bool


def trial(law: str, rate: float, seed: int) -> Trial:
    """Learn with default settings, freeze, and count alarms on fresh samples of two channels."""
    rng, draw = np.random.default_rng(seed), LAWS[law]
    detector = HostedDetector(["a", "b"], rate, residuals=True)
    detector.process_many(draw(rng, (LEARNED, 2)))
    status = detector.status()
    frozen = dataclasses.replace(detector.settings, freeze=True, spike=1e300, on_delay=10**6)
    detector.reconfigure(frozen, None)
    fresh = detector.process_many(draw(rng, (FRESH, 2)))
    tightness = status.threshold / np.quantile(fresh.q, 1 - rate)
    return Trial(fresh.alarm.mean(), tightness, status.state == "certified")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    runs, rows = parser.parse_args().runs, []
    for law in LAWS:
        for rate in (0.05, 0.01, 0.001):
            rates, tightness, certified = np.array(
                [trial(law, rate, seed) for seed in range(runs)]
            ).T
            rows.append(
                {
                    "Residuals": law,
                    "Promised": rate,
                    "Runs within it, %": 100 * (rates <= rate).mean(),
                    "Certified, %": 100 * certified.mean(),
                    "Median true rate": np.median(rates),
                    "Threshold over true quantile, median": np.median(tightness),
                    "95th percentile": np.quantile(tightness, 0.95),
                }
            )
    print_table(f"{runs} seeded runs of {LEARNED:,} samples", rows)


if __name__ == "__main__":
    main()
