import numpy as np
import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binom

from benchmarks.rig import until
from calibration import quadrature
from calibration.accumulator import MAX_BLOCKS, Accumulator, Block
from calibration.background import Calibrator
from calibration.finite_sample import allowed_exceedances
from calibration.live import live_threshold
from calibration.request import Answer, Request

scores = st.lists(st.floats(0, 1e6), min_size=1, max_size=50).map(np.array)


def fence():
    return live_threshold(0.01, 0.95, 8, 20_000, 1e-9)


@given(scores, scores, st.floats(1e-3, 1e6), st.floats(1e-3, 1e6))
def test_merged_blocks_have_the_moments_of_all_their_scores(a, b, clip_a, clip_b):
    merged = Block.of(a, 4, [clip_a], 1) + Block.of(b, 4, [clip_b], 1)
    held = Accumulator(1000, [merged]).clipped(1e9)
    unit, moments = held.unit, held.moments
    clipped = np.concatenate([np.minimum(a, clip_a), np.minimum(b, clip_b)]) / unit
    assert moments == pytest.approx(
        [np.mean(clipped**r) for r in (1, 2, 3, 4)], rel=1e-9, abs=1e-300
    )
    assert held.hidden(1e9) == (a > clip_a).sum() + (b > clip_b).sum()


def test_a_block_gives_its_scores_at_a_lower_clip_later():
    held = Accumulator(1000, [Block.of(np.array([1.0, 7.0]), 1, [2, 4, 8], 1)])
    assert [held.clipped(clip).moments for clip in (1, 3, 99)] == [[0.75], [0.625], [0.5]]
    assert [held.clipped(3).hidden(alpha) for alpha in (3.9, 4)] == [0, 1]


def test_a_merge_remembers_which_scores_were_cut_lower():
    merged = Block.of(np.array([9.0]), 1, [2], 1) + Block.of(np.array([9.0, 9.0]), 1, [8], 1)
    held = Accumulator(1000, [merged]).clipped(8)
    assert [held.hidden(alpha) for alpha in (1, 5, 8)] == [0, 1, 3]


def test_a_merge_cuts_no_score_lower_than_it_must():
    early, late = (
        Block.of(np.array([3.0]), 1, [1, 2, 4, 8], 1),
        Block.of(np.array([3.0]), 1, [4, 8], 1),
    )
    held = Accumulator(1000, [early + late]).clipped(3.5)
    assert (held.unit, held.moments, held.hidden(3.5)) == (4, [0.75], 0)


def test_old_scores_are_forgotten_in_constant_memory():
    held = Accumulator(5000)
    for level in [9.0] * 500 + [1.0] * 250:
        held.add(Block.of(np.full(25, level), 2, [10], 5))
        assert len(held.blocks) <= MAX_BLOCKS
    assert 5000 <= held.count <= 5700
    assert held.clipped(10).moments == pytest.approx([0.1, 0.01])


@given(st.integers(1, 10**7), st.floats(1e-6, 0.5), st.floats(0.5, 0.999))
def test_the_allowed_count_is_the_largest_that_the_binomial_law_permits(n, rate, confidence):
    j = allowed_exceedances(n, rate, confidence)
    assert j is None or binom.cdf(j, n, rate) <= (1 - confidence) * (1 + 1e-6)
    assert binom.cdf(0 if j is None else j + 1, n, rate) > (1 - confidence) * (1 - 1e-6)


@pytest.mark.parametrize("n", [400, 1000, 10_000])
@pytest.mark.parametrize("degrees", [1, 3, 100])
def test_no_more_scores_than_allowed_lie_above_a_certified_threshold(n, degrees):
    q, live = np.random.default_rng(n).standard_t(degrees, n) ** 2, fence()
    live.learn(q, np.quantile(q, 0.99), "quadrature")
    assert (q > live.threshold).sum() <= allowed_exceedances(n, 0.01, 0.95) or not live.certified
    assert live.certified or n == 400


def test_it_is_provisional_until_there_are_scores_enough():
    q, live = np.random.default_rng(0).chisquare(2, 299), fence()
    live.learn(q[:298], 1e9, "quadrature")
    assert (live.certified, live.certified_in) == (False, 1)
    live.learn(q[298:], 1e9, "quadrature")
    assert live.certified


def test_correlated_scores_count_for_less():
    q, live = np.repeat(np.random.default_rng(0).chisquare(2, 100), 10), fence()
    live.learn(q, np.quantile(q, 0.97), "quadrature")
    assert not live.certified


def test_a_failed_calibration_keeps_the_last_threshold(monkeypatch):
    q, live = np.random.default_rng(0).chisquare(2, 1000), fence()
    live.learn(q, 9, "quadrature")
    good = live.threshold
    monkeypatch.setattr(quadrature, "threshold", lambda *_, **__: 1 / 0)
    live.learn(2 * q, 9, "quadrature")
    assert (live.threshold, live.certified) == (good, False)


def test_a_stale_answer_is_not_swapped_in():
    live = fence()
    live.learn(np.arange(500.0), 490, "quadrature")
    old = live.request
    live.learn(np.arange(500.0), 490, "quadrature")
    assert not live.accept(Answer(old.serial, 123, "sdp"))
    assert live.accept(Answer(live.request.serial, 0.5, "sdp"))
    assert (live.threshold, live.solver) == (0.5 * live.unit, "sdp")


def test_the_calibrator_solves_in_a_process_and_outlives_its_death():
    before = set(psutil.Process().children())
    calibrator = Calibrator()
    try:
        for serial in (1, 2):
            calibrator.submit("pump", Request(serial, (2, 8, 48, 384), 0.05))
            ((stream, answer),) = until(lambda: list(calibrator.answers()))
            assert (stream, answer) == (
                "pump",
                Answer(serial, pytest.approx(9.181836, 1e-4), "sdp"),
            )
            (worker,) = set(psutil.Process().children()) - before
            worker.kill()
            until(lambda serial=serial: calibrator.restarts == serial)
    finally:
        calibrator.close()
    assert set(psutil.Process().children()) <= before
