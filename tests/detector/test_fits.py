"""The compiled factorisations and fits, put back into their equations."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from detector import Detector
from detector.estimate import cholesky, ridge

seeds = st.integers(0, 10**6)


@settings(max_examples=30)
@given(seeds, st.integers(1, 11))
def test_the_factor_solves_whitens_and_inverts(seed, size):
    rng = np.random.default_rng(seed)
    root, B = rng.normal(size=(size + 2, size)), rng.normal(size=(size, 5))
    Sigma, identity = root.T @ root, np.eye(size)
    cholesky.factorise(U := Sigma.copy())
    cholesky.solve(U, X := B.copy())
    W = cholesky.whitener(Sigma)
    assert Sigma @ X == pytest.approx(B, abs=1e-7)
    assert W @ Sigma @ W.T == pytest.approx(identity, abs=1e-7)
    assert cholesky.inverse(W) @ Sigma == pytest.approx(identity, abs=1e-7)


def test_a_covariance_that_rounding_has_made_singular_still_gives_numbers():
    assert np.isfinite(cholesky.whitener(np.ones((3, 3)))).all()


@settings(max_examples=20)
@given(seeds, st.integers(1, 4), st.integers(0, 2), st.integers(1, 3))
def test_the_weights_are_the_ridge_regression_around_each_output_s_own_past(seed, p, m, order):
    rng, width = np.random.default_rng(seed), p + m
    F = np.column_stack([np.ones(200), 1 + rng.normal(size=(200, (order + 1) * width)).cumsum(1)])
    penalties, weights = rng.choice([1e-3, 1.0, np.inf], p), np.zeros((F.shape[1], p))
    gram = np.tril(F.T @ F)
    ridge.write_weights(gram, ridge.centred(gram, len(gram)), order, penalties, weights)
    X = F[:, 1 + p :] - F[:, 1 + p :].mean(axis=0)
    for j, penalty in enumerate(penalties):
        y, own = F[:, 1 + j] - F[:, 1 + j].mean(), j - p + width * np.arange(1, order + 1)
        slopes = np.zeros(X.shape[1])
        slopes[own] = np.linalg.lstsq(X[:, own], y)[0]
        if penalty < np.inf:
            penalised = X.T @ X + 200 * penalty * np.eye(len(slopes))
            slopes += np.linalg.solve(penalised, X.T @ (y - X @ slopes))
        assert F @ weights[:, j] == pytest.approx(F[:, 1 + j].mean() + X @ slopes, abs=1e-4)


@pytest.mark.parametrize(
    ("width", "judged", "is_inherited"), [(12, 500, True), (12, 6000, False), (2, 500, False)]
)
def test_only_a_wide_and_short_lived_model_passes_its_order_on(width, judged, is_inherited):
    rng, detector = np.random.default_rng(0), Detector(map(str, range(width)), new_normal=600)
    detector.process_many(rng.normal(size=(500 + judged, width)))
    assert detector._stream.fit.estimator.autoregression.order == 1
    cycles = 100 * np.sin(np.arange(700)[:, None] * np.linspace(0.5, 2.5, width))
    events = detector.process_many(cycles + rng.normal(size=cycles.shape)).events
    assert "relearned" in [event.event for event in events]
    assert (detector._stream.fit.estimator.autoregression.order == 1) == is_inherited
