"""tailfence, its parts and its peers on SKAB, Tennessee Eastman, BATADAL and NAB, at rate 0.01.

python -m benchmarks.detection --data DIR
"""

import argparse
from pathlib import Path
from unittest import mock

import numpy as np
from scipy import stats

from benchmarks import datasets, peers, scoring
from benchmarks.datasets import Case
from benchmarks.scoring import RATE
from benchmarks.tables import print_table
from calibration.live import LiveThreshold, live_threshold
from detector import Detector


def tailfence(**settings):
    def alarms(case: Case) -> np.ndarray:
        channels = map(str, range(case.train.shape[1]))
        detector = Detector(channels, RATE, warmup=len(case.train), **settings)
        detector.train(case.train) if case.apart else detector.process_many(case.train)
        return detector.process_many(case.test).alarm

    return alarms


def with_threshold(rule, **settings):
    """Our model and learning policy, with `rule(scores, channels)` in place of the moment bound."""

    def alarms(case: Case) -> np.ndarray:
        learn = LiveThreshold.learn

        def by_rule(fence, scores, *arguments, **options):
            learn(fence, scores, *arguments, **options)
            fence.seen = np.concatenate([getattr(fence, "seen", []), scores])[-fence.scores.count :]
            fence.threshold = max(rule(fence.seen.clip(max=1e12), case.train.shape[1]), fence.floor)

        with mock.patch.object(LiveThreshold, "learn", by_rule):
            return tailfence(**settings)(case)

    return alarms


def t2_with_our_threshold(case: Case) -> np.ndarray:
    train, test, _ = peers.t2_scores(case)
    fence = live_threshold(RATE, 0.95, 8, len(train), 1e-9)
    fence.learn(train, np.quantile(train, 1 - RATE), "quadrature")
    return test > fence.threshold


def evaluate(method, cases: list[Case], score) -> dict[str, float]:
    return score([(case, method(case)) for case in cases])


METHODS = {
    "**tailfence**": tailfence(),
    **peers.PEERS,
    "*q alone*": tailfence(measures=["q"]),
    "*frozen after the warm-up*": tailfence(freeze=True),
    "*our model, empirical quantile*": with_threshold(lambda s, p: np.quantile(s, 1 - RATE)),
    "*our model, q alone, χ² limit*": with_threshold(
        lambda s, p: stats.chi2.isf(RATE, p), measures=["q"]
    ),
    "*T², our threshold*": t2_with_our_threshold,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    data = parser.parse_args().data
    for title, suite in scoring.suites(data).items():
        print_table(title, [{"Method": name} | evaluate(m, *suite) for name, m in METHODS.items()])
    unrounded = evaluate(tailfence(), datasets.batadal(data, rounded=False), scoring.batadal)
    print_table("BATADAL, trained on the unrounded file", [unrounded])


if __name__ == "__main__":
    main()
