"""A given model on an uneven feed: continuous time, slow sensors, and a model that does not fit."""

import control
import numpy as np
import pytest
from filterpy.common import van_loan_discretization
from filterpy.kalman import KalmanFilter
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from detector import Detector, Model, ModelError
from tests.detector.signals import raised

CART = {
    "A": [[0, 1], [0, -0.02]],
    "C": [[1, 0]],
    "Sigma_w": [[0, 0], [0, 1e-4]],
    "Sigma_v": [[0.0025]],
}


def random_plant(seed, n, p):
    rng = np.random.default_rng(seed)
    A, G, V = rng.normal(size=(n, n)) - np.eye(n), rng.normal(size=(n, n)), rng.normal(size=(p, p))
    keys = {
        "A": A,
        "B": rng.normal(size=(n, 1)),
        "C": rng.normal(size=(p, n)),
        "D": rng.normal(size=(p, 1)),
    }
    return keys | {"Sigma_w": G @ G.T, "Sigma_v": V @ V.T + np.eye(p)}, G


def sampled(keys, G, step):
    system = control.c2d(control.ss(*(keys[name] for name in "ABCD")), step)
    return system.A, system.B, van_loan_discretization(keys["A"], G, step)[1]


@settings(max_examples=30)
@given(seed=st.integers(0, 999), n=st.integers(1, 4), period=st.floats(1e-3, 2))
def test_a_plant_is_sampled_as_python_control_and_filterpy_do(seed, n, period):
    keys, G = random_plant(seed, n, n)
    model = Model(**keys, continuous=True, period=period)
    for ours, theirs in zip(
        (model.A, model.B, model.Sigma_w), sampled(keys, G, period), strict=True
    ):
        np.testing.assert_allclose(ours, theirs, 1e-7, 1e-9 * np.abs(theirs).max())
    again = Model.from_mapping(model.to_mapping())
    np.testing.assert_array_equal(again.dynamics.A, keys["A"])
    np.testing.assert_array_equal(again.L, model.L)


def test_a_stiff_plant_has_its_stationary_variance_after_a_long_step():
    model = Model(A=[[-1e4]], C=[[1]], Sigma_w=[[6e4]], Sigma_v=[[1]], continuous=True, period=3600)
    assert (model.A.item(), model.Sigma_w.item()) == (0, pytest.approx(3))


@settings(max_examples=15)
@given(seed=st.integers(0, 999), n=st.integers(1, 3), p=st.integers(1, 3))
def test_each_step_gives_the_q_of_filterpys_filter(seed, n, p):
    (keys, G), rng = random_plant(seed, n, p), np.random.default_rng(seed)
    model = Model(**keys, continuous=True, noise_w="gaussian", noise_v="gaussian")
    steps, rows = rng.uniform(0.01, 1.5, 40), rng.normal(size=(40, p + 1))
    rows[1:, :p][rng.random((39, p)) < 0.3] = np.nan
    detector = Detector(map(str, range(p + 1)), model=model)
    ours = detector.process_many(rows[:20], np.cumsum(steps)[:20]).q.tolist()
    ours += (
        Detector.from_bytes(detector.to_bytes())
        .process_many(rows[20:], np.cumsum(steps)[20:])
        .q.tolist()
    )
    x, P, theirs = np.zeros(n), model.P, []
    for t, (step, row) in enumerate(zip(steps, rows, strict=True)):
        seen = np.flatnonzero(~np.isnan(row[:p]))
        kalman = KalmanFilter(n, max(len(seen), 1), 1)
        kalman.x, kalman.P = x, P
        if t:
            F, B, Q = sampled(keys, G, step)
            kalman.predict(rows[t - 1, p:], B, F, Q)
        if len(seen):
            y = row[seen] - keys["D"][seen] @ row[p:]
            kalman.update(y, keys["Sigma_v"][np.ix_(seen, seen)], keys["C"][seen])
        x, P = kalman.x, kalman.P
        theirs.append(kalman.mahalanobis**2 if len(seen) else np.nan)
    np.testing.assert_allclose(ours, theirs, 1e-6, 1e-9)


def cart(steps, seed=0, noise="normal"):
    rng, x, positions = np.random.default_rng(seed), np.array([0.0, 2.0]), []
    plant = Model(**CART, continuous=True).dynamics
    draw = rng.normal if noise == "normal" else lambda size: rng.standard_t(4, size) / np.sqrt(2)
    plants = {}
    for step in steps.round(1).tolist():
        if step not in plants:
            plant.sample(step)
            plants[step] = plant.transition.copy(), np.linalg.cholesky(plant.noise)
        x = plants[step][0] @ x + plants[step][1] @ draw(size=2)
        positions.append(x[0])
    return np.array(positions) + 0.05 * draw(size=len(steps)), 1.7e9 + np.cumsum(steps.round(1))


