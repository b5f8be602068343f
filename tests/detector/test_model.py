import control
import numpy as np
import pytest
from filterpy.kalman import KalmanFilter
from scipy import signal

from detector import Detector, Model, ModelError
from detector.plant import model_moments
from detector.simulation import paper_plant, simulate

PLANT = {
    "A": [[0.9, 0.2, 0], [-0.1, 0.8, 0.1], [0, 0, 1]],
    "B": [[1], [0], [0.1]],
    "C": [[1, 0, 0], [0, 1, 1]],
    "Sigma_w": np.diag([0.1, 0.2, 0.05]),
    "Sigma_v": [[0.5, 0.1], [0.1, 0.4]],
}


def independent_filter(model, y, u, skipped):
    """filterpy's q and prediction for each row, on its observed channels."""
    kalman = KalmanFilter(3, 2, 1)
    kalman.F, kalman.B, kalman.Q, kalman.P = model.A, model.B, model.Sigma_w, model.P.copy()
    for t, reading in enumerate(y):
        seen = ~np.isnan(reading)
        expected = model.C @ kalman.x.ravel()
        if t not in skipped:
            kalman.update(reading[seen, None], model.Sigma_v[np.ix_(seen, seen)], model.C[seen])
            yield kalman.y.ravel() @ np.linalg.solve(kalman.S, kalman.y.ravel()), *expected
        kalman.predict(u[t][:, None])


@pytest.mark.parametrize("holes", [False, True])
def test_the_estimator_agrees_with_filterpy(holes):
    rng, model = np.random.default_rng(0), Model(**PLANT)
    u, x, y = rng.normal(size=(1000, 1)), np.zeros(3), np.zeros((1000, 2))
    u[699:740] = u[699]
    for t in range(1000):
        y[t] = model.C @ x + rng.multivariate_normal([0, 0], model.Sigma_v)
        x = model.A @ x + model.B @ u[t] + rng.multivariate_normal([0, 0, 0], model.Sigma_w)
    skipped = range(700, 740) if holes else ()
    if holes:
        y[rng.choice(1000, 80), 0] = np.nan
    kept = np.setdiff1d(range(1000), skipped)
    detector = Detector(["y1", "y2", "u"], model=model, warmup=100)
    ours = detector.process_many(np.hstack([y, u])[kept], times=kept)
    theirs = np.array(list(independent_filter(model, y, u, skipped)))
    assert ours.q[100:] == pytest.approx(theirs[100:, 0], rel=1e-4, abs=1e-6)
    assert ours.expected[100:, :2] == pytest.approx(theirs[100:, 1:], abs=1e-4)


def test_the_gain_solves_the_riccati_equation_in_predictor_form():
    m = Model(**PLANT)
    assert m.A @ m.P @ m.A.T + m.Sigma_w - m.L @ m.Sigma_r @ m.L.T == pytest.approx(m.P)
    assert m.L @ m.Sigma_r == pytest.approx(m.A @ m.P @ m.C.T)


def test_a_given_gain_sets_the_residual_covariance():
    exact = np.array([[6.064468, 0.093717], [0.093717, 6.149173]])
    assert paper_plant().Sigma_r == pytest.approx(exact, abs=1e-6)


def test_a_model_that_names_its_noise_judges_from_the_first_sample():
    model = paper_plant("laplace")
    run = simulate(model, 3000)
    verdicts = Detector(["y1", "y2", "u1", "u2"], 0.05, model=model, order=4).process_many(
        np.hstack([run.y, run.u])
    )
    assert verdicts.q == pytest.approx(run.q)
    assert verdicts.threshold[0] == pytest.approx(16.675157)
    assert (verdicts.state[0], verdicts.state[-1]) == ("provisional", "certified")
    assert verdicts.threshold[-1] != verdicts.threshold[0]


def test_with_no_inputs_in_the_stream_the_feedback_supplies_them():
    run, detector = simulate(paper_plant(), 200), Detector(["0", "1"], model=paper_plant())
    assert detector.process_many(run.y).q == pytest.approx(run.q)
    assert "K times the estimate" in detector.status().notes[-1]


