"""The learned model on data as it really comes, and what becomes of change."""

import numpy as np
import pytest
from scipy.signal import lfilter

from detector import Detector, Model
from detector.detector import HostedDetector
from tests.detector.signals import detector_for, judge, process, raised, story

DAY = 86_400


def thermometer(count, seed=0):
    return 21 + 0.05 * process(count, 1, seed)[:, 0]


@pytest.mark.parametrize(
    ("place", "value"), [(0, 85.0), (0, -127.0), (250, 1e12), (499, 1e12), (520, 1e12)]
)
@pytest.mark.parametrize("residuals", [False, True])
def test_one_wild_value_does_not_blind(place, value, residuals):
    rows = thermometer(1000) - 21 * residuals
    rows[place], rows[800:830] = value, rows[800:830] + 1.5
    verdicts = judge(rows, residuals=residuals)
    assert verdicts.alarm[800]
    assert verdicts.alarm[540:800].mean() <= 0.01
    assert 800 <= raised(verdicts)[-1].sample <= 815


def test_a_set_point_that_moves_for_good_is_one_incident_and_then_the_new_normal():
    rows = thermometer(5000)
    rows[1500:] += 3
    verdicts = judge(rows, new_normal=1000)
    assert story(verdicts) == ["raised", "cleared", "relearned"]
    assert (verdicts.events[1].outcome, verdicts.events[1].sample) == ("new normal", 2500)
    assert verdicts.alarm[2502:].mean() <= 0.01
    assert story(judge(rows, new_normal="never")) == ["raised"]
    assert judge(rows, 60.0 * np.arange(5000), new_normal="2h").events[-1].sample == 1621


def test_relearning_can_be_ordered():
    rows, detector = thermometer(2000), Detector(["t"])
    rows[800:] += 3
    detector.process_many(rows[:900])
    assert [event.event for event in detector.relearn()] == ["cleared", "relearned"]
    after = detector.process_many(rows[900:])
    assert (after.state[0], after.events, detector.status().samples) == ("warming", (), 2000)


@pytest.mark.parametrize("level", [0.0, 21.3, 1e9])
@pytest.mark.parametrize("alone", [True, False])
def test_a_constant_channel_is_quiet_until_it_moves(level, alone):
    rows = np.column_stack([np.full(5010, level), process(5010, 1)])[:, : 2 - alone]
    rows[5000:, 0] += 1 + level / 1000
    verdicts = judge(rows)
    assert verdicts.alarm[:5000].mean() <= 0.01 * (not alone)
    assert [(e.sample, e.channels[0].name) for e in raised(verdicts)] == [(5000, "a")]


