"""Time, not samples: states, values that hold, channels that vanish, and silence."""

import re

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from detector import Detector
from detector.compiled import KERNEL
from detector.detector import HostedDetector
from detector.knowledge import Limits
from tests.detector.signals import process

START, MINUTE, HOUR, DAY = 1_767_225_600.0, 60, 3600, 86_400  # from a Thursday


def cycles(seed=0, days=8, on=20, off=40, high=1.0):
    """The times at which a machine switches, on a grid of 10 s, and its values from then on."""
    count = 2 * (days * 1440 // (on + off))
    minutes = np.tile([off, on], count // 2) * np.random.default_rng(seed).uniform(0.8, 1.2, count)
    return START + np.r_[0, np.cumsum(np.round(6 * minutes) * 10)], np.arange(count + 1) % 2 * high


def prolonged(signal, place, seconds):
    times, values = signal
    return times + seconds * (np.arange(len(times)) > place), values


def sampled(times, values, period=10.0):
    grid = np.arange(times[0], times[-1] + 1, period)
    return grid, values[np.searchsorted(times, grid, "right") - 1]


def incidents(times, values, detector=None, **options):
    detector = detector or Detector(["a"], **options)
    return [event for event in detector.process_many(values, times).events if event.incident]


def outline(events, since=0):
    return [(e.event, e.measure) for e in events if e.time >= START + since]


def feed(detector, *samples):
    return [e for at, x in samples for e in detector.process(x, START + at).events if e.incident]


def machines(test):
    """A machine that cycles for eight days, and may stay on or off for hours on the seventh."""
    lengths = {"on": st.integers(3, 40), "off": st.integers(10, 90)}
    fault = {"is_on": st.booleans(), "hours": st.sampled_from([0, 6, 12])}
    return settings(max_examples=15)(given(seed=st.integers(0, 99), **lengths, **fault)(test))


def both_ways(seed, on, off, is_on, hours, high, **options):
    """The incidents on change and sampled, and when the fault began."""
    times, values = cycles(seed, 8, on, off, high)
    place = len(times) // 8 * 6 + is_on
    signal = prolonged((times, values), place, hours * HOUR)
    return incidents(*signal, **options), incidents(*sampled(*signal), **options), times[place]


@machines
def test_a_switch_has_the_same_incidents_sampled_and_sent_on_change(seed, on, off, is_on, hours):
    sent, polled, _ = both_ways(seed, on, off, is_on, hours, 1.0)
    assert outline(sent) == outline(polled)
    assert [e.time for e in sent] == pytest.approx([e.time for e in polled], abs=10)
    assert outline(sent, 4 * DAY) == [("raised", "stay"), ("cleared", "stay")] * bool(hours)


@machines
def test_a_number_has_the_same_stays_sampled_and_sent_on_change(seed, on, off, is_on, hours):
    """Only samples have a score, so the estimator's own incidents are left out."""
    sent, polled, start = both_ways(seed, on, off, is_on, hours, 600.0, on_delay=10**9, spike=1e300)
    sent, polled = ([e for e in way if e.event == "raised"] for way in (sent, polled))
    assert [e.time - start for e in sent] == pytest.approx(
        [e.time - start for e in polled], rel=0.2, abs=30
    )
    assert [0 < event.time - start < hours * HOUR for event in sent] == [True] * bool(hours)


@settings(max_examples=10)
@given(seed=st.integers(0, 99), high=st.sampled_from([1.0, 600.0]))
def test_how_often_a_host_looks_changes_nothing(seed, high):
    times, values = prolonged(cycles(seed, 3, high=high), 101, 5 * HOUR)
    whole, stepped, events = HostedDetector(["a"]), HostedDetector(["a"]), []
    rng = np.random.default_rng(seed)
    for time, following, value in zip(times, [*times[1:], times[-1]], values, strict=True):
        events += stepped.process([value], time).events
        for look in np.sort(rng.uniform(time, following, 3)):
            due = stepped.due
            events += (fallen := stepped.advance(look))
            assert not fallen or due <= look
        if rng.random() < 0.1:
            stepped = HostedDetector.from_bytes(stepped.to_bytes())
            stepped.pack()
    assert events == list(whole.process_many(values, times).events)
    assert any(re.search("for [4-9].(.[0-9])? min;", event.note or "") for event in events)
    assert ("raised", "stay" if high == 1 else "dwell") in outline(events, DAY)
    assert (stepped.status(), stepped.due) == (whole.status(), whole.due)


def test_interpreted_and_compiled_give_the_same_bits(monkeypatch):
    times, values = prolonged(cycles(0, 1, 5, 8), 181, HOUR)
    rows = [[600 * v, ["idle", "busy"][int(v)], v] for v in values]
    states = []
    for interpreted in (False, True):
        KERNEL.compile()
        if interpreted:
            monkeypatch.setattr(KERNEL, "run", lambda job, *rows: job.run(*rows))
        detector = Detector(["power", "mode", "relay"])
        with np.errstate(all="ignore"):
            assert incidents(times, rows, detector)
        states.append(detector.to_bytes())
    assert states[0] == states[1]


def test_a_door_left_open_is_told_when_it_falls_due_and_not_again_as_a_silence():
    times, values = cycles(on=2, off=90)
    detector = Detector(["door"])
    detector.process_many(values[:-1], times[:-1])
    due = detector.due
    assert 5 * MINUTE < due - times[-2] < 10 * MINUTE
    assert detector.advance(due - 1) == ()
    (raised,) = detector.advance(due + DAY)
    assert (raised.event, raised.measure, raised.time) == ("raised", "stay", pytest.approx(due))
    assert raised.note.startswith("door has been on for")
    assert detector.process([0], due + DAY).events == ()
    (cleared,) = detector.advance(due + DAY + HOUR)
    assert (cleared.outcome, cleared.time < due + DAY + 6 * MINUTE) == ("recovered", True)


def test_a_stay_that_is_far_too_long_is_told_each_time():
    signal = cycles(days=20)
    for place in (601, 661, 721, 781):
        signal = prolonged(signal, place, 4 * HOUR)
    told = [event for event in incidents(*signal) if event.event == "raised"]
    assert [(e.measure, e.repeat) for e in told[-4:]] == [("stay", n) for n in range(4)]


@pytest.mark.parametrize("heartbeat", [None, 50 * MINUTE])
@pytest.mark.parametrize(("dry", "wet"), [(False, True), (1, 0), ("dry", "wet")])
def test_a_sensor_that_turns_wet_is_told_at_once_and_each_time(dry, wet, heartbeat):
    starts = DAY * np.array([10, 20, 30, 31, 60, 200.0])
    changes = np.r_[0, np.column_stack([starts, starts + 2 * HOUR]).ravel()]
    beats = np.arange(0, 201 * DAY, heartbeat or 201 * DAY)
    times = np.union1d(changes, beats)
    rows = [[wet if np.searchsorted(changes, t, "right") % 2 == 0 else dry] for t in times]
    detector = Detector(["leak"])
    events = [*incidents(START + times, rows, detector), *detector.advance(START + 201 * DAY)]
    assert [e.time - START for e in events if e.event == "raised"] == starts.tolist()
    assert [e.outcome for e in events if e.event == "cleared"] == ["recovered"] * 6


def test_a_switch_beside_numbers_that_seldom_come_clears_and_is_told_again():
    dry, wet = {"leak": False, "chip": 25}, {"leak": True, "chip": 25}
    samples = (0, dry), (9 * DAY, wet), (9 * DAY + 60, dry), (12 * DAY, wet)
    events = feed(Detector(["leak", "chip"]), *samples)
    assert [event.event for event in events] == ["raised", "cleared", "raised"]


def test_a_daily_round_becomes_familiar_and_a_further_new_word_is_news():
    day = [
        (0, "docked"),
        (10 * HOUR, "cleaning"),
        (11 * HOUR, "returning"),
        (11.1 * HOUR, "docked"),
    ]
    samples = [(n * DAY + at, [word]) for n in range(14) for at, word in day]
    samples += [(14 * DAY, ["warning"]), (14 * DAY + HOUR, ["error"])]
    *early, warning, error = feed(Detector(["robot"]), *samples)
    assert max(event.time for event in early) < START + 2 * DAY
    assert (warning.event, error.event, error.incident) == ("raised", "worsened", warning.incident)
    assert error.note == "robot is error; it has never been so in 14 days"


def test_a_state_that_lasts_as_long_as_it_was_absent_is_the_new_normal():
    detector = Detector(["low"])
    feed(detector, (0, [0]), (3 * DAY, [1]))
    assert detector.advance(START + 5.9 * DAY) == ()
    assert detector.advance(START + 6.2 * DAY)[0].outcome == "new normal"


@pytest.mark.parametrize("every", [5 * MINUTE, 3 * HOUR])
def test_text_that_keeps_changing_is_no_state_and_takes_no_more_room(every):
    detector, sizes, events = Detector(["title"]), [], []
    for first in range(0, 3000, 100):
        events += feed(detector, *((n * every, [f"track {n}"]) for n in range(first, first + 100)))
        sizes.append(len(detector.to_bytes()))
    assert all(event.time < START + DAY for event in events)
    assert max(sizes[10:]) < 1.02 * max(sizes[:10])


@pytest.mark.parametrize(
    "frame", [pd.DataFrame, pl.DataFrame, lambda c: list(zip(*c.values(), strict=True))]
)
def test_words_change_no_score(frame):
    numbers, times = process(3000, 1).ravel(), START + 60.0 * np.arange(3000)
    words = ["error" if 2500 <= n < 2600 else "ok" for n in range(3000)]
    alone = Detector(["a"]).process_many(numbers, times)
    both = Detector(["a", "mode"]).process_many(frame({"a": numbers, "mode": words}), times)
    np.testing.assert_array_equal(both.score, alone.score)
    assert [(e.event, e.sample // 100) for e in both.events if e.measure == "state"] == [
        ("raised", 25),
        ("cleared", 26),
    ]


def test_a_channel_of_numbers_takes_no_word():
    detector = Detector(["a"])
    detector.process([2.5])
    with pytest.raises(ValueError, match="expected a number for a, not 'error'"):
        detector.process({"a": "error"})


@pytest.mark.parametrize("high", [1.0, 1200.0])
@pytest.mark.parametrize("period", [None, 30.0])
def test_switching_far_too_often_is_told(high, period):
    times, values = cycles(days=15, on=30, off=30, high=high)
    times[600:] = times[600] + (times[600:] - times[600]) // 60 * 10
    signal = sampled(times, values, period) if period else (times, values)
    (raised,) = (event for event in incidents(*signal) if event.time > START + 3 * DAY)
    assert (raised.measure, 0 < raised.time - times[600] < 2 * HOUR) == ("switching", True)


@pytest.mark.parametrize("is_total", [False, True])
def test_a_flow_that_no_longer_rests_at_night_is_told(is_total):
    rng, times = np.random.default_rng(0), START + 300.0 * np.arange(24 * 288)
    hours = (times - START) / HOUR % 24
    flow = np.where(hours > 6, 1, rng.random(len(times)) < 0.005) * rng.uniform(5, 60, len(times))
    flow[21 * 288 :] += 2  # about 3% of its range
    events = incidents(times, (1e5 + np.cumsum(flow) if is_total else flow).round(1))
    (raised,) = (event for event in events if event.time > START + 10 * DAY)
    assert (raised.measure, 0 < raised.time - START - 21 * DAY < 7 * HOUR) == ("rest", True)


def test_a_channel_that_vanishes_is_an_incident_while_it_is_gone():
    rows, times = process(9000), START + 300.0 * np.arange(9000)
    rows[np.random.default_rng(0).random(9000) < 0.05, 1] = np.nan
    rows[3000:8000, 1] = np.nan
    events = incidents(times, rows, Detector(["a", "b"]))
    raised, cleared = (event for event in events if event.measure == "absence")
    assert (raised.channels[0].name, raised.sample // 20, cleared.sample // 100) == ("b", 150, 80)
    assert (cleared.outcome, cleared.worst) == ("recovered", None)
    assert "absence" not in [e.measure for e in Detector(["a", "b"]).process_many(rows).events]


def test_a_channel_that_is_gone_each_night_is_soon_familiar():
    rows, times = process(20 * 288), START + 300.0 * np.arange(20 * 288)
    rows[np.arange(len(rows)) % 288 > 180, 1] = np.nan
    events = incidents(times, rows, Detector(["a", "b"]))
    assert max(event.time for event in events if event.measure == "absence") < START + 4 * DAY


def test_a_count_of_samples_that_is_given_stays_one():
    detector = Detector(["leak"], off_delay=3)
    feed(detector, (0, [0]), (9 * DAY, [1]), (9 * DAY + 60, [0]))
    assert feed(detector, (10 * DAY, [0])) == []
    assert outline(feed(detector, (11 * DAY, [0]))) == [("cleared", "state")]
    assert feed(Detector(["leak"], warmup=50), (0, [0]), (9 * DAY, [1])) == []


def test_a_state_that_holds_is_still_known_after_a_relearn():
    detector = Detector(["leak", "mode"])
    feed(detector, (0, [0, "idle"]))
    detector.relearn()
    (raised,) = feed(detector, (DAY, [0, "error"]))
    assert raised.note.startswith("mode is error")


def test_labels_and_limits_hold_for_states():
    detector = HostedDetector(["mode"])
    feed(detector, (0, ["ok"]), (9 * DAY, ["test"]), (9 * DAY + 600, ["ok"]), (10 * DAY, ["jam"]))
    detector.label(1, "normal")
    detector.label(2, "fault")
    later = [(n * DAY + at, [word]) for n in range(11, 25) for at, word in enumerate(["ok"])]
    later += [
        (n * DAY + at * HOUR, [word])
        for n in range(25, 45)
        for at, word in [(0, "test"), (0.1, "ok"), (5, "jam"), (6, "ok")]
    ]
    told = [event.note for event in feed(detector, *later) if event.event == "raised"]
    assert told == ["mode is jam, as in an incident that is labelled a fault"] * 20
    detector = HostedDetector(["door"])
    detector.set_limits([Limits(high=0.5)])
    events = [*feed(detector, (0, [0]), (60, [1]), (70, [0])), *detector.advance(START + HOUR)]
    assert outline(events) == [("raised", "limit"), ("cleared", "limit")]


def silences(times, until):
    """When each is raised, in days, for a host that looks before each sample."""
    detector, events = Detector(["a"]), []
    for time, row in zip(START + times, process(len(times), 1), strict=True):
        events += (*detector.advance(time), *detector.process(row, time).events)
    events += detector.advance(START + until)
    return [(e.time - START) / DAY for e in events if (e.event, e.kind) == ("raised", "silent")]


@pytest.mark.parametrize("first", [0, 17.8 * HOUR])
def test_a_device_that_sleeps_at_night_is_quiet_until_it_does_not_wake(first):
    times, rng = np.arange(first, 20 * DAY, 120.0), np.random.default_rng(0)
    dawn, dusk = (
        hour + rng.uniform(-0.4, 0.4, 20)[(times // DAY).astype(int)] for hour in (6, 18.3)
    )
    *early, last = silences(
        times[(dawn < times / HOUR % 24) & (times / HOUR % 24 < dusk)], 21 * DAY
    )
    assert max(early, default=0) < 2
    assert 6 < (last - 20) * 24 < 10


def test_a_plant_that_stands_at_weekends_is_quiet_until_it_does_not_start_on_monday():
    times = np.arange(0, 39 * DAY, 600.0)
    is_working = ((times // DAY + 3) % 7 < 5) & (abs(times / HOUR % 24 - 12) < 5)
    *early, last = silences(times[is_working], 40 * DAY)
    assert max(early) < 11
    assert 7 < (last - 39) * 24 < 10


def test_one_long_outage_excuses_no_later_one():
    times = np.arange(0, 12 * DAY, 300.0)
    told = silences(times[(times < 5 * DAY) | (times > 10 * DAY)], 13 * DAY)
    assert told == pytest.approx([5, 12], abs=0.03)


def test_a_gap_is_a_silence_only_to_whoever_looked():
    rows, times = process(200, 1), START + 60.0 * np.arange(200) + DAY * (np.arange(200) >= 100)
    assert incidents(times, rows) == []
    detector = Detector(["a"])
    detector.process_many(rows[:100], times[:100])
    (raised,) = detector.advance(times[100])
    assert (raised.kind, raised.time, detector.status().active) == ("silent", times[99] + 300, True)
    (cleared,) = detector.process_many(rows[100:], times[100:]).events
    assert (cleared.event, cleared.time, cleared.incident) == ("cleared", times[100], 1)
