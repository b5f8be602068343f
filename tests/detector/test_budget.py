"""The bound on notices, against adversaries who know the bar."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from detector import Detector
from detector.constants import INSIDE, NOTABLE, REPEAT_STEP, STEP
from detector.detector import HostedDetector
from detector.incidents.budget import Budget
from tests.detector.signals import judge, notices, process

HOUR = 3600
# How far the clock moves, also back or to no time; the severity as a multiple of the bar; and
# whether the fault is a repeat, and brief.
MOVES = st.lists(
    st.tuples(
        st.one_of(st.floats(-3 * HOUR, 3 * HOUR), st.just(0.0), st.just(math.nan)),
        st.one_of(st.just(1 + 1e-9), st.floats(0.1, 1e3)),
        st.booleans(),
        st.booleans(),
    ),
    max_size=200,
)


def hourly():
    budget = Budget()
    budget.configure(1 / HOUR, math.inf, 0.0)
    return budget


def bound(elapsed, severity):
    return elapsed / HOUR + 2 + math.log(severity / INSIDE, STEP) + math.log(severity, REPEAT_STEP)


@given(MOVES)
def test_no_data_gets_more_notices_than_the_bound_in_any_stretch(moves):
    budget, time, elapsed, told = hourly(), 0.0, 0.0, []
    budget.advance(time, 1.0, True)
    for step, multiple, repeated, brief in moves:
        if not math.isnan(step):
            time, elapsed = time + step, elapsed + max(step, 0)
        budget.advance(step if math.isnan(step) else time, 1.0, True)
        if multiple > 1:
            severity = max(multiple * budget.bar(repeated, brief), NOTABLE * repeated)
            told.append((elapsed, min(severity, 1e300)))
            budget.spend(severity, repeated)
    for first, (start, gravest) in enumerate(told):
        for count, (end, severity) in enumerate(told[first:], start=1):
            gravest = max(gravest, severity, 1.0)
            assert count < bound(end - start, gravest) + 1e-6


@given(MOVES)
def test_a_new_fault_graver_than_the_last_always_gets_through(moves):
    budget, time, last = hourly(), 0.0, 1.0
    for step, multiple, repeated, brief in moves:
        budget.advance(time := time + np.nan_to_num(step), 1.0, True)
        assert budget.bar(False, brief) <= STEP * last
        if multiple > 1:
            severity = multiple * budget.bar(repeated, brief)
            last = last if repeated else max(severity, last)
            budget.spend(severity, repeated)


@pytest.mark.parametrize("rate", ["1/week", "1/day"])
def test_two_clocks_far_apart_repay_no_more_than_one(rate):
    rows, times = np.random.default_rng(0).normal(size=20_160), 60.0 * np.arange(20_160)
    rows[1000::15], times[1::2] = 40, times[1::2] + 8 * 86_400
    detector = HostedDetector(["a"], residuals=True, freeze=True, incident_rate=rate)
    told = notices(detector.process_many(rows, times))
    gravest = math.sqrt(max(event.score for event in told))
    intervals = 14 if rate == "1/day" else 2
    assert 5 < len(told) < intervals + 1 + math.log(gravest, REPEAT_STEP)


def test_a_lower_rate_never_gives_more_notices():
    rows = process(20_000, 12)
    for i, start in enumerate(range(2000, 20_000, 200)):
        rows[start : start + 5, i % 12] += (-1) ** (i // 12) * 25
    rates = [None, "1/week", "1/month", "1/year"]
    counts = [len(notices(judge(rows, 3600.0 * np.arange(20_000), incident_rate=r))) for r in rates]
    assert counts[0] == counts[1] > counts[2] >= counts[3]


def test_one_date_far_in_the_future_does_not_keep_the_bar_up():
    budget = hourly()
    for time in (0, 1e12, 1):
        budget.advance(time, 1.0, True)
    budget.spend(2.0, False)
    budget.advance(1 + HOUR, 1.0, True)
    assert budget.bar(False, False) <= 1


def test_the_bound_is_all_but_reached():
    budget, count = hourly(), 0
    for minute in range(100 * 60):
        budget.advance(60.0 * minute, 1.0, True)
        for repeated in (True, False):
            if budget.bar(repeated, False) < 100:
                budget.spend(10.0, repeated)
                count += 1
    assert 0 < bound(100 * HOUR, 100) - count < 3


@pytest.mark.parametrize(("rate", "interval"), [("1/day", 1440), (0.0005, 2000)])
def test_a_stream_of_spikes_is_held_to_the_budget_and_a_graver_one_is_told(rate, interval):
    rows, times = np.random.default_rng(0).normal(size=30_000), 60.0 * np.arange(30_000)
    rows[1000::100], rows[29_950] = 40, 400
    options = {"residuals": True, "freeze": True}
    told = notices(judge(rows, times, incident_rate=rate, **options))
    gravest = math.sqrt(max(event.score for event in told[:-1]))
    assert (
        29_000 / interval < len(told) - 1 < 29_000 / interval + 1 + math.log(gravest, REPEAT_STEP)
    )
    assert told[-1].sample == 29_950
    assert len(notices(judge(rows, times, **options))) >= 290


def test_ever_new_faults_on_a_learned_model_are_held_to_the_default_budget():
    rng, rows = np.random.default_rng(0), process(60_000, 40)
    for i, start in enumerate(range(2000, 60_000, 1400)):
        rows[start : start + 20, i % 40] += rng.choice([-40, 40])
    detector = Detector(map(str, range(40)))
    told = notices(detector.process_many(rows, np.arange(60_000.0)))
    assert 3 <= len(told) <= 12
    assert "times as grave" in detector.status().notes[-1]


@pytest.mark.parametrize("rate", ["often", "0/day", -1, "1/0d"])
def test_a_bad_budget_is_named(rate):
    with pytest.raises(ValueError, match="incident_rate must be like 1/week"):
        Detector(["a"], incident_rate=rate)
