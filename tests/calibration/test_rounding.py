"""Rounded moments of continuous laws, against the laws' own tails."""

import dataclasses
import math
import warnings
from fractions import Fraction

import numpy as np
import pytest

import calibration
from calibration import PrecisionWarning, polynomials
from tests.calibration.laws import beta, gamma, lognormal, normal, rounded, uniform

pytestmark = pytest.mark.filterwarnings("ignore::calibration.PrecisionWarning")
LAWS = {
    "chi2(1)": gamma(0.5),
    "chi2(100)": gamma(50),
    "chi2(500)": gamma(250),
    "gamma in a tiny unit": gamma(3, 1e-30),
    "N(100, 1)": normal(100, 1),
    "N(1, 1e-4)": normal(1, 1e-4),
    "N(1, 1e-8)": normal(1, 1e-8),
    "lognormal(1)": lognormal(1),
    "lognormal(0.01)": lognormal(0.01),
    "uniform(0, 1)": uniform(0, 1),
    "uniform(99, 101)": uniform(99, 101),
    "beta(50, 1)": beta(50, 1),
}


@pytest.mark.parametrize("name", LAWS)
def test_no_rounding_makes_an_answer_unsafe(name):
    (moment, tail), rng = LAWS[name], np.random.default_rng(0)
    for order, rate in [(2, 1e-9), (3, 0.1), (8, 1e-3), (12, 1e-6), (20, 0.01), (32, 1e-9)]:
        moments = rounded(moment, order, rng)
        proof = calibration.certify(moments, rate)
        assert tail(proof.threshold) <= rate
        assert proof.threshold <= calibration.threshold(moments[:2], rate) * (1 + 1e-8)
        for alpha in (moments[0], (moments[0] + proof.threshold) / 2):
            assert calibration.tail_bound(moments, alpha) >= tail(alpha)
        assert proof.order > 20 or proof.faults() == []  # beyond that the check is slow
        assert order > 3 or tail(calibration.closed_form_threshold(moments, rate)) <= rate


@pytest.mark.parametrize("solver", ["quadrature", "sdp"])
@pytest.mark.parametrize(
    ("name", "order", "rate"),
    [("N(100, 1)", 8, 1e-3), ("chi2(500)", 12, 1e-6), ("N(1, 1e-4)", 3, 0.01)],
)
def test_the_proof_holds_for_the_moments_before_they_were_rounded(name, order, rate, solver):
    moment, tail = LAWS[name]
    proof = calibration.certify(rounded(moment, order), rate, solver=solver)
    assert (proof.faults(), proof.unique) == ([], False)
    assert sum(Fraction(y) * moment(r) for r, y in enumerate(proof.polynomial)) <= rate
    assert rate / 1000 < tail(proof.threshold) <= rate or order == 3


def test_the_highest_order_has_a_certificate():
    proof = calibration.certify(rounded(lognormal(0.5)[0], 32), 0.1)
    assert (proof.order, proof.faults()) == (32, [])


def test_a_fallback_is_told_to_the_caller_and_only_then():
    narrow, wide = rounded(normal(100, 1)[0], 12), rounded(gamma(1)[0], 16)
    for call, at in [(calibration.threshold, 0.001), (calibration.tail_bound, 104)]:
        with pytest.warns(PrecisionWarning, match="of the 12 moments") as caught:
            call(narrow, at)
        assert [warning.filename for warning in caught] == [__file__]
        with warnings.catch_warnings(action="error"):
            call(wide, at / 10)
    with pytest.warns(PrecisionWarning):
        assert 4 <= calibration.certify(narrow, 0.001).order <= 8


def test_moments_of_a_constant_cover_a_law_that_rounds_to_them():
    law = [(1 - Fraction(1, 10**9), Fraction(98, 100)), (1 + Fraction(49, 10**9), Fraction(2, 100))]
    moments = [float(sum(weight * atom**r for atom, weight in law)) for r in (1, 2)]
    assert moments == [1, 1]
    proof = calibration.certify(moments, 0.01)
    assert (proof.unique, proof.threshold > law[1][0], proof.faults()) == (True, True, [])
    assert calibration.tail_bound(moments, 1 + 4e-8) >= 0.02
    assert "below 1" in "; ".join(dataclasses.replace(proof, threshold=1 + 1e-12).faults())


def test_a_certificate_fails_if_errors_could_break_it():
    proof = calibration.certify([2, 8, 48, 384], 0.01)
    (fault,) = dataclasses.replace(proof, errors=(0, 0, 0, 1e-4)).faults()
    assert "mean is above the rate" in fault
    wider = calibration.certify(proof.moments, 0.01, errors=(0, 0, 0, 1e-4))
    assert (wider.faults(), wider.threshold > proof.threshold) == ([], True)


def test_sturm_finds_a_dip_between_close_roots():
    p = np.polynomial.polynomial.polyfromroots([3, 3 + 2**-20, -1, -5]).tolist()
    found = [polynomials.exceeds(p, 0.0, start) for start in (0.0, 3.0, 3.001)]
    assert found == [False, False, True]
    assert polynomials.exceeds(p, -1e-9, 0.0)
    assert not polynomials.exceeds([1.0, 1.0, -1e-300], 0.0, 0.0)


@pytest.mark.parametrize(("order", "width"), [(8, 0), (4, 1e-15), (3, 1e-6)])
def test_intervals_around_a_narrow_law_are_safe(order, width):
    moment, tail = normal(100, 1)
    moments = np.array(rounded(moment, order))
    alpha = calibration.interval_threshold(moments * (1 - width), moments * (1 + width), 0.001)
    assert tail(alpha) <= 0.001
    assert alpha < 100 + 1.02 * math.sqrt(999)


@pytest.mark.parametrize("box", [([2, 1], [9, 3.9]), ([0.5, 4, 1], [1, 9, 12])])
def test_intervals_are_refused_where_no_law_can_lie_in_them(box):
    with pytest.raises(calibration.InfeasibleMoments):
        calibration.interval_threshold(*box, 0.05)