@pytest.mark.parametrize("noise", ["normal", "student"])
def test_the_rate_is_kept_for_short_steps_and_for_long_ones(noise):
    steps = 0.1 + np.random.default_rng(1).lognormal(0, 1, 30_000)
    rows, times = cart(steps, noise=noise)
    rows[29_000:] += 1.0
    detector = Detector(["position"], model=Model(**CART, continuous=True))
    verdicts = detector.process_many(rows, times)
    for chosen in (steps < 0.5, steps > 4):
        assert 0 < verdicts.alarm[:29_000][chosen[:29_000]].mean() <= 0.01
    assert 29_000 in [event.sample for event in raised(verdicts)]
    assert (detector.status().state, detector.status().notes) == ("certified", ())


def test_the_filter_finds_its_way_back_after_a_year():
    model = Model(
        A=[[0.5]],
        C=[[1]],
        Sigma_w=[[1]],
        Sigma_v=[[1]],
        continuous=True,
        noise_w="gaussian",
        noise_v="gaussian",
    )
    times = np.arange(40) * 0.01 + 3e7 * (np.arange(40) >= 20)
    verdicts = Detector(["a"], model=model).process_many(
        np.random.default_rng(0).normal(size=40), times
    )
    assert np.isfinite(verdicts.q).all()
    assert not verdicts.alarm[20:].any()


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"period": 1}, "period is for a model with continuous"),
        ({"continuous": "yes"}, "continuous must be true or false"),
        ({"continuous": True, "period": 0}, "period must be"),
        ({"continuous": True, "L": [[1], [1]]}, "takes no L"),
        ({"continuous": True, "A": [[900, 0], [0, 1]]}, "must be given per second"),
    ],
)
def test_a_bad_continuous_model_is_refused_by_name(more, message):
    with pytest.raises(ModelError, match=message):
        Model(**CART | more)


def test_a_system_may_stay_continuous():
    system, noise = control.ss([[-1]], [[1]], [[1]], [[0]]), {"Sigma_w": [[2]], "Sigma_v": [[1]]}
    model = Model.from_system(system, period=0.5, continuous=True, **noise)
    assert (model.A.item(), model.Sigma_w.item()) == pytest.approx((np.exp(-0.5), 1 - np.exp(-1)))


TWO = {"A": np.diag([0.9, 0.8]), "C": np.eye(2), "Sigma_w": 0.05 * np.eye(2), "Sigma_v": np.eye(2)}


def two(count, seed):
    """The states of `TWO`, and its sensors' noise."""
    w, v = np.random.default_rng(seed).normal(size=(2, count, 2))
    return np.column_stack(
        [lfilter([0.05**0.5], [1, -a], w[:, j]) for j, a in enumerate((0.9, 0.8))]
    ), v


@pytest.mark.parametrize("fault", [lambda v: 4 * v, lambda v: v + 3], ids=["noise", "bias"])
def test_a_slow_sensor_is_judged_as_well_as_a_fast_one(fault):
    delays = {1: [], 10: []}
    for seed in range(8):
        for every, readings in delays.items():
            (x, v), start = two(8000 + 150 * every, seed), 8000
            v[start:, 0] = fault(v[start:, 0])
            x[np.arange(len(x)) % every > 0, 0] = np.nan
            verdicts = Detector(["slow", "fast"], model=Model(**TWO)).process_many(x + v)
            first = raised(verdicts)[0]
            assert (first.channels[0].name, first.sample >= start) == ("slow", True)
            assert verdicts.threshold[-1] < 1.25 * verdicts.threshold[start]
            assert verdicts.alarm[:start].mean() <= 0.01
            readings.append((first.sample - start) / every)
    assert np.mean(delays[10]) < 1.5 * np.mean(delays[1])


def notes(model, rows, times=None):
    detector = Detector(map(str, range(len(model.C))), model=model)
    detector.process_many(rows, times)
    return [note for note in detector.status().notes if "does not fit" in note]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda x, v: x + 5 * v, "too small"),
        (lambda x, v: (x + v) / 50, "too large"),
        (lambda x, v: x + v + [0, 9], "an offset"),
        (lambda x, v: x + v + 9 * np.sin(np.arange(600) / 9)[:, None], "the dynamics"),
    ],
)
def test_a_model_that_does_not_fit_gets_a_note_with_the_cause(change, cause):
    (note,) = notes(Model(**TWO), change(*two(600, 0)))
    assert cause in note


def test_steps_that_a_model_takes_to_be_even_are_named_as_the_cause():
    steps = np.random.default_rng(0).uniform(0.5, 1.5, 600)
    rows, times = cart(steps)
    even = Model(A=[[1, 1], [0, 1]], C=[[1, 0]], Sigma_w=np.diag([1e-6, 1e-4]), Sigma_v=[[0.0025]])
    (note,) = notes(even, rows + 2 * (times - times[0]), times)
    assert "continuous = true" in note


@pytest.mark.parametrize("seed", range(10))
def test_a_true_model_gets_no_note_whatever_the_noise(seed):
    rng, (x, _) = np.random.default_rng(seed), two(600, seed)
    times = 1.7e9 + np.cumsum(rng.uniform(0.9, 1.1, 600))
    assert notes(Model(**TWO), x + rng.standard_t(2.5, (600, 2)) / np.sqrt(5), times) == []
