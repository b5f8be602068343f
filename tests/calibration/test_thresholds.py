"""`thresholds.json` was computed in 80-digit arithmetic from the worst-case law, with no SDP."""

import dataclasses
import json
import math
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import calibration
from calibration import paper, sdp
from calibration.bounds import proven_threshold
from calibration.closed_forms import formula
from calibration.rounding import Moments

EXACT = json.loads(Path(__file__).with_name("thresholds.json").read_text())
GAUSSIAN = [2, 8, 48, 384]
rows = pytest.mark.parametrize("row", EXACT, ids=lambda row: f"{row['law']}-{len(row['moments'])}")

pytestmark = pytest.mark.filterwarnings("ignore::calibration.PrecisionWarning")
rates = st.floats(1e-5, 0.9)
laws = st.lists(st.tuples(st.integers(0, 400), st.integers(1, 1000)), min_size=1, max_size=9)


def moments_of(law, order, unit=1.0):
    atoms, weights = np.array(law, dtype=float).T
    return [math.fsum(weights * (atoms * unit) ** r) / weights.sum() for r in range(1, order + 1)]


def solve(moments, rate, solver):
    return proven_threshold(Moments.of(moments), rate, solver)[:2]


def cases(row):
    return [(float(rate), exact) for rate, exact in row["threshold_by_rate"].items()]


@rows
def test_quadrature_is_exact_and_proves_it(row):
    for rate, exact in cases(row):
        proof = calibration.certify(row["moments"], rate)
        assert -1e-9 <= proof.threshold / exact - 1 <= 1e-6
        assert (proof.faults(), proof.order) == ([], len(row["moments"]))
        if len(row["moments"]) <= 3:
            assert calibration.closed_form_threshold(row["moments"], rate) == pytest.approx(exact)


@pytest.mark.parametrize("row", [row for row in EXACT if len(row["moments"]) <= 8])
def test_scs_solves_the_sdp(row):
    for rate, exact in cases(row):
        alpha, solver = solve(row["moments"], rate, "sdp")
        assert solver == "sdp"
        assert -1e-9 <= alpha / exact - 1 <= 1e-3
    bound = calibration.tail_bound(row["moments"], exact, solver="sdp")
    assert bound == pytest.approx(rate, rel=1e-3)


def test_an_sdp_that_fails_its_check_gives_way_to_quadrature(monkeypatch):
    monkeypatch.setattr(sdp, "run_scs", lambda problem: problem.solve(solver="SCS", max_iters=2))
    with pytest.warns(UserWarning, match="inaccurate"):
        assert solve(GAUSSIAN, 0.05, "sdp") == (pytest.approx(9.181836), "quadrature")


def test_the_papers_own_program_agrees_where_it_is_well_conditioned():
    assert paper.threshold(GAUSSIAN, 0.05, 1e-3, solver="CLARABEL") == pytest.approx(
        9.181836, abs=5e-3
    )
    assert paper.tail_bound(GAUSSIAN[:2], 10) == pytest.approx(1 / 17, rel=1e-2)


def test_thresholds_that_need_no_moments_of_q():
    assert calibration.chi2_threshold(2, 0.05) == pytest.approx(5.991465)
    assert calibration.covariance_threshold(2, 0.05) == 40


@given(laws, rates, rates)
def test_the_threshold_never_rises_with_the_order_or_the_rate(law, a, b):
    moments = moments_of(law, 6)
    by_order = [calibration.threshold(moments[:k], min(a, b)) for k in range(1, 7)]
    assert all(low <= high * (1 + 1e-6) for high, low in pairwise(by_order))
    assert calibration.threshold(moments, max(a, b)) <= by_order[-1] * (1 + 1e-9)


@given(laws, rates, st.integers(1, 8))
def test_no_law_exceeds_its_own_bound(law, rate, order):
    moments, total = moments_of(law, order), sum(weight for _, weight in law)
    alpha = calibration.threshold(moments, rate)
    assert sum(w for atom, w in law if atom > alpha * (1 + 1e-6)) / total <= rate * (1 + 1e-6)
    for level, _ in law:
        mass = sum(weight for atom, weight in law if atom >= level) / total
        assert mass <= calibration.tail_bound(moments, level * (1 - 1e-6)) + 1e-6


