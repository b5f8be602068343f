"""The promised rate: on simulated laws, when they change, and on the public data sets."""

import numpy as np
import pytest

from benchmarks import detection, laws, scoring
from calibration.solve import solve
from detector import Detector
from detector.detector import HostedDetector
from tests.detector.signals import judge, process, raised


@pytest.mark.parametrize("rate", [0.05, 0.01, 0.001])
@pytest.mark.parametrize("law", laws.LAWS)
def test_the_true_rate_is_within_the_promise(law, rate):
    runs = [laws.trial(law, rate, seed) for seed in range(9)]
    assert sum(run.true_rate > rate for run in runs) <= 1
    assert np.mean([run.true_rate for run in runs]) <= rate
    if rate == 0.01:
        assert np.median([run.tightness for run in runs]) <= (2.5 if law == "Cauchy" else 1.6)


@pytest.mark.parametrize("channels", [1, 2, 8])
def test_healthy_laplace_noise_raises_under_one_incident_in_ten_thousand_samples(channels):
    noise = [np.random.default_rng(seed).laplace(size=(50_000, channels)) for seed in range(6)]
    assert sum(len(raised(judge(rows))) for rows in noise) < 30


@pytest.mark.parametrize("freeze", [False, True])
def test_when_the_tail_grows_certification_is_withdrawn(freeze):
    rng = np.random.default_rng(0)
    rows = rng.normal(size=20_000)
    rows[8000::25] *= 12
    verdicts = judge(rows, residuals=True, warmup=3000, freeze=freeze)
    (drift, *_) = [event for event in verdicts.events if event.event == "uncertified"]
    assert 8000 < drift.sample < 10_000
    assert verdicts.state[drift.sample + 1] == "provisional"
    recovered = verdicts.state[-1] == "certified" and verdicts.alarm[15_000:].mean() <= 0.01
    assert recovered != freeze


def test_a_rate_in_time_becomes_one_per_sample_and_says_how_long_certifying_takes():
    detector = Detector(["a", "b"], rate="1/day")
    detector.process_many(process(600), 60.0 * np.arange(600))
    status = detector.status()
    assert (status.rate, status.period, status.state) == (
        pytest.approx(1 / 1440),
        60,
        "provisional",
    )
    assert status.certified_in >= 4313 - 600


def test_a_higher_confidence_costs_a_higher_threshold():
    low, high = (judge(process(3000), confidence=c).threshold[-1] for c in (0.5, 0.999))
    assert low < high


def test_nearly_all_live_calibrations_are_accepted_from_the_sdp():
    requests = set()
    for seed, draw in enumerate(laws.LAWS.values()):
        detector = HostedDetector(["a", "b"])
        for block in np.split(draw(np.random.default_rng(seed), (8000, 2)), 16):
            detector.process_many(block)
            requests.add(detector.request)
    solvers = [solve(request.moments, request.rate, "sdp")[1] for request in requests]
    assert len(solvers) > 60
    assert solvers.count("sdp") >= 0.95 * len(solvers)


@pytest.mark.slow
def test_the_public_data_sets(data):
    found = {
        name: detection.evaluate(detection.tailfence(), *suite)
        for name, suite in scoring.suites(data).items()
    }
    skab, tep, batadal, nab = (found[n] for n in ("SKAB", "Tennessee Eastman", "BATADAL", "NAB"))
    assert skab["F1"] >= 0.78
    assert skab["false %"] <= 10
    assert skab["before %"] <= 3
    assert tep["detected %"] >= 76
    assert batadal["S"] >= 0.89
    assert max(figures["false %"] for figures in (found["SKAB healthy run"], tep, batadal)) <= 1
    assert nab["windows hit"] >= 16
    assert nab["series within rate"] >= 5
