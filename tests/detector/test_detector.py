import copy

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from detector import Detector
from detector.compiled import KERNEL
from tests.detector.signals import detector_for, judge, process, raised, story


def eventful():
    """A glitch, holes, a gap, a counter, a spike, a fault and a lasting change, with times."""
    rows, times = process(3200, 3), 600.0 * np.arange(3200)
    rows[:, 2] = np.cumsum(5 + np.abs(rows[:, 2]))
    rows[20, 0], rows[700:710, 1], rows[900] = 1e9, np.nan, np.nan
    rows[1000, 0] += 90
    rows[1200:1260, 1] += 20
    rows[1600:, 0] += 40
    times[800:] += 30_000
    return rows, times


@pytest.mark.parametrize("options", [{}, {"season": "daily"}, {"residuals": True}])
@settings(max_examples=4)
@given(cuts=st.lists(st.integers(0, 3200), max_size=12))
def test_any_split_and_any_restart_gives_the_same_verdicts(options, cuts):
    rows, times = eventful()
    rows = rows[:, :2] if options.get("residuals") else rows
    whole, detector = judge(rows, times, **options), detector_for(rows, **options)
    scores, events = [], []
    for i, part in enumerate(np.split(np.arange(len(rows)), sorted(cuts))):
        if i % 2:
            verdicts = [detector.process(rows[t], times[t]) for t in part]
            scores += [verdict.score for verdict in verdicts]
            events += [event for verdict in verdicts for event in verdict.events]
        else:
            block = detector.process_many(rows[part], times[part])
            scores, events = [*scores, *block.score], [*events, *block.events]
        detector = Detector.from_bytes(detector.to_bytes())
    np.testing.assert_array_equal(np.array(scores, float), whole.score)
    assert tuple(events) == whole.events
    assert "relearned" in story(whole)


def test_the_kernel_gives_the_same_bits_interpreted_and_compiled(monkeypatch):
    rows, times = eventful()
    KERNEL.compile()
    compiled = judge(rows, times)
    monkeypatch.setattr(KERNEL, "run", lambda job, *rows: job.run(*rows))
    np.testing.assert_array_equal(judge(rows, times).score, compiled.score)


def test_the_warm_up_gives_no_score_and_then_alarms_are_scores_above_one():
    verdicts = judge(process(5000), warmup=300)
    assert set(verdicts.state[:300]) == {"warming"}
    assert np.isnan(verdicts.q[:300]).all()
    assert not np.isnan(verdicts.q[300:]).any()
    assert (verdicts.alarm == (verdicts.score > 1)).all()
    assert verdicts.alarm[verdicts.q > verdicts.threshold].all()
    assert verdicts.state[-1] == "certified"


def test_plain_q_with_no_delay_is_the_papers_rule():
    verdicts = judge(process(8000), measures=["q"], on_delay=1, off_delay=1, deadband=0)
    assert (verdicts.alarm == (verdicts.q > verdicts.threshold)).all()
    starts = np.flatnonzero(np.diff(verdicts.alarm, prepend=False) & verdicts.alarm)
    assert len(starts) > 5
    assert [event.sample for event in raised(verdicts)] == starts.tolist()


def test_on_delay_off_delay_and_deadband():
    options = {"on_delay": 3, "off_delay": 2, "deadband": 0.2, "measures": ["q"]}
    detector = Detector(["r"], residuals=True, freeze=True, **options)
    detector.train(np.random.default_rng(0).normal(size=500))
    unit = detector.process([1.0]).score
    scores = [2, 2, 0.1, 2, 2, 2, 0.9, 0.9, 0.9, 0.7, 2, 0.7, 0.7, 0.1, 11, 0.1, 0.1]
    events = detector.process_many(np.sqrt(np.array(scores) / unit)).events
    assert [(e.event, e.sample - 1, e.incident) for e in events] == [
        ("raised", 5, 1), ("cleared", 12, 1), ("raised", 14, 2), ("cleared", 16, 2),
    ]  # fmt: skip