@given(laws, rates)
def test_the_closed_forms_agree_with_quadrature(law, rate):
    moments = moments_of([*law, (1, 1), (7, 1), (30, 1)], 3)
    exact = calibration.threshold(moments, rate)
    assert formula(Moments.of(moments).zetas, rate) == pytest.approx(exact, rel=1e-6)


@pytest.mark.parametrize("solver", ["quadrature", "sdp"])
@pytest.mark.parametrize("unit", [1e-9, 1e-3, 7.0, 1e9])
def test_the_threshold_scales_with_the_unit(unit, solver):
    moments = [math.factorial(r) * (2 * unit) ** r for r in range(1, 9)]
    assert solve(moments, 0.01, solver) == (pytest.approx(11.99850279 * unit, rel=1e-4), solver)


@pytest.mark.parametrize("unit", [1e-9, 0.1, 1e9])
@pytest.mark.parametrize(
    ("law", "rate", "alpha"),
    [
        ([(5, 1)], 0.01, 5),
        ([(0, 1)], 0.01, 0),
        ([(0, 9), (4, 1)], 0.2, 0),
        ([(1, 9), (4, 1)], 0.05, 4),
        ([(1, 99), (4, 1)], 0.05, 1),
    ],
)
def test_moments_on_the_boundary(law, rate, alpha, unit):
    proof = calibration.certify(moments_of(law, 5, unit), rate, solver="sdp")
    # A law whose atoms are a part in 1e8 wide has the same floats for moments.
    assert alpha * unit <= proof.threshold <= (alpha * (1 + 1e-6) + 1e-13) * unit
    assert proof.unique
    assert proof.faults() == []


@pytest.mark.parametrize(
    ("moments", "condition"),
    [
        ([-1], "R_1"),
        ([2, 3], "R_2.*negative variance"),
        ([2, 8, 30], "R_3"),
        ([2, 8, 48, 300], "R_4"),
        ([1, 1, 2], "R_2 is singular"),
        ([0, 1], "R_1 is singular"),
        ([1, math.nan], "M2 is nan"),
    ],
)
def test_infeasible_moments_are_refused_by_name(moments, condition):
    assert not calibration.feasible(moments)
    with pytest.raises(calibration.InfeasibleMoments, match=condition):
        calibration.threshold(moments, 0.05)


@pytest.mark.parametrize("rate", [0, 1, -0.1, math.nan])
def test_a_rate_that_is_no_probability_is_refused(rate):
    with pytest.raises(ValueError, match="between 0 and 1"):
        calibration.threshold(GAUSSIAN, rate)


def test_a_false_certificate_fails_its_check():
    proof = calibration.certify(GAUSSIAN, 0.01)
    dipped = (proof.polynomial[0] - 1e-6, *proof.polynomial[1:])
    for change, fault in [
        ({"threshold": proof.threshold * 0.999}, "below 1"),
        ({"threshold": proof.threshold * 1.1}, "does not attain"),
        ({"rate": 0.009}, "mean is above"),
        ({"polynomial": dipped}, "negative somewhere"),
        ({"moments": (2, 8, 48, 380)}, "does not have the moments"),
    ]:
        assert fault in "; ".join(dataclasses.replace(proof, **change).faults())


def test_intervals_cover_every_law_within_them():
    rng, middle = np.random.default_rng(0), np.array(GAUSSIAN, float)
    alpha = calibration.interval_threshold(middle * 0.95, middle * 1.05, 0.01)
    within = [middle * rng.choice([0.95, 1, 1.05], 4) for _ in range(200)]
    worst = max(calibration.threshold(m, 0.01) for m in within if calibration.feasible(m))
    assert worst <= alpha <= 1.02 * worst
    narrow = calibration.interval_threshold(middle * (1 - 1e-8), middle * (1 + 1e-8), 0.01)
    assert narrow == pytest.approx(12.671032, rel=1e-3)


def test_intervals_that_hold_no_law_are_refused():
    with pytest.raises(calibration.InfeasibleMoments):
        calibration.interval_threshold([2, 1], [3, 2], 0.05)
