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
from detector import Detector
from detector.pipeline import stepping
from detector.threshold import LiveThreshold, Promise, backlog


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
        learn, recalibrate, seen = LiveThreshold.learn, stepping.recalibrate, []

        def by_rule(fence, scores):
            seen[:] = [*seen, *scores][-fence.scores.count :]
            alpha = rule(np.clip(seen, None, 1e12), case.train.shape[1])
            fence.take(max(alpha, fence.floor), "quadrature")

        def at_first(fence, scores, *arguments):
            learn(fence, scores, *arguments)
            by_rule(fence, scores.tolist())

        def later(stream):
            waiting = stream.threshold.backlog
            scores = waiting.statistics[: waiting.count - waiting.guard].tolist()
            events = recalibrate(stream)
            by_rule(stream.threshold.live, scores)
            stream.threshold.__post_init__()
            return events

        with (
            mock.patch.object(LiveThreshold, "learn", at_first),
            mock.patch.object(stepping, "recalibrate", later),
            mock.patch.object(backlog, "LONGEST_SUSPICION", 20_000),  # so that all scores wait
        ):
            return tailfence(**settings)(case)

    return alarms


def t2_with_our_threshold(case: Case) -> np.ndarray:
    train, test, _ = peers.t2_scores(case)
    fence = LiveThreshold.blank(Promise(RATE, 0.95, 8, len(train), 1e-9))
    fence.learn(train, np.quantile(train, 1 - RATE))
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
