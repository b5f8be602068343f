"""The bound on notices, against adversaries who know the bar."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from detector import Detector
from detector.incidents.budget import STEP, Budget
from tests.detector.signals import judge, notices, process

HOUR = 3600
# How far the clock moves, also back or to no time, and the severity as a multiple of the bar.
MOVES = st.lists(
    st.tuples(
        st.one_of(st.floats(-3 * HOUR, 3 * HOUR), st.just(0.0), st.just(math.nan)),
        st.one_of(st.just(1 + 1e-9), st.floats(0.1, 1e3)),
    ),
    max_size=200,
)


def hourly():
    budget = Budget()
    budget.configure(1 / HOUR, math.inf, 0.0)
    return budget


@given(MOVES)
def test_no_data_gets_more_notices_than_the_bound_in_any_stretch(moves):
    budget, time, latest, elapsed, told = hourly(), 0.0, 0.0, 0.0, []
    budget.advance(time)
    for step, multiple in moves:
        if not math.isnan(step):
            time += step
            elapsed += max(time - latest, 0)
            latest = time if (latest - time) * (1 / HOUR) >= 1 else max(latest, time)
        budget.advance(step if math.isnan(step) else time)
        if budget.admits(severity := multiple * budget.bar):
            budget.spend()
            told.append((elapsed, severity))
    for first, (start, _) in enumerate(told):
        for count, (end, severity) in enumerate(told[first:], start=1):
            assert count < (end - start) / HOUR + 1 + math.log(severity, STEP) + 1e-6


@given(MOVES)
def test_a_fault_graver_than_the_last_notice_always_gets_through(moves):
    budget, time, last = hourly(), 0.0, 1.0
    for step, multiple in moves:
        budget.advance(time := time + np.nan_to_num(step))
        assert budget.admits(STEP * last * (1 + 1e-9))
        if budget.admits(severity := multiple * budget.bar):
            budget.spend()
            last = severity


def test_one_date_far_in_the_future_does_not_keep_the_bar_up():
    budget = hourly()
    for time in (0, 1e12, 1):
        budget.advance(time)
    budget.spend()
    budget.advance(1 + HOUR)
    assert budget.bar == 1


def test_the_bound_is_all_but_reached():
    budget, count = hourly(), 0
    for minute in range(100 * 60):
        budget.advance(60.0 * minute)
        if budget.admits(100.0):
            budget.spend()
            count += 1
    assert 0 < 100 + 1 + math.log(100, STEP) - count < 1.1


@pytest.mark.parametrize(("rate", "interval"), [("1/day", 1440), (0.0005, 2000)])
def test_a_stream_of_spikes_is_held_to_the_budget_and_a_graver_one_is_told(rate, interval):
    rows, times = np.random.default_rng(0).normal(size=30_000), 60.0 * np.arange(30_000)
    rows[1000::100], rows[29_950] = 40, 400
    options = {"residuals": True, "freeze": True}
    told = notices(judge(rows, times, incident_rate=rate, **options))
    gravest = math.sqrt(max(event.score for event in told[:-1]))
    assert 29_000 / interval < len(told) - 1 < 29_000 / interval + 1 + math.log(gravest, STEP)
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
