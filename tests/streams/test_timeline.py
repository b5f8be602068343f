"""A sample's time, whether it is a repeat, and what its stream has lost."""

import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streams.samples import Case, Reading, Timeline
from tests.streams.feeds import T


def judged(timeline, times, value=float, **more):
    readings = (Reading("s", T + t, {"v": value(t)}, **more) for t in times)
    return [r.time - T for r in readings if timeline.admit(r, None).case.judged]


@pytest.mark.parametrize(
    ("times", "judged", "counts"),
    [
        ([T, T + 1, 4.1e9, T + 2], [T, T + 1, None, T + 2], {"absurd": 1}),
        ([T, T + 1, 12, T + 2], [T, T + 1, None, T + 2], {"absurd": 1}),
        ([12, T, T + 1, T + 2], [12, None, T + 1, T + 2], {"absurd": 1, "clock reset": 1}),
        ([T, T + 1, T + 1e6, T + 2], [T, T + 1, T + 1e6, T + 2], {"overtaken": 1}),
        ([T, T + 2, T - 1, T + 2], [T, T + 2, T + 2], {"late": 1, "repeated": 1}),
        ([T, T + 8, T + 9, T + 1, T + 2], [T, T + 8, T + 9, T + 1, T + 2], {"overtaken": 1}),
        ([T + 99, T, T + 1, T + 2, T + 3], [T + 99, T + 2, T + 3], {"late": 2, "clock reset": 1}),
    ],
)
def test_odd_times(times, judged, counts):
    timeline = Timeline()
    rulings = [timeline.admit(Reading("s", time, {"v": i}), None) for i, time in enumerate(times)]
    assert ([time for case, time in rulings if case.judged], timeline.counts) == (judged, counts)


@given(st.integers(1, 8000), st.integers(0, 300))
def test_samples_that_are_sent_again_count_once(again, before):
    timeline, sent = Timeline(), again + before
    times = [*range(sent), *range(before, sent + 5)]
    assert judged(timeline, times) == list(range(sent + 5))


@pytest.mark.parametrize(("step", "dropped"), [(60, 2), (600, 18), (3600, 2)])
def test_a_clock_that_is_set_back_is_followed(step, dropped):
    timeline = Timeline()
    judged(timeline, range(2000))
    after = range(2000 - step, 2100 - step)
    assert judged(timeline, after, value=lambda t: t + 0.5) == list(after[dropped:])


@pytest.mark.parametrize("seed", range(20))
def test_a_backlog_that_is_mixed_with_new_samples_counts_once(seed):
    rng, timeline = random.Random(seed), Timeline()
    known, away = rng.randint(1, 40), rng.randint(1, 900)
    queues = [list(range(500 - known, 500 + away)), list(range(500 + away, 1500))]
    mixed = [*range(500)]
    while all(queues):
        mixed.append(queues[rng.random() < 0.1].pop(0))
    assert sorted(judged(timeline, [*mixed, *queues[0], *queues[1]])) == list(range(1500))
    assert timeline.lost == 0


def test_other_keys_at_one_time_are_another_sample():
    timeline = Timeline()
    cases = [timeline.admit(Reading("s", T, {key: 1.0}), None).case for key in "aba"]
    assert cases == [Case.NEW, Case.REPEATED, Case.DUPLICATE]


def test_a_cached_state_shows_life_and_is_no_sample():
    timeline = Timeline()
    cases = [timeline.admit(Reading("s", None, {"v": v}, copy="cached"), T).case for v in (1, 1, 2)]
    assert [(case.judged, case.alive) for case in cases] == [(1, 1), (0, 1), (1, 1)]


def test_a_retained_message_counts_only_if_its_time_shows_it_to_be_new():
    timeline = Timeline()
    assert judged(timeline, [5], copy="retained") == []
    judged(timeline, [6])
    assert judged(timeline, [5, 6, 7, 8], copy="retained") == [7, 8]
    assert not timeline.admit(Reading("s", None, {"v": 1}, copy="retained"), T).case.judged


def test_gaps_in_even_times_or_in_a_sequence_are_counted():
    rng, kept = random.Random(0), [*range(100), *range(130, 200), *range(201, 300)]
    by_time, by_number, uneven = Timeline(), Timeline(), Timeline()
    judged(by_time, [60 * n + rng.uniform(0, 1) for n in kept])
    for n in kept:
        by_number.admit(Reading("s", None, {"v": 1}, sequence=n % 256), T)
    judged(uneven, sorted(rng.uniform(0, 1e5) for _ in range(3000)))
    assert [(t.gaps, t.lost) for t in (by_time, by_number, uneven)] == [(2, 31), (2, 31), (0, 0)]


@pytest.mark.parametrize("behind", [0, 300 * 86_400], ids=["live", "published long after"])
def test_one_time_months_ahead_loses_nothing_and_later_gaps_count(behind):
    timeline, cases = Timeline(), []
    for n in [*range(100), *range(105, 120)]:
        time = T + 60 * n + 182 * 86_400 * (n == 50)
        cases.append(timeline.admit(Reading("s", time, {"v": n}), T + 60 * n + behind).case)
    assert all(case.judged for case in cases)
    assert (timeline.gaps, timeline.lost) == ((1, 5) if behind else (2, 6))
    assert timeline.counts == {"overtaken" if behind else "absurd": 1}


@pytest.mark.parametrize("birth", ["birth", None])
@pytest.mark.parametrize("first", [1, 3])
def test_history_is_judged_if_it_comes_in_time_and_is_never_lost(birth, first):
    timeline = Timeline()
    judged(timeline, range(50))
    judged(timeline, [80], copy=birth)
    assert timeline.lost == (0 if birth else 30)
    judged(timeline, range(81, 80 + first))
    history = judged(timeline, range(50, 80), copy="historical")
    assert (history, timeline.counts) == (
        ([*range(50, 80)], {}) if first == 1 else ([], {"historical": 30})
    )
    assert (judged(timeline, range(80 + first, 90)), timeline.lost) == ([*range(80 + first, 90)], 0)
