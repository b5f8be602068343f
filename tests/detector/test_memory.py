"""No fault spoils the memory: one that repeats, lasts, creeps, or is a wild value."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from river import datasets

from detector import Detector, constants
from detector.constants import BLOCKS
from detector.novelty.memory import HIGH, LOW, Memory
from tests.detector.signals import judge, notices, process, raised, story

DAY = 288  # samples, five minutes apart


def days(count):
    return 1.8e9 + 300.0 * np.arange(count * DAY)


def freezer(count):
    cycle = abs(np.arange(count * DAY) % 14 - 7) / 7
    return -20 + 3 * cycle + np.random.default_rng(0).normal(0, 0.1, count * DAY)


def edges(highs):
    memory = Memory.blank(1, 2, sizes=False)
    for high in highs:
        memory.keep(0, HIGH, high)
        memory.keep(0, LOW, 0.0)
        memory.close_block(False)
    memory.review_range(0, 0, 0.25, 0.0, 1.0)
    return memory.edge[0, HIGH], memory.margin[0, HIGH]


HEALTHY = st.lists(st.floats(9, 10), min_size=BLOCKS, max_size=BLOCKS)
WILD = st.floats(21, 1e90)


@given(HEALTHY, st.dictionaries(st.integers(BLOCKS // 2, BLOCKS - 1), WILD, max_size=15))
def test_what_only_the_newer_half_has_had_is_set_aside_however_often(highs, faults):
    edge, margin = edges([faults.get(i, high) for i, high in enumerate(highs)])
    assert 9 <= edge <= 10
    assert margin <= 2.5 + constants.SPREAD


@given(HEALTHY, st.dictionaries(st.integers(0, BLOCKS - 1), WILD, max_size=2))
def test_two_wild_values_anywhere_are_set_aside(highs, faults):
    assert 9 <= edges([faults.get(i, high) for i, high in enumerate(highs)])[0] <= 10


def test_the_worked_case_of_the_manual():
    highs = [10, 9, 10, 12, 9, 10, 40, 10]
    assert edges(highs) == (12, pytest.approx(3 + constants.SPREAD * 2))
    assert edges([10, 40, *highs[2:], 9, 40])[0] == 40


def test_few_constants_decide_and_each_has_its_reason():
    with open(constants.__file__, encoding="utf-8") as file:  # noqa: PTH123
        lines = [line for line in file if line[:1].isupper()]
    assert 30 < len(lines) <= 50
    assert all("  # " in line for line in lines)


def test_a_rare_gross_fault_is_told_each_time_with_its_repeat_and_is_soon_over():
    rows, starts = freezer(30), [14 * DAY, 15 * DAY, 19 * DAY, 23 * DAY, 27 * DAY]
    for start in starts:
        rows[start : start + 48] += 15 * np.sin(np.linspace(0, np.pi, 48))
    events = [event for event in judge(rows, days(30)).events if event.sample >= starts[0]]
    begun, ended = ([e for e in events if e.event == name] for name in ("raised", "cleared"))
    assert [(e.sample - start) // 12 for e, start in zip(begun, starts, strict=True)] == [0] * 5
    assert [event.repeat for event in begun] == [0, 1, 2, 3, 4]
    assert [event.outcome for event in ended] == ["recovered"] * 5
    assert all(e.sample < start + 48 + 40 for e, start in zip(ended, starts, strict=True))
    assert all(-6 < event.worst < -1 for event in ended)


@pytest.mark.parametrize("every", [7, 14])
def test_what_has_been_routine_from_the_start_is_quiet_after_its_third_time(every):
    rows = np.random.default_rng(0).normal(5, 0.5, 8 * every * DAY)
    rows[(np.arange(len(rows)) - 3 * DAY) % (every * DAY) < 12] += 300
    verdicts = judge(rows, days(8 * every))
    assert raised(verdicts)[0].sample == 3 * DAY
    assert len([e for e in notices(verdicts) if e.sample > 3 * every * DAY]) <= 1
    assert verdicts.alarm[-every * DAY :].any()


def test_a_dead_freezer_stays_an_incident_while_the_rate_is_kept_and_then_recovers():
    rows = freezer(30)
    rows[14 * DAY : 24 * DAY] += 38 * (1 - np.exp(-np.arange(10 * DAY) / 70))
    verdicts = judge(rows, days(30))
    events = [e for e in verdicts.events if e.sample >= 14 * DAY and e.incident]
    assert [e.event for e in events if e.event != "worsened"] == ["raised", "cleared"]
    assert (events[-1].outcome, (events[-1].sample - 24 * DAY) // 50) == ("recovered", 0)
    assert "model" in [event.kind for event in verdicts.events if event.event == "relearned"]
    assert verdicts.alarm[19 * DAY : 24 * DAY].mean() <= 0.01


def test_a_change_is_the_new_normal_once_it_has_lasted_as_long_as_all_before_it():
    rows = freezer(30)
    rows[10 * DAY :] += 38
    (cleared,) = (e for e in judge(rows, days(30)).events if e.outcome and e.sample > 10 * DAY)
    assert cleared.outcome == "new normal"
    assert 19 * DAY < cleared.sample < 22 * DAY


def test_an_incident_that_is_ended_by_order_has_not_recovered():
    detector = Detector(["a"])
    detector.process_many(np.r_[freezer(5), freezer(1) + 30])
    assert [event.outcome for event in detector.relearn()] == ["reset", None]


@pytest.mark.parametrize("wild", [65_535, -9999, 1e30])
def test_no_wild_value_dulls_a_channel(wild):
    rows = freezer(20)
    rows[0] = rows[2 * DAY : 2 * DAY + 5] = wild
    rows[18 * DAY : 19 * DAY] += np.linspace(0, 3, DAY)
    assert notices(judge(rows, days(20)))[-1].sample // DAY == 18


def test_a_drift_over_months_is_judged_against_where_it_began_and_the_seasons_are_quiet():
    day, noise = np.arange(240 * 96) / 96, np.random.default_rng(0).normal(size=240 * 96)
    pressure = 8 + 0.3 * np.sin(2 * np.pi * day) + 0.05 * noise - np.maximum(day - 100, 0) / 40
    told = notices(judge(pressure, 86_400 * day))
    assert 100 < told[0].sample // 96 < 150
    detector = Detector(["a"])
    detector.process_many(pressure[: 165 * 96], 86_400 * day[: 165 * 96])
    assert detector.status().active
    outdoors = 4 * np.sin(2 * np.pi * day) - 11 * np.cos(2 * np.pi * day / 365) + 0.5 * noise
    assert len([e for e in notices(judge(outdoors, 86_400 * day)) if e.sample > 30 * 96]) <= 3


def test_a_fault_in_one_mode_is_told_beside_a_far_other_one():
    day = np.arange(14 * 1440) / 1440
    rows = (3 - 4 * np.cos(2 * np.pi * day) + 0.1 * process(len(day), 1)[:, 0]).round(1)
    rows[13 * 1440 + 720 :][:180] += 10
    told = notices(judge(np.where(rows < 0, rows + 6553.6, rows), 86_400 * day))
    assert 0 <= told[-1].sample - (13 * 1440 + 720) < 30


def test_a_meter_learns_the_same_from_a_recording_with_gaps_as_live():
    totals = np.cumsum(np.random.default_rng(0).integers(5, 11, 6000)).astype(float)
    kept = np.arange(6000) % 1000 < 800
    rows, times = totals[kept], 60.0 * np.arange(6000)[kept]
    trained, live = Detector(["a"]), Detector(["a"])
    trained.train(rows, times)
    live.process_many(rows, times)
    for detector in (trained, live):
        readings = detector._stream.novelty.readings
        assert (readings.low[0], readings.high[0]) == (5, 10)


def test_a_meters_unit_changes_nothing():
    use = np.random.default_rng(0).choice([0, 3, 3, 3, 4], 12_000)
    use[9000:9400], use[11_000:11_100] = 3, 40
    litres, times = 31_000_000.0 + np.cumsum(use), 60.0 * np.arange(12_000)
    told = [notices(judge(rows, times)) for rows in (litres, (litres / 1000).round(3))]
    assert [[e.sample // 500 for e in each] for each in told] == [[18, 22]] * 2
    assert not any("e-" in event.note for event in told[1])


def test_a_water_main_that_fails_three_times_has_three_incidents_with_their_worst_values():
    samples = list(datasets.WaterFlow())
    times = [x["Time"].timestamp() for x, _ in samples]
    verdicts = judge(np.array([flow for _, flow in samples]), times, warmup=80)
    assert story(verdicts).count("raised") == 3
    assert [math.floor(event.worst / 5) for event in verdicts.events if event.outcome] == [4, 4, 4]
    assert all(event.channels[0].value < 98 for event in raised(verdicts))


def test_a_stay_is_told_although_it_grows_by_less_than_its_edge_in_a_block():
    lengths = [600, 1000, 700, 900] * 6 + [5000]
    rows = np.repeat(np.arange(len(lengths)) % 2, lengths) + process(sum(lengths), 1)[:, 0] / 500
    (event,) = [e for e in raised(judge(rows, memory=6400)) if e.sample > len(rows) - 5000]
    assert "has been near" in event.note


def test_a_channel_that_has_always_been_still_is_never_still_for_too_long():
    rows = np.where(np.arange(40_000) % 300 == 7, 85, 20 + process(40_000, 1)[:, 0] / 100)
    assert not [event for event in notices(judge(rows)) if event.sample > 3000]


def test_a_small_bias_that_keeps_alarming_is_told_on_a_young_stream():
    rows = np.random.default_rng(0).normal(size=(1100, 2))
    rows[600:, 1] += 1.1
    (event,) = raised(judge(rows))
    assert (event.channels[0].name, event.sample // 100) == ("b", 6)


def test_trouble_that_is_not_told_names_the_rule_that_withheld_it():
    rows = np.random.default_rng(0).normal(size=9000)
    rows[100::400] = 30
    assert set(judge(rows).reason[4000:]) == {None, "routine"}
    rows = np.random.default_rng(0).normal(size=(9000, 6))
    rows[np.arange(8000, 8600, 100), np.arange(6)] = 9
    verdicts = judge(rows)
    assert (raised(verdicts)[0].sample, verdicts.reason[8500]) == (8000, "budget")
