from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binom

from calibration.finite_sample import allowed_exceedances


@given(st.integers(1, 10**7), st.floats(1e-6, 0.5), st.floats(0.5, 0.999))
def test_the_allowed_count_is_the_largest_that_the_binomial_law_permits(n, rate, confidence):
    j = allowed_exceedances(n, rate, confidence)
    assert j is None or binom.cdf(j, n, rate) <= (1 - confidence) * (1 + 1e-6)
    assert binom.cdf(0 if j is None else j + 1, n, rate) > (1 - confidence) * (1 - 1e-6)
