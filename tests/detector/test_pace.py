"""A rate in time, for a stream whose only times are those of arrival."""

import numpy as np
import pytest

from detector.detector import HostedDetector

START, DAY = 1.8e9, 86_400


def hosted(rate="1/min"):
    detector = HostedDetector(["a"], rate)
    detector.expect_arrival_times()
    return detector


def noise(count):
    return np.random.default_rng(0).normal(size=count)


def feed(detector, steps):
    return detector.process_many(noise(len(steps)), START + np.cumsum(steps))


def stepped(steps, *changes):
    for sample, step in changes:
        steps[sample] = step
    return steps


FEEDS = {
    "500 Hz": (np.full(90_000, 0.002), 0.002),
    "500 Hz, read 25 at a time": (np.tile([0.05, *[0.0] * 24], 3600), 0.002),
    "500 Hz, after 1 Hz": (np.r_[np.ones(600), np.full(90_000, 0.002)], 0.002),
    "500 Hz, clock set on": (stepped(np.full(90_000, 0.002), (300, 600), (999, 40 * DAY)), 0.002),
    "500 Hz, clock set back": (stepped(np.full(90_000, 0.002), (300, -9), (999, -DAY)), 0.002),
    "10 Hz, clock set back": (stepped(np.full(3000, 0.1), (1000, -60), (2000, -40 * DAY)), 0.1),
    "1 Hz, after a backlog": (np.r_[np.full(2000, 1e-5), np.ones(150)], 1),
    "1 Hz, after a backlog at one time": (np.r_[np.zeros(2000), np.ones(150)], 1),
    "1 Hz, with a backlog": (np.r_[np.ones(900), 2000, np.full(2000, 1e-4), np.ones(150)], 1),
    "60 each minute": (np.tile([59.94, *[0.06 / 59] * 59], 30), 1),
}


@pytest.mark.parametrize("name", FEEDS)
def test_the_pace_is_found_and_the_rate_kept(name):
    (steps, period), detector = FEEDS[name], hosted()
    verdicts, status = feed(detector, steps), detector.status()
    assert status.period == pytest.approx(period, rel=0.25)
    assert status.rate == pytest.approx(period / 60, rel=0.5)
    allowed = (len(steps) if period == 1 else len(steps) * period + 100) / 60
    assert verdicts.alarm.sum() <= 2 * allowed + 5


def test_a_stream_that_sped_up_is_certified_at_its_new_rate():
    detector = hosted("10/min")
    feed(detector, np.r_[np.full(600, 0.2), np.full(400_000, 0.0005)])
    status = detector.status()
    assert (status.state, status.rate) == ("certified", pytest.approx(0.0005 / 6))


def test_the_pace_outlasts_a_restart_and_any_split():
    steps = np.r_[np.full(700, 1e-4), np.full(300, 0.5)]
    whole, parts, times = hosted(), hosted(), START + np.cumsum(steps)
    expected = feed(whole, steps).score
    scores = []
    for t, value in enumerate(noise(1000)):
        parts = HostedDetector.from_bytes(parts.to_bytes()) if t % 97 == 0 else parts
        scores.append(parts.process([value], times[t]).score or np.nan)
    np.testing.assert_array_equal(scores, expected)
    assert parts.status() == whole.status()


@pytest.mark.parametrize("step", [1.0, 600.0])
def test_lengths_in_time_follow_a_new_pace_by_the_next_recalibration(step):
    times = 1.8e9 + np.cumsum(np.r_[np.full(1000, 10.0), np.full(1000, step)])
    detector = HostedDetector(["a"], new_normal="1d")
    detector.process_many(np.random.default_rng(0).normal(size=(2000, 1)), times)
    assert detector.status().period == step
    assert detector._stream.decision.patience == 86_400 / step