@pytest.mark.parametrize(
    ("period", "timezone"), [(60, "UTC"), (3600, "UTC"), (900, "Europe/Berlin")]
)
def test_a_daily_peak_is_quiet_at_its_hour_and_alarms_at_another(period, timezone):
    times = 1_774_310_400 + np.arange(
        0, (12 + period // 200) * DAY, period
    )  # over the start of summer time
    summer = (times >= 1_774_746_000) * (timezone != "UTC")
    hour = (times // 3600 + (timezone != "UTC") + summer) % 24
    last_day = times >= times[-1] - DAY
    load = np.random.default_rng(0).normal(size=len(times)) + 30 * (
        (hour == 2) | (last_day & (hour == 14))
    )
    verdicts = judge(load, times, season="daily", timezone=timezone)
    assert [hour[event.sample] for event in raised(verdicts)] == [14]
    assert verdicts.alarm[hour == 2].mean() <= 0.03


def test_a_weekly_season_knows_the_weekend():
    times = 345_600 + np.arange(0, 42 * DAY, 1800)
    weekend = (times - 345_600) // DAY % 7 >= 5
    load = np.random.default_rng(0).normal(size=len(times)) + 30 * ~weekend
    load[-40:] += 30
    (event,) = raised(judge(load, times, season="weekly"))
    assert 0 <= event.sample - (len(load) - 40) < 5


@pytest.mark.parametrize(("value", "since"), [(1e12, 0), (25, -4)])
def test_a_glitch_in_the_first_cycle_is_dropped_or_unlearned(value, since):
    times = np.arange(0, 16 * DAY, 600.0)
    rows = thermometer(len(times))
    rows[30] = value
    assert not judge(rows, times, season="daily").alarm[30::144][since:].any()


@pytest.mark.parametrize("pole", [0.5, 0.98, 1.0])
def test_uneven_times_and_a_long_gap_raise_nothing(pole):
    rng, alarms = np.random.default_rng(0), 0
    for seed in range(10):
        kept = np.r_[0:1000, 1300:1500]
        verdicts = judge(process(1500, 2, seed, pole)[kept], kept + rng.uniform(-0.4, 0.4, 1200))
        alarms += verdicts.alarm[1000:1010].sum()
    assert alarms <= 2


def test_a_spike_right_after_a_gap_is_still_seen():
    rows, times = process(1001), np.r_[0:1000, 50_000]
    rows[1000, 0] += 100
    assert [event.sample for event in raised(judge(rows, times))] == [1000]


def test_units_change_nothing():
    rows = process(3000)
    rows[2000:2050, 0] += 8
    plain, scaled = judge(rows + 1), judge((rows + 1) * [1e-6, 1e9])
    assert plain.alarm.any()
    assert (plain.alarm == scaled.alarm).all()


def test_binary_rounded_collinear_and_counting_channels():
    base, rng = process(6000, 2), np.random.default_rng(1)
    switch = np.cumsum(rng.random(6000) < 0.05) % 2
    total = 1e6 + np.cumsum(rng.uniform(4, 6, 6000))
    total[3000:] -= total[3000]  # the meter is reset
    rows = np.column_stack(
        [base[:, 0], 2 * base[:, 0] + 1, (base[:, 1] / 3).round(), switch, total]
    )
    rows[5500:, 4] += 10 * np.arange(1, 501)
    verdicts = judge(rows)
    assert verdicts.alarm[:5500].mean() <= 0.01
    (event,) = raised(verdicts)
    assert (event.sample // 10, event.channels[0].name) == (550, "e")
    assert event.channels[0].expected == pytest.approx(event.channels[0].value - 10, abs=8)


def test_more_channels_than_the_warm_up_has_samples():
    rows = np.random.default_rng(0).normal(size=(1200, 120))
    rows[1100:, 7] += 30
    verdicts = Detector(map(str, range(120)), warmup=100).process_many(rows)
    assert verdicts.alarm[:1100].mean() <= 0.01
    assert raised(verdicts)[-1].channels[0].name == "7"


def test_a_long_lag_is_found_though_the_short_ones_are_of_no_use():
    rows = lfilter(
        [1], [1, 0, 0, 0, 0, -0.9], np.random.default_rng(0).normal(size=(600, 1)), axis=0
    )
    detector = detector_for(rows)
    detector.train(rows)
    assert len(detector.learned_model().A) == 6


def driven(count):
    rng = np.random.default_rng(0)
    u = np.repeat(rng.normal(50, 10, count // 20), 20)
    return np.column_stack([3 * u + np.roll(u, 1) + rng.normal(size=count), u])


def test_known_inputs_predict_and_are_not_judged():
    rows = driven(3000)
    rows[2010:2020, 0] += 15
    (event,) = raised(judge(rows, inputs=["b"]))
    assert (event.sample // 10, [channel.name for channel in event.channels]) == (201, ["a"])


@pytest.mark.parametrize("season", [None, "daily"])
def test_a_saved_model_gives_the_scores_of_the_learned_one(season):
    rows, times = (
        np.column_stack([driven(3000), np.cumsum(np.abs(process(3000, 1)))]),
        300.0 * np.arange(3000),
    )
    learner = detector_for(rows, inputs=["b"], season=season, freeze=True)
    learner.train(rows[:1000], times[:1000])
    model = Model.from_mapping(learner.learned_model().to_mapping())
    ours, theirs = (
        learner.process_many(rows[1000:], times[1000:]),
        judge(rows[1000:], times[1000:], model=model),
    )
    assert theirs.q[500:] == pytest.approx(ours.q[500:], rel=1e-5)
    assert len(set(ours.threshold)) == 1


def test_a_channel_may_come_late_and_may_go():
    rows, detector = process(5000, 3), HostedDetector(["a", "b"])
    detector.process_many(rows[:1000, :2])
    detector.add_channel("c")
    rows[2500:2510, 2] += 50
    rows[3000:, 0] = np.nan
    verdicts = detector.process_many(rows[1000:])
    assert not np.isnan(verdicts.score).any()
    assert story(verdicts) == ["relearned", "raised", "cleared", "relearned"]
    assert verdicts.events[1].channels[0].name == "c"


def test_channels_that_are_often_missing_keep_the_rate():
    rows = process(6000, 3)
    rows[np.random.default_rng(0).random(rows.shape) < 0.3] = np.nan
    rows[5900:, 1] += 25
    verdicts = judge(rows)
    assert verdicts.alarm[:5900].mean() <= 0.01
    assert raised(verdicts)[-1].channels[0].name == "b"
