"""Ordinary equipment stays quiet, and its faults are told, once, with a sentence."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from detector import Detector, Model
from detector.compiled import KERNEL
from detector.detector import HostedDetector
from detector.novelty import FEATURES
from detector.wording import Caption
from tests.detector.signals import detector_for, judge, notices, process, story

DAY, COUNT, FAULT = 1440, 20 * 1440, 18 * 1440
TIMES = 1_767_225_600 + 60.0 * np.arange(COUNT)
HOURS = np.arange(COUNT) / 60 % 24


def noise(size=1.0, seed=0):
    return size * np.random.default_rng(seed).normal(size=COUNT)


def compressor(on=6, off=30):
    rng = np.random.default_rng(1)
    lengths = np.tile([off, on], COUNT // on) * rng.uniform(0.8, 1.2, 2 * (COUNT // on))
    running = np.searchsorted(np.cumsum(lengths), np.arange(COUNT)) % 2
    return running * (600 + noise(5))


def solar():
    clouds = 1 + lfilter([0.01], [1, -0.99], noise(1.5))
    return (3000 * np.sin(np.pi * (HOURS - 6) / 12).clip(0) * clouds).round()


def room():
    return (21 + 2 * np.sin(2 * np.pi * HOURS / 24) + noise(0.05)).round(2)


def meter():
    return 9000 + np.cumsum(0.01 + abs(noise(0.002)))


def sometimes(share, seed=2):
    return np.random.default_rng(seed).random(COUNT) < share


HEALTHY = {
    "switching": compressor,
    "ramps": lambda: (100 - np.arange(COUNT) % 2000 / 25).round(),
    "set-points": lambda: (
        lfilter([0.02], [1, -0.98], np.where(HOURS < 7, -2, 2)) + 19 + noise(0.03)
    ),
    "daily cycle": solar,
    "rollover": lambda: meter() - np.repeat(meter()[::DAY], DAY),
    "direction": lambda: (340 + lfilter([1], [1, -0.98], noise(5))).round() % 360,
    "rain": lambda: (np.convolve(sometimes(0.002), np.ones(25))[:COUNT] * abs(noise())).round(1),
    "dropouts": lambda: meter() * ~sometimes(0.001),
    "error codes": lambda: np.where(sometimes(0.002), 85, room()),
    "meter at rest": lambda: np.maximum(meter(), meter()[900]),
}


def told(rows, since=0, **options):
    return [e for e in notices(judge(rows, TIMES[: len(rows)], **options)) if e.sample >= since]


@pytest.mark.parametrize("device", HEALTHY)
def test_familiar_behaviour_stays_quiet_and_keeps_the_rate(device):
    verdicts = judge(HEALTHY[device](), TIMES)
    assert len([event for event in notices(verdicts) if event.sample > COUNT / 4]) <= 1
    assert verdicts.alarm[COUNT // 2 :].sum() <= 144 + 2 * 12  # 1%, and two standard deviations


def changed(rows, length, change):
    rows[FAULT : FAULT + length] = change(rows[FAULT : FAULT + length])
    return rows


def wandering():
    return lfilter([1], [1, -0.995], noise())


def fade(values, other):
    return values + np.minimum(np.arange(len(values)) / 150, 1) * (other - values)


def related():
    load = 20 * np.sin(2 * np.pi * np.arange(COUNT) / 900) + lfilter([1], [1, -0.9], noise(0.3, 3))
    rows = np.column_stack([load + noise(1, 4), 2 * load + noise(1, 5), noise(1, 6)])
    changed(rows[:, 0], 500, lambda v: fade(v, -v))
    return rows


def at_noon(rows, factor):
    rows[FAULT + 600 : FAULT + 840] *= fade(np.ones(240), factor)
    return rows


FAULTS = {
    "slow drift": (lambda: changed(wandering(), 900, lambda v: v - np.linspace(0, 130, 900)), 900, "has averaged|it is usually"),
    "stays on": (lambda: changed(compressor(), 120, lambda v: 600 + noise(5)[:120]), 120, "has averaged|has been near"),
    "stays off": (lambda: changed(compressor(), 300, lambda v: 0), 300, "has averaged|has been near"),
    "draws more": (lambda: changed(compressor(20), 600, lambda v: 1.5 * v), 600, "it is usually|was expected"),
    "draws less": (lambda: changed(compressor(60, 60), 600, lambda v: 0.6 * v), 600, "not usually stay between"),
    "more noise": (lambda: changed(room(), 300, lambda v: v + noise(0.2, 1)[:300]), 300, "noisier|was expected"),
    "less noise": (lambda: changed(noise(), 300, lambda v: v / 30), 300, "steadier|has been near"),
    "broken relation": (related, 500, "other channels|keeps differing|was expected"),
    "dark at noon": (lambda: at_noon(solar(), 0), 840, "time of day"),
    "meter runs fast": (lambda: 9000 + np.cumsum(changed(0.01 + abs(noise(0.002)), 200, lambda v: 2 * v)), 200, "the rise of|was expected"),
    "step among error codes": (lambda: changed(HEALTHY["error codes"](), 100, lambda v: v + 1.5), 100, "jumped up by"),
}  # fmt: skip


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_one_incident_that_begins_while_it_lasts(fault):
    make, length, sentence = FAULTS[fault]
    events = [e for e in judge(make(), TIMES).events if e.sample >= FAULT and e.incident]
    (raised,) = [event for event in events if event.event == "raised"]
    assert raised.sample < FAULT + length
    assert re.search(sentence, raised.note)
    name = raised.channels[0].name
    assert name == "a" or (name, fault) == ("b", "broken relation")  # which has two ends
    assert re.match(f"(the rise of )?{name} ", raised.note)
    assert sum(channel.share for channel in raised.channels) == pytest.approx(1)
    assert all(event.sample < FAULT + length for event in events if event.event == "worsened")
    assert events[-1].event == "cleared"
    assert events[-1].sample >= FAULT + 0.8 * length or fault == "step among error codes"


@pytest.mark.parametrize("length", [1, 5, 8, 100])
def test_an_incident_on_a_steady_channel_clears_soon_after_its_fault(length):
    for seed in range(5):
        rows = process(1600, 2, seed)
        rows[1000 : 1000 + length, 0] += 50
        events = judge(rows).events
        assert [event.event for event in events if event.sample >= 1000] == ["raised", "cleared"]
        assert events[-1].sample < 1000 + length + 55


def test_a_young_mean_is_not_judged_before_it_has_a_range():
    samples = np.arange(700)
    on = (samples - 36) % 144 < 96  # from 6 to 22 o'clock
    rows = np.where(on, 78 + noise(3)[:700], 12 + noise(0.4)[:700])
    assert notices(judge(rows, TIMES[0] + 600.0 * samples)) == []


def test_a_sentence_says_what_is_new_and_what_was_usual():
    rows = changed(compressor(30, 60), 200, lambda v: 600 + noise(5)[:200])
    sentence = r"a has been near \d{3}(\.\d)? for \d+ min; it has not stayed longer than \d+ min"
    detector = Detector(["a"])
    detector.process_many(rows[: FAULT + 115], TIMES[: FAULT + 115])
    novelty = detector._stream.novelty
    present, usual, _ = novelty.dwell.describe(novelty.readings, 0, Caption("a", decimals=1), 60.0)
    assert re.fullmatch(sentence, f"a {present}; {usual}")


OF_LONGER_TIMES = ("drift", "error", "rest", "absence", "state", "stay", "switching")


@pytest.mark.parametrize("name", [name for name in FEATURES if name not in OF_LONGER_TIMES])
def test_every_feature_finds_something_and_is_unmoved_by_units_holes_and_snapshots(name):
    rows = np.column_stack([related()[:, :2], at_noon(solar(), 0), compressor()])[FAULT - 5 * DAY :]
    rows[8300:8500, 1], rows[8700:9000, 3], rows[9300:9500, 0] = (
        rows[8300, 1],
        1500,
        30 * noise()[:200],
    )
    rows[9717:9800, 1] += 200
    rows[np.random.default_rng(0).random(rows.shape) < 0.01] = np.nan

    def severities(rows, restart):
        detector, found = detector_for(rows, new_normal="never"), []
        for first in range(0, len(rows), 20):
            detector.process_many(rows[first : first + 20], TIMES[first : first + 20])
            feature = detector._stream.novelty.by_name[name]
            found.append(feature.severity.copy())
            if found[-1].max() > 1:
                j = found[-1].argmax()
                readings = detector._stream.novelty.readings
                assert "nan" not in str(feature.describe(readings, j, Caption("x"), 60.0))
            if restart and first % 600 == 0:
                detector = Detector.from_bytes(detector.to_bytes())
        return np.array(found)

    plain = severities(rows, restart=False)
    assert plain.max() > 1
    assert np.isfinite(plain).all()
    np.testing.assert_allclose(
        severities(rows * [2**-20, 4, 2**30, 0.5], restart=True), plain, 1e-6
    )


def test_interpreted_and_compiled_give_the_same_bits(monkeypatch):
    rows = np.column_stack([related()[:, :2], compressor()])[:3500]
    rows[2000:2100, 0] += 100
    states = []
    for interpreted in (False, True):
        KERNEL.compile()
        if interpreted:
            monkeypatch.setattr(KERNEL, "run", lambda job, *rows: job.run(*rows))
        detector = detector_for(rows)
        with np.errstate(all="ignore"):
            states.append((detector.process_many(rows, TIMES[:3500]).events, detector.to_bytes()))
    assert states[0] == states[1]


def test_an_open_incident_hides_neither_a_new_fault_nor_a_much_graver_one():
    rows = process(6000, 3)
    rows[5000:5600, 0] += 25
    rows[5200:5600, 1] -= 80
    rows[5400:5600, 0] += 900
    events = [(e.event, e.sample, e.incident, e.channels[0].name) for e in judge(rows).events]
    assert events[:3] == [
        ("raised", 5000, 1, "a"),
        ("worsened", 5200, 1, "b"),
        ("worsened", 5400, 1, "a"),
    ]
    assert [event[0] for event in events[3:]] == ["cleared"]


def test_the_recovery_from_a_new_normal_is_no_second_incident():
    rows = room()
    rows[10_000:16_000] += np.minimum(np.arange(6000) / 20, 30)
    assert [event.sample // 1000 for event in told(rows, 3000) if event.event == "raised"] == [10]


def test_a_mode_that_was_seen_before_needs_no_new_warm_up():
    rows = 0.3 * process(COUNT, 2) + 20 * (np.arange(COUNT) // 3000 % 2)[:, None]
    verdicts = judge(rows, TIMES)
    assert [e for e in verdicts.events if e.sample > 10_000 and e.event != "uncertified"] == []
    assert verdicts.alarm[10_000:].mean() <= 0.01


@pytest.mark.parametrize("times", [None, list(60.0 * np.arange(40_000))])
def test_a_past_fault_does_not_blind(times):
    rows = process(40_000, 1)
    rows[5000:5100] += 500
    rows[30_000:30_100] += 25
    assert [e.sample for e in notices(judge(rows[:31_000], times and times[:31_000]))] == [
        5000,
        30_000,
    ]


def test_what_recurred_long_ago_is_forgotten_and_memory_is_bounded():
    rows, detector, sizes = process(120_000, 1), Detector(["a"]), []
    rows[1000:10_000:500] += 100
    rows[100_000] += 100
    events = []
    for part in np.split(rows, 6):
        events += notices(detector.process_many(part))
        sizes.append(len(detector.to_bytes()))
    assert [event.sample for event in events if event.score > 10 and event.sample > 2000] == [
        100_000
    ]
    assert max(sizes[3:]) < 1.05 * max(sizes[1:3])  # which differ by a backlog


def test_a_gross_fault_is_told_in_the_default_warm_up_and_not_in_one_that_was_asked_for():
    rows = room()[:4000:10].copy()
    rows[150:180] += 30
    verdicts = judge(rows)
    assert [(e.event, e.sample // 10, e.score) for e in notices(verdicts)] == [("raised", 15, None)]
    assert (set(verdicts.state), story(verdicts)[-1]) == ({"warming"}, "cleared")
    detector = Detector(["a"])
    assert [e for x in rows for e in detector.process([x]).events] == list(verdicts.events)
    assert story(judge(rows, warmup=500)) == []
    assert story(judge(rows, warmup=500, early_warning=True)) == story(verdicts)


def test_recurring_trouble_withdraws_the_certificate_and_says_why():
    rows, detector = process(9000, 2), Detector(["a", "b"])
    for i, start in enumerate(range(3000, 5000, 500)):
        rows[start : start + 100, i % 2] += 30 * 3**i
    verdicts = detector.process_many(rows[:5000])
    (event,) = [event for event in verdicts.events if event.kind == "recurring"]
    assert (event.event, 3500 < event.sample < 4100) == ("uncertified", True)
    assert (verdicts.state[3400], verdicts.state[-1]) == ("certified", "provisional")
    assert any("trouble keeps coming back" in note for note in detector.status().notes)
    assert detector.process_many(process(20_000, 2)).state[-1] == "certified"


PLANT = Model(A=[[0.7]], C=[[1]], Sigma_w=[[2]], Sigma_v=[[0.1]])


@pytest.mark.parametrize("options", [{"model": PLANT}, {"residuals": True}, {"measures": ["q"]}])
def test_under_the_papers_rule_an_attack_never_becomes_familiar_unless_asked_for(options):
    rows = process(12_000, 1)
    for start in range(1000, 12_000, 500):
        rows[start : start + 10] += 60
    assert {event.sample for event in notices(judge(rows, **options))} >= set(
        range(1000, 12_000, 500)
    )
    assert len(notices(judge(rows, familiar=True, **options))) <= 3


def test_training_makes_behaviour_familiar():
    rows, detector = compressor(100, 600), Detector(["a"])
    detector.train(rows[:FAULT], TIMES[:FAULT])
    told = notices(detector.process_many(rows[FAULT:], TIMES[FAULT:]))
    assert [event.measure for event in told] in ([], ["q"])  # the estimator's first trouble


def test_a_channel_that_comes_late_leaves_what_the_others_have_learned():
    rows, detector = np.column_stack([compressor(), noise()]), HostedDetector(["a"])
    detector.process_many(rows[:10_000, 0], TIMES[:10_000])
    detector.add_channel("b")
    changed(rows[:, 0], 300, lambda v: 0)
    assert [
        e.sample // 300 for e in notices(detector.process_many(rows[10_000:], TIMES[10_000:]))
    ] in ([86], [87])


@settings(max_examples=30)
@given(
    st.lists(st.tuples(st.integers(0, 1499), st.integers(1, 200), st.integers(0, 2), st.floats()), max_size=12),
    st.lists(st.tuples(st.integers(0, 1499), st.floats()), max_size=5),
)  # fmt: skip
def test_no_reading_and_no_time_breaks_the_memory(damage, odd_times):
    rows, times = related()[:1500], 600.0 * np.arange(1500)
    for start, length, j, value in damage:
        rows[start : start + length, j] = value
    for t, time in odd_times:
        times[t] = time
    for event in notices(judge(rows, times)):
        assert event.note
        assert np.isfinite([(c.value, c.expected, c.share) for c in event.channels]).all()


def test_a_machine_that_cools_is_told_while_it_is_cold(data):
    rows = np.loadtxt(data / "nab/machine_temperature_system_failure.csv", str, delimiter=",")[1:]
    events = notices(judge(rows[:, 1].astype(float), rows[:, 0].astype("datetime64[s]")))
    assert any("2014-02-07" < rows[event.sample, 0] < "2014-02-08 23:59" for event in events)
