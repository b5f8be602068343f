"""Limits, what matters, and labels."""

import dataclasses

import numpy as np
import pytest

from detector.detector import HostedDetector
from detector.knowledge import Limits
from detector.knowledge.signature import Mark
from detector.knowledge.watch import Watch
from detector.measures import Stretch
from detector.novelty import Kind, Symptom
from detector.novelty.features.trouble import LENGTH, Trouble
from tests.detector.signals import process

MODES = pytest.mark.parametrize("familiar", [True, False])


class Feed:
    """Two noisy channels a minute apart, with faults put into the first."""

    def __init__(self, seed=0, source=None, **settings):
        self.rows = process(60_000, 2, seed) if source is None else source
        self.detector, self.at = HostedDetector(["a", "b"], **settings), 0

    def play(self, count, fault=0.0, column=0):
        """Returns the notices."""
        rows, times = (
            self.rows[self.at :][:count].copy(),
            1.8e9 + 60.0 * (self.at + np.arange(count)),
        )
        rows[:, column] = fault(rows[:, column]) if callable(fault) else rows[:, column] + fault
        self.at += count
        self.events = self.detector.process_many(rows, times).events
        self.detector = HostedDetector.from_bytes(self.detector.to_bytes())
        return [event for event in self.events if event.event in ("raised", "worsened")]

    def episode(self, fault, length=40, column=0, rest=2500):
        """The notices in a fault. The rest is long enough for a lone excursion to lapse."""
        told = self.play(length, fault, column)
        self.play(rest)
        assert not self.detector.status().active
        return told

    def label(self, label, incident=None):
        return self.detector.label(incident or self.detector.status().incidents, label)


def mature(seed=0, limits=None, **more):
    feed = Feed(seed, **more)
    feed.detector.set_limits([limits or Limits(), Limits()])
    feed.play(4000)
    return feed


def compressor(seed):
    rng, t = np.random.default_rng(seed), np.arange(60_000)
    return np.column_stack([100.0 * (t % 40 < 12), np.zeros(len(t))]) + rng.normal(size=(len(t), 2))


FAULTS = {
    "level": (40.0, 40),
    "spike": (60.0, 1),
    "drift": (lambda x: x + np.linspace(0, 30, len(x)), 400),
    "noise": (lambda x: x + np.resize([9.0, -9.0], len(x)), 150),
    "frozen": (lambda x: 0 * x, 80),
}


@pytest.mark.parametrize(
    "settings", [{}, {"familiar": False}, {"season": "daily"}, {"warmup": 900}]
)
def test_a_limit_is_told_from_the_first_sample_on_and_every_time(settings):
    feed = Feed(**settings)
    feed.detector.set_limits([Limits(high=20), Limits(low=-25)])
    for rest in (15, 300, 3000, 300, 300, 300):
        told, *_ = feed.play(1, lambda x: 0 * x + 20.5)
        assert (told.measure, told.note) == ("limit", "a is 20.5, above its limit of 20")
        feed.play(rest)
        assert not feed.detector.status().active
    feed.play(3, 60.0)
    told, *_ = feed.play(1, lambda x: 0 * x - 26, column=1)
    assert (told.event, told.note) == ("worsened", "b is -26, below its limit of -25")


@MODES
def test_beyond_a_limit_is_never_the_new_normal(familiar):
    feed = mature(limits=Limits(high=20), familiar=familiar)
    feed.play(5000, 40.0)
    assert {event.event for event in feed.events} <= {"raised", "worsened", "uncertified"}
    feed.detector.relearn()
    assert [event.measure for event in feed.play(2000, 40.0)] == ["limit"]
    feed.detector.set_limits([Limits(), Limits()])
    feed.play(200, 40.0)
    assert not feed.detector.status().active


@MODES
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("limits", "quiet", "told"),
    [
        (Limits(direction="up"), -40.0, 40.0),
        (Limits(direction="down"), 40.0, -40.0),
        (Limits(least_change=70), 30.0, -100.0),
    ],
)
def test_only_a_change_that_matters_is_told(familiar, seed, limits, quiet, told):
    feed, plain = mature(seed, limits, familiar=familiar), mature(seed, familiar=familiar)
    for length in (1, 20):
        assert feed.play(length, quiet) + feed.play(60) == []
    assert plain.play(20, quiet)
    feed.play(2500)
    assert feed.episode(told)[0].channels[0].name == "a"
    feed.play(10, quiet)
    assert feed.play(10, 300.0, column=1)


@MODES
@pytest.mark.parametrize("kind", FAULTS)
def test_what_was_normal_stays_quiet_and_hides_nothing_else(familiar, kind):
    feed = mature(familiar=familiar, memory=2000)
    assert feed.episode(*FAULTS[kind])
    incident = feed.detector.status().incidents
    first = incident - sum(event.event == "raised" for event in feed.events)
    for each in range(first, incident + 1):
        feed.label("normal", each)
    assert feed.episode(*FAULTS[kind]) == []
    assert feed.episode(-80.0)
    assert feed.episode(40.0, column=1)
    assert feed.episode(500.0)


