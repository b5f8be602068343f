"""The paper's numerical section, against exact values, and the attack analysis."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import ConvexHull

import calibration
from detector import Detector, Model, ModelError, ReachableSet, q_moments, reachable_set, simulation
from detector.simulation import paper_plant, simulate


def plant(**changes):
    return Model.from_mapping(paper_plant().to_mapping() | changes)


@pytest.mark.parametrize(
    ("noise", "moments", "thresholds", "rates"),
    [
        ("gaussian", [2, 8, 48, 384], [40, 10.717798, 9.181836], [0, 0.00471, 0.01014, 0.05]),
        (
            "laplace",
            [2, 15.729092, 278.28997, 8754.4436],
            [40, 16.928253, 16.675157],
            [0.0005, 0.0093, 0.0096, 0.08],
        ),
    ],
)
def test_moments_thresholds_and_false_alarms(noise, moments, thresholds, rates):
    found = q_moments(paper_plant(noise), 4)
    assert found == pytest.approx(moments, rel=1e-7)
    assert [calibration.threshold(found[:k], 0.05) for k in (1, 2, 4)] == pytest.approx(thresholds)
    q = simulate(paper_plant(noise), 60_000).q
    assert [np.mean(q > alpha) for alpha in [*thresholds, 5.991465]] == pytest.approx(
        rates, rel=0.06, abs=0.001
    )


@pytest.mark.parametrize(
    ("alpha", "area"), [(40, 45.372), (10.717798, 27.291), (9.181836, 25.978), (5.991465, 22.919)]
)
def test_areas(alpha, area):
    assert reachable_set(paper_plant(), alpha, 40, 50).volume() == (
        pytest.approx(area, abs=5e-4),
        0,
    )


@pytest.mark.parametrize("noise", ["uniform", {"law": "student-t", "dof": 30}])
def test_propagated_moments_match_a_simulation(noise):
    model = plant(
        noise_w=noise, noise_v=noise, Sigma_w=[[3, 1], [1, 2]], Sigma_v=[[1, 0.4], [0.4, 2]]
    )
    q = simulate(model, 60_000).q
    assert q_moments(model, 3) == pytest.approx([np.mean(q**r) for r in (1, 2, 3)], rel=0.04)


def test_noise_given_by_numbers_matches_the_named_law():
    gaussian = {"moments": [0, 1, 0, 3, 0, 15, 0, 105]}
    assert q_moments(plant(noise_w=gaussian, noise_v=gaussian), 4) == pytest.approx([2, 8, 48, 384])


def test_skewed_noise_by_hand():
    # r = v, a centred exponential, whose fourth and sixth moments are 9 and 265.
    skewed = {"moments": [0, 1, 2, 9, 44, 265]}
    model = Model(
        A=[[0]], C=[[1]], Sigma_w=[[0]], Sigma_v=[[5]], noise_w="gaussian", noise_v=skewed
    )
    assert q_moments(model, 3) == pytest.approx([1, 9, 265])


def test_moments_that_do_not_exist_or_cost_too_much_are_refused():
    with pytest.raises(ModelError, match="noise_v has enough for order 2"):
        q_moments(plant(noise_v={"law": "student-t", "dof": 6}), 3)
    wide = {key: np.eye(30) / 2 for key in ("A", "C", "Sigma_w", "Sigma_v")}
    with pytest.raises(ModelError, match="the limit is 15,000"):
        q_moments(Model(**wide, noise_w="laplace", noise_v="laplace"), 4)


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.floats(1, 50), st.floats(0, 3.2))
def test_zero_alarm_attacks_raise_no_alarm_and_stay_in_the_reachable_set(seed, alpha, turn):
    model, angles = paper_plant("laplace"), np.linspace(0, 2 * np.pi, 90)
    attack = simulation.zero_alarm(
        model, alpha, lambda t: [np.cos(seed + turn * t), np.sin(seed + turn * t)]
    )
    run = simulate(model, 50, fault=attack, noise_bound=0.5, seed=seed)
    assert alpha * 0.999 < run.q.min() <= run.q.max() <= alpha
    directions = np.column_stack([np.cos(angles), np.sin(angles)])
    assert (run.x @ directions.T <= reachable_set(model, alpha, 0.5, 50).support(directions)).all()


def test_the_best_attack_reaches_the_boundary():
    model, reach = paper_plant(), reachable_set(paper_plant(), 10, 0, 30)
    gains = reach.generators[1::2, 0][::-1]
    attack = simulation.zero_alarm(model, 10, lambda t: gains[min(t, 28)])
    assert simulate(model, 30, fault=attack, noise_bound=0).x[-1, 0] == pytest.approx(
        reach.deviations[0]
    )


@pytest.mark.parametrize(
    "fault",
    [simulation.bias([0, 15]), simulation.ramp([0, 0.3]), simulation.stuck(1)],
    ids=["bias", "ramp", "stuck"],
)
def test_sensor_faults_are_found_and_blamed(fault):
    run = simulate(paper_plant(), 1200, fault=fault, start=1000)
    first, *_ = Detector(["y1", "y2"], model=paper_plant()).process_many(run.y).events
    assert 1000 <= first.sample < 1100
    assert first.channels[0].name == "y2"


def test_a_replay_attack_sends_the_past_again():
    y = simulate(paper_plant(), 300, fault=simulation.replay(100), start=200).y
    assert (y[200:] == y[100:200]).all()


@pytest.mark.parametrize("flat", [False, True])
def test_the_volume_in_three_dimensions_is_within_its_stated_error(flat):
    rng = np.random.default_rng(0)
    generators = rng.normal(size=(5, 3, 1 if flat else 3))
    reach = ReachableSet(generators * np.array([1e-6, 1, 1e6])[:, None], True)
    hull = ConvexHull(ReachableSet(generators, True).boundary(rng.normal(size=(30_000, 3))))
    volume, error = reach.volume()
    assert abs(volume - hull.volume) <= error + 0.001 * volume
    assert error < 0.01 * volume


def test_an_unstable_plant_has_no_bounded_set():
    unstable = Model(A=[[1.1]], B=[[1]], C=[[1]], K=[[-0.5]], Sigma_w=[[1]], Sigma_v=[[1]])
    assert not reachable_set(unstable, 5, 1).bounded
    assert reachable_set(paper_plant(), 5, 1).bounded