def test_a_plant_that_starts_far_from_zero_raises_nothing():
    model = Model(
        A=[[1]], C=[[1]], Sigma_w=[[1e-4]], Sigma_v=[[1]], noise_w="gaussian", noise_v="gaussian"
    )
    verdicts = Detector(["level"], model=model).process_many(
        np.random.default_rng(0).normal(5000, 1, 400)
    )
    assert not verdicts.events


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"A": [[1, 2]]}, "A must be 1 by 1"),
        ({"C": [[1, 0]]}, "C must be 1 by 3"),
        ({"B": [[1], [2]]}, "B must be 3 by 1"),
        ({"K": [[1, 2]]}, "K must be 1 by 3"),
        ({"Sigma_v": [[1, 2], [2, 1]]}, "Sigma_v is not positive semidefinite"),
        ({"Sigma_w": np.diag([1e9, -1e-9, 1])}, "Sigma_w is not positive semidefinite"),
        ({"Sigma_v": [[1, 0.5], [0, 1]]}, "Sigma_v is not symmetric"),
        ({"Sigma_v": [[1, 0], [0, np.nan]]}, "Sigma_v holds a value that is not finite"),
        ({"Sigma_v": [[1, 0], [0]]}, "Sigma_v must be rows of numbers"),
        ({"A": np.diag([0.5, 0.5, 1.1]), "C": np.eye(2, 3)}, r"\(A, C\) is not detectable"),
        ({"L": np.full((3, 2), 9)}, "L does not stabilise"),
        ({"outputs": ["a"]}, "outputs must hold 2"),
        ({"noise_w": "cauchy"}, "noise_w must be"),
        ({"sigma_w": 1}, "nearest known one is 'Sigma_w'"),
        ({"version": 2}, "version is 2"),
    ],
)
def test_a_bad_model_is_refused_by_name(change, message):
    with pytest.raises(ModelError, match=message):
        Model.from_mapping(PLANT | change)


@pytest.mark.parametrize("system", [control.ss, signal.StateSpace])
def test_a_model_from_a_continuous_system(system):
    noise = {"Sigma_w": [[1]], "Sigma_v": [[1]]}
    model = Model.from_system(system([[-2.0]], [[1.0]], [[3.0]], [[0.5]]), period=0.1, **noise)
    assert [model.A.item(), model.B.item(), model.C.item(), model.D.item()] == pytest.approx(
        [np.exp(-0.2), (1 - np.exp(-0.2)) / 2, 3, 0.5]
    )
    assert Model.from_system(system([[0.7]], [[1]], [[1]], [[0]], dt=0.1), **noise).A.item() == 0.7
    with pytest.raises(ModelError, match="needs a sample period"):
        Model.from_system(system([[-2]], [[1]], [[3]], [[0]]), **noise)


def named_noise(noise="gaussian"):
    plant = {"A": [[0]], "C": [[1]], "Sigma_w": [[0]], "Sigma_v": [[1]]}
    return Model(**plant, noise_w="gaussian", noise_v=noise)


@pytest.mark.parametrize("start", [0, 300, 700])
def test_a_lasting_bias_becomes_the_new_normal_even_in_the_warm_up(start):
    rows = np.random.default_rng(0).normal(size=3000) + 8 * (np.arange(3000) >= start)
    detector = Detector(["y"], model=named_noise())
    events = detector.process_many(rows).events
    assert [event.event for event in events] == ["raised", "cleared", "relearned"]
    assert events[1].sample == pytest.approx(start + 1000, abs=10)
    assert detector.status().state == "certified"


def test_the_warm_up_is_made_up_for_after_a_long_fault_that_passes():
    rows = np.random.default_rng(0).normal(size=3000)
    rows[300:900] += 8
    detector = Detector(["y"], model=named_noise())
    assert [event.event for event in detector.process_many(rows).events][:2] == [
        "raised",
        "cleared",
    ]
    assert detector.status().state == "certified"
    assert detector.status().threshold < 20


def test_the_moments_of_a_model_lie_within_their_errors():
    known = model_moments(named_noise("uniform"), 16)
    for r, (value, error) in enumerate(zip(known.values, known.errors, strict=True), start=1):
        assert abs(value - 3**r / (2 * r + 1)) <= error


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("spread", [0, 1e-12, 1e-6, 1e-3])
def test_a_model_whose_q_is_nearly_constant_starts_with_a_safe_threshold(spread):
    """q is 1 + spread for a tenth of the samples."""
    even = [0.1 * (1 + spread) ** r + 0.9 * (1 - spread / 9) ** r for r in range(2, 13)]
    noise = {"moments": [0, 1, *(m for moment in even for m in (0, moment))]}
    threshold = Detector(["y"], model=named_noise(noise), order=12).status().threshold
    assert 1 + spread <= threshold < 1.01


def test_variances_too_small_to_divide_by_are_refused():
    with pytest.raises(ModelError, match="Sigma_v must be at least"):
        Model(A=[[0]], C=[[1]], Sigma_w=[[0]], Sigma_v=[[1e-320]])