@pytest.mark.parametrize("kind", FAULTS)
def test_without_the_label_it_is_told_a_second_time(kind):
    feed = mature()
    assert all(feed.episode(*FAULTS[kind]) for _ in range(2))


def test_normal_clears_an_open_incident_and_can_be_taken_back():
    feed = mature()
    feed.play(60, 40.0)
    (cleared,) = feed.label("normal")
    assert (cleared.event, cleared.note) == ("cleared", "it was labelled normal")
    assert cleared.outcome == "labelled"
    assert feed.play(200, 40.0) + feed.play(2500) + feed.episode(40.0) + feed.episode(40.0) == []
    feed.label(None)
    assert feed.play(500) == []
    (told,) = feed.episode(40.0)
    assert told.note.endswith("no longer labelled normal")
    assert feed.detector.labels == {}


def test_normal_for_a_while_is_not_normal_for_long():
    feed = mature()
    feed.episode(40.0)
    feed.label("normal")
    assert feed.play(60, 40.0) == []
    assert feed.play(400, 40.0)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", FAULTS)
def test_a_fault_is_told_every_time_until_its_label_is_taken_back(kind, seed):
    feed = mature(seed)
    incident = feed.episode(*FAULTS[kind])[0].incident
    feed.label("fault", incident)
    assert all(feed.episode(*FAULTS[kind], rest=600) for _ in range(8))
    assert [event for event in feed.play(10_000) if event.measure == "label"] == []
    feed.label(None, incident)
    assert not all(feed.episode(*FAULTS[kind], rest=600) for _ in range(4))


@MODES
def test_a_fault_is_never_the_new_normal(familiar):
    feed = mature(familiar=familiar)
    feed.play(700, 40.0)
    feed.label("fault")
    feed.play(5000, 40.0)
    assert [e.event for e in feed.events if e.event in ("cleared", "relearned")] == []
    feed.label(None)
    feed.play(2500, 40.0)
    assert "relearned" in [event.event for event in feed.events]


def test_a_fault_that_has_become_the_new_normal_is_raised_again():
    feed = mature(new_normal=1000)
    incident = feed.play(3000, 40.0)[0].incident
    assert not feed.detector.status().active
    feed.label("fault", incident)
    assert [event.measure for event in feed.play(3000, 40.0)] == ["label"]
    with pytest.raises(ValueError, match="take that label back first"):
        feed.label("normal")


def test_a_frozen_sensor_that_is_a_fault_does_not_set_a_longer_limit():
    feed = mature(source=process(60_000).round(1), familiar=False)
    feed.label("fault", feed.episode(lambda x: 0 * x, 60)[0].incident)
    assert all(feed.episode(lambda x: 0 * x, 60, rest=300) for _ in range(3))


def test_a_compressor_that_runs_on_is_a_fault_by_its_length_and_not_its_level():
    feed = mature(source=compressor(0))
    runs_on = lambda x: np.where(x < 50, x + 100, x)  # noqa: E731
    feed.label("fault", feed.episode(runs_on, 200)[0].incident)
    assert all(feed.episode(runs_on, 200, rest=1000) for _ in range(6))
    assert feed.play(5000) == []


def test_labels_and_limits_give_the_same_events_in_any_split_and_change_no_alarm():
    feed, plain = mature(limits=Limits(high=70, least_change=8)), mature()
    for each in (feed, plain):
        each.episode(40.0)
    feed.label("fault")
    feed.episode(-40.0, column=1), plain.episode(-40.0, column=1)
    feed.label("normal")
    rows = process(1500, 2, 5)
    rows[100:120, 0] += 40
    rows[600:620, 1] -= 40
    rows[900:905, 0] += 90
    one_by_one = HostedDetector.from_bytes(feed.detector.to_bytes())
    events = [dataclasses.astuple(e) for row in rows for e in one_by_one.process(row).events]
    verdicts = feed.detector.process_many(rows)
    assert events == [dataclasses.astuple(event) for event in verdicts.events]
    assert {event.sample - feed.at for event in verdicts.events if event.event == "raised"} == {
        100,
        900,
    }
    np.testing.assert_array_equal(
        verdicts.alarm[:600], plain.detector.process_many(rows).alarm[:600]
    )


def test_what_cannot_be_labelled():
    feed = mature(limits=Limits(high=20))
    for _ in range(22):
        feed.episode(40.0, 2, rest=100)
    with pytest.raises(ValueError, match="too old"):
        feed.label("fault", 1)
    with pytest.raises(ValueError, match="only the config"):
        feed.label("normal")