def test_a_spike_is_one_incident_with_the_right_channel_to_blame():
    rows = process(1500, 4)
    truth = rows[1000, 2]
    rows[1000, 2] += 80
    first, second = judge(rows).events
    assert (first.event, first.sample, first.measure, second.event) == (
        "raised",
        1000,
        "q",
        "cleared",
    )
    assert (first.channels[0].name, first.channels[0].value) == ("c", rows[1000, 2])
    assert first.channels[0].expected == pytest.approx(truth, abs=6)
    assert sum(channel.share for channel in first.channels) == pytest.approx(1)


def test_a_small_lasting_fault_is_found_by_a_shift():
    rows = np.random.default_rng(0).normal(size=(3300, 3))
    rows[3000:, 1] += 1.5
    (event, *_) = raised(judge(rows, familiar=False))
    assert "shift" in event.measure
    assert (event.sample // 100, event.channels[0].name) == (30, "b")
    assert judge(rows, measures=["q"]).alarm[3000:].mean() < 0.1


def test_a_stuck_sensor_is_noticed():
    rows = process(1300)
    rows[1000:1200, 1] = 0.0
    (event,) = raised(judge(rows))
    assert (event.kind, event.measure, event.channels[0].name) == ("stuck", "stuck", "b")


@pytest.mark.parametrize("length", [5, 30, 150])
def test_where_nothing_becomes_familiar_incidents_are_not_learned(length):
    rows = process(12_000)
    healthy = judge(rows, familiar=False)
    for start in range(700, 12_000, 300):
        rows[start : start + length, 0] += 60
    verdicts = judge(rows, familiar=False)
    assert [event.sample for event in raised(verdicts)] == list(range(700, 12_000, 300))
    assert verdicts.threshold[-1] < 1.4 * healthy.threshold[-1]


def test_a_sample_is_scored_before_it_is_learned():
    rows = process(900)
    detector = detector_for(rows)
    detector.process_many(rows)
    small, large = (copy.deepcopy(detector).process_many([[x, 0]]) for x in (0, 50))
    assert (small.threshold == large.threshold).all()
    assert (small.expected == large.expected).all()


def test_mappings_frames_and_arrays_agree():
    rows = process(700)
    rows[600, 0] = np.nan
    expected = judge(rows).score
    columns = {"b": rows[:, 1], "note": ["x"] * 700, "a": rows[:, 0]}
    for frame in (pd.DataFrame(columns), pl.DataFrame(columns, nan_to_null=True)):
        np.testing.assert_array_equal(detector_for(rows).process_many(frame).score, expected)
    detector = detector_for(rows)
    scores = [detector.process({"b": b, "a": None if a != a else a}).score for a, b in rows]
    np.testing.assert_array_equal(np.array(scores, float), expected)
    assert {blame.name for blame in detector.explain()} == {"a", "b"}


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf, 1e308, None])
def test_values_that_are_no_numbers_count_as_missing(value):
    rows = process(1000)
    detector = detector_for(rows)
    detector.process_many(rows[:800])
    assert detector.process([value, rows[800, 1]]).score < 1
    assert detector.process([value, value]).score is None
    assert np.isfinite(detector.process_many(rows[802:]).score).all()


@settings(max_examples=40)
@given(
    st.lists(st.tuples(st.integers(0, 299), st.integers(0, 1), st.floats()), max_size=30),
    st.booleans(),
)
def test_no_reading_breaks_the_detector(damage, residuals):
    rows = process(500)
    for t, j, value in damage:
        rows[t, j] = value
    verdicts = judge(rows, warmup=60, residuals=residuals, new_normal=100)
    assert np.isfinite(verdicts.score[300:]).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Detector([]), "different names"),
        (lambda: Detector(["a", "a"]), "different names"),
        (lambda: Detector(["a"], rate=2), "rate must be between 0 and 1"),
        (lambda: Detector(["a"], rate="often"), "rate must be"),
        (lambda: Detector(["a"], inputs=["u"]), "input 'u' is not among"),
        (lambda: Detector(["a", "b"]).process([1]), "expected 2 values"),
        (lambda: Detector(["a", "b"]).process_many(np.zeros((5, 3))), "rows of 2 values"),
        (lambda: Detector(["a"], season="daily").process([1]), "needs a time"),
        (lambda: Detector(["a"]).train([1, 2]), "at least 20"),
        (lambda: Detector.from_bytes(Detector(["a"]).to_bytes()[:-1]), "damaged"),
    ],
)
def test_misuse_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
