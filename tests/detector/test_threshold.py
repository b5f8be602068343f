"""The live threshold: the moments that are held, and the compiled bound on them."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from calibration import quadrature
from calibration.finite_sample import allowed_exceedances
from calibration.moments import Recurrence, well_determined
from calibration.request import Answer
from detector import Detector
from detector.threshold import Accumulator, LiveThreshold, Promise, bound
from detector.threshold.accumulator import MAX_BLOCKS
from detector.threshold.tridiagonal import diagonalise
from tests.detector.signals import process

scores = st.lists(st.floats(0, 1e6), min_size=1, max_size=50).map(np.array)
seeds = st.integers(0, 10**6)
LAWS = {
    "light": lambda rng, n: rng.chisquare(rng.integers(1, 200), n),
    "heavy": lambda rng, n: rng.standard_t(rng.uniform(0.5, 4), n) ** 2,
    "discrete": lambda rng, n: rng.choice(rng.exponential(size=rng.integers(1, 6)), n),
    "nearly discrete": lambda rng, n: (
        rng.poisson(0.3, n) + 10 ** -rng.uniform(1, 9) * rng.random(n)
    ),
    "mostly 0": lambda rng, n: rng.exponential(size=n) * (rng.random(n) < 0.02),
}


def fence():
    return LiveThreshold.blank(Promise(0.01, 0.95, 8, 20_000, 1e-9))


def holding(order, *blocks, memory=1000):
    """Each block is its scores and its clips."""
    held = Accumulator.blank(order, memory)
    for values, clips in blocks:
        held.open(np.array(clips, float))
        for value in values:
            held.add(value, 5.0)
        held.close(memory)
    return held


def merged(order, first, second):
    held = holding(order, first, second)
    held._merge(0)
    assert held.blocks == 1
    return held


def moments_at(held, clip, order):
    moments = np.zeros(1 + order)
    return held.write_moments(clip, moments), moments[1:].tolist()


@given(scores, scores, st.floats(1e-3, 1e6), st.floats(1e-3, 1e6))
def test_merged_blocks_have_the_moments_of_all_their_scores(a, b, clip_a, clip_b):
    held = merged(4, (a, [clip_a / 3, clip_a]), (b, [clip_b / 2, clip_b]))
    unit, moments = moments_at(held, 1e9, 4)
    clipped = np.concatenate([np.minimum(a, clip_a), np.minimum(b, clip_b)]) / unit
    assert moments == pytest.approx(
        [np.mean(clipped**r) for r in (1, 2, 3, 4)], rel=1e-9, abs=1e-300
    )
    assert held.hidden(1e9, 1e9) == (a > clip_a).sum() + (b > clip_b).sum()


def test_a_block_gives_its_scores_at_a_lower_clip_later():
    held = holding(1, ([1.0, 7.0], [2, 4, 8]))
    assert [moments_at(held, clip, 1)[1] for clip in (1, 3, 99)] == [[0.75], [0.625], [0.5]]
    assert [held.hidden(3, alpha) for alpha in (3.9, 4)] == [0, 1]


def test_a_merge_remembers_which_scores_were_cut_lower():
    held = merged(1, ([9.0], [2]), ([9.0, 9.0], [8]))
    assert [held.hidden(8, alpha) for alpha in (1, 5, 8)] == [0, 1, 3]


def test_a_merge_cuts_no_score_lower_than_it_must():
    held = merged(1, ([3.0], [1, 2, 4, 8]), ([3.0], [4, 8]))
    assert (moments_at(held, 3.5, 1), held.hidden(3.5, 3.5)) == ((4, [0.75]), 0)


def test_old_scores_are_forgotten_in_constant_memory():
    held = holding(2, *(([level] * 25, [10]) for level in [9.0] * 500 + [1.0] * 250), memory=5000)
    assert (held.blocks <= MAX_BLOCKS, 5000 <= held.count <= 5700) == (True, True)
    assert moments_at(held, 10, 2)[1] == pytest.approx([0.1, 0.01])


@pytest.mark.parametrize("wild", [math.inf, math.nan])
def test_a_score_that_is_no_number_is_above_any_clip(wild):
    held = holding(1, ([1.0, wild], [2, 4]))
    assert (moments_at(held, 4, 1), held.hidden(4, 4)) == ((4, [0.625]), 1)


def test_a_mature_stream_holds_no_more_scores_than_an_episode_could_claim():
    (detector := Detector(["a"])).process_many(process(40_000, 1))
    threshold = detector._stream.threshold
    assert threshold.backlog.interval > 5000
    assert threshold.backlog.statistics.nbytes + threshold.live.scores.ladders.nbytes < 4000


@given(seeds, st.integers(2, 12))
def test_the_tridiagonal_eigenproblem_is_lapack_s(seed, size):
    beside = 10 ** np.random.default_rng(seed).uniform(-5, 3, size - 1)
    values, vectors = np.linalg.eigh(np.diag(beside, 1), "U")
    diagonal, first = np.zeros(size), np.eye(size)[0]
    assert diagonalise(diagonal, beside.copy(), first)
    assert np.sort(diagonal) == pytest.approx(values, abs=1e-11)
    assert first**2 @ np.cos(diagonal) == pytest.approx(vectors[0] ** 2 @ np.cos(values), abs=1e-10)


@pytest.mark.parametrize("law", LAWS)
@given(seed=seeds, order=st.integers(1, 12), rate=st.floats(1e-5, 0.4), near=st.floats(0, 2))
def test_the_compiled_bound_is_that_of_calibration_and_holds(law, seed, order, rate, near):
    q = LAWS[law](np.random.default_rng(seed), 2000)
    q = np.minimum(q / (1.2 * np.quantile(q, 1 - rate) or 1), 1)
    moments = np.array([np.mean(q**r) for r in range(order + 1)])
    with np.errstate(all="ignore"):
        zetas = bound.recurrence(moments)
        alpha = bound.least_threshold(zetas, rate, near)
    exact = well_determined(moments[1:]).zetas
    assert abs(len(zetas) - len(exact)) <= 1
    assert zetas[: len(exact)] == pytest.approx(exact[: len(zetas)], rel=1e-4)
    same = Recurrence(tuple(zetas), unique=not len(zetas))
    assert alpha == pytest.approx(quadrature.threshold(same, rate), rel=1e-7)
    assert np.mean(q > alpha * (1 + 1e-9)) <= rate * (1 + 1e-4)


@pytest.mark.parametrize("n", [400, 1000, 10_000])
@pytest.mark.parametrize("degrees", [1, 3, 100])
def test_no_more_scores_than_allowed_lie_above_a_certified_threshold(n, degrees):
    q, live = np.random.default_rng(n).standard_t(degrees, n) ** 2, fence()
    live.learn(q, np.quantile(q, 0.99))
    assert (q > live.threshold).sum() <= allowed_exceedances(n, 0.01, 0.95) or not live.certified
    assert live.certified or n == 400


def test_it_is_provisional_until_there_are_scores_enough():
    q, live = np.random.default_rng(0).chisquare(2, 299), fence()
    live.learn(q[:298], 1e9)
    assert (live.certified, live.certified_in) == (False, 1)
    live.learn(q[298:], 1e9)
    assert live.certified


def test_correlated_scores_count_for_less():
    q, live = np.repeat(np.random.default_rng(0).chisquare(2, 100), 10), fence()
    live.learn(q, np.quantile(q, 0.97))
    assert not live.certified


def test_a_solver_that_fails_leaves_the_threshold_of_the_compiled_bound(monkeypatch):
    q, live, plain = np.random.default_rng(0).chisquare(2, 1000), fence(), fence()
    plain.learn(q, 9)
    monkeypatch.setattr("detector.threshold.live.solve", lambda *_: 1 / 0)
    live.learn(q, 9, "sdp")
    assert (live.threshold, live.solver) == (plain.threshold, "quadrature")


def test_a_stale_answer_is_not_swapped_in():
    live = fence()
    live.learn(np.arange(500.0), 490)
    old = live.request
    live.learn(np.arange(500.0), 490)
    assert not live.accept(Answer(old.serial, 123, "sdp"))
    assert live.accept(Answer(live.request.serial, 0.5, "sdp"))
    assert (live.threshold, live.solver) == (0.5 * live.unit, "sdp")