def test_only_the_labelled_symptom_is_excused_and_only_near_its_level():
    def overloaded(x):
        return 150 + np.random.default_rng(0).normal(size=len(x))

    def labelled():
        feed = mature(source=compressor(0) * [0.95, 1] + [5, 0])
        assert feed.play(60, overloaded)
        feed.label("normal")
        assert feed.play(100, overloaded) + feed.play(2000) == []
        return feed

    assert labelled().play(400, overloaded) == []
    assert labelled().play(400, lambda x: np.where(x < 50, x + 95, x))
    assert labelled().play(400, lambda x: np.where(x > 50, x - 95, x))
    assert labelled().play(400, lambda x: np.where(x > 50, x - 50, x))


def test_a_long_labelled_fault_is_told_again_a_day_later():
    feed = mature()
    thaw = lambda x: x + 60 * np.sin(np.linspace(0, np.pi, len(x)))  # noqa: E731
    feed.label("fault", feed.episode(thaw, 400, rest=1000)[0].incident)
    assert [feed.episode(thaw, 400, rest=1000)[0].event for _ in range(6)] == ["raised"] * 6


@pytest.mark.parametrize("seed", range(6))
def test_a_channel_beyond_its_limit_hides_no_fault_of_another(seed):
    feed = mature(seed, Limits(high=20), source=np.random.default_rng(seed).normal(size=(9000, 2)))
    feed.rows[4000:, 0] += 40
    assert feed.play(3000)[0].measure == "limit"
    told, *_ = feed.play(500, lambda x: 3 * x, column=1)
    assert (told.event, told.channels[0].name) == ("worsened", "b")


def test_a_limit_near_the_noise_has_a_deadband():
    rows = np.random.default_rng(0).normal(size=(14_080, 2))
    feed = mature(limits=Limits(high=2.3), source=rows)
    assert (rows[4000:, 0] > 2.3).sum() > 90
    assert len(feed.play(10_080)) <= 2
    assert feed.detector.status().active
    feed.rows, feed.at = np.vstack([rows, rows]), len(rows)
    feed.play(50, lambda x: x - 4)
    assert not any(episode.is_breached() for episode in feed.detector._stream.decision.episodes)


@MODES
def test_the_rule_that_withholds_is_named(familiar):
    def reason(feed, fault):
        assert feed.play(5, fault) == []
        return feed.detector.status().reason

    assert mature(familiar=familiar).detector.status().reason is None
    assert reason(mature(limits=Limits(direction="up"), familiar=familiar), -40.0) == "direction"
    assert reason(mature(limits=Limits(least_change=70), familiar=familiar), 40.0) == "least change"
    feed = mature(familiar=familiar)
    feed.episode(40.0)
    feed.label("normal")
    assert reason(feed, 40.0) == "label"
    feed.play(100)
    assert feed.detector.status().reason is None


def test_a_fault_that_was_told_on_credit_takes_its_label():
    rng = np.random.default_rng(0)
    is_on = np.repeat(np.arange(600) % 2, rng.integers(100, 200, 600))[:60_000]
    feed = mature(source=np.column_stack([100.0 * is_on, 0 * is_on]) + rng.normal(size=(60_000, 2)))
    feed.play(8000)
    rough = lambda x: x + np.resize([4.0, 4.0, -4.0, -4.0], len(x))  # noqa: E731
    feed.label("fault", feed.episode(rough, 400)[0].incident)
    (watch,) = feed.detector._stream.knowledge.watches
    assert watch.condition.severity < 1
    assert feed.play(10_000) == []
    assert feed.episode(rough, 400)[0].measure == "label"


def test_a_level_that_was_normal_excuses_a_stay_there_and_nowhere_else():
    mark = Mark()
    mark.record(Symptom(kind=Kind.LEVEL, level=160.0, change=60.0), 300)
    assert mark.covers(Symptom(kind=Kind.STAY, level=160.0), 200)
    assert not mark.covers(Symptom(kind=Kind.STAY, level=160.0), 2000)
    assert not mark.covers(Symptom(kind=Kind.STAY, level=100.0), 200)


def test_a_run_of_alarms_that_is_a_fault_is_watched_by_its_length_and_not_its_size():
    run = Symptom(cell=LENGTH, value=90.0, edge=10.0, change=5.0)
    watch = Watch(condition=Trouble.blank(1).condition(None, 0, run))
    stretch = Stretch.blank(1)
    stretch.is_persistent = True
    for alarms, is_active in ((10, False), (31, True)):
        stretch.alarms[0] = alarms
        watch.advance(100.0, 100.0, 0.0, stretch, None, 1.0, 1.0)
        assert watch.is_active() == is_active


@MODES
def test_a_limit_that_is_taken_back_after_its_incident_was_closed_is_no_reason(familiar):
    feed = mature(limits=Limits(high=3.0), familiar=familiar)
    feed.play(40, lambda a: a + 3.5 - a.min())
    detector = feed.detector
    assert detector.status().priority == "critical"
    detector.clear("the stream was parted")
    detector.set_limits([Limits(), Limits()])
    reasons = set()
    for t in range(feed.at, feed.at + 50):
        detector.process(feed.rows[t], 1.8e9 + 60.0 * t)
        reasons |= {detector.reason, detector.status().reason}
    assert reasons <= {None, "routine", "budget"}
