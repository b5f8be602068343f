"""The square-root filter against the textbook's recursion on the whole covariance."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from detector import Model
from detector.estimate import Estimator


def plant(rng, n, p):
    A = rng.normal(size=(n, n))
    A *= rng.uniform(0.3, 1.0) / np.abs(np.linalg.eigvals(A)).max()
    w, v = rng.normal(size=(n, n + 1)), rng.normal(size=(p, p + 1))
    B, C = rng.normal(size=(n, 1)), rng.normal(size=(p, n))
    return Model(A=A, B=B, C=C, Sigma_w=w @ w.T, Sigma_v=v @ v.T, drift=rng.normal(size=n))


@settings(max_examples=40)
@given(seed=st.integers(0, 10**6), n=st.integers(1, 5), p=st.integers(1, 4))
def test_holes_and_gaps_give_the_time_varying_kalman_filter(seed, n, p):
    rng = np.random.default_rng(seed)
    model = plant(rng, n, p)
    A, C, x, P, u = model.A, model.C, np.zeros(n), model.P, np.zeros(1)
    estimator = Estimator.given(model, inputs_known=True)
    estimator.attach_excess()
    for t in range(40):
        if t % 13 == 12:
            estimator.bridge(steps := int(rng.integers(1, 40)))
            for _ in range(steps):
                x, P = A @ x + model.B @ u + model.drift, A @ P @ A.T + model.Sigma_w
        y, seen, u = C @ x + 0.1 * rng.normal(size=p), rng.random(p) < 0.7, rng.normal(size=1)
        sample = np.r_[np.where(seen, y, np.nan), u]
        estimator.innovate(sample, np.nan)
        estimator.advance(sample, np.nan, np.inf)

        r, S = (y - C @ x)[seen], (C @ P @ C.T + model.Sigma_v)[np.ix_(seen, seen)]
        assert estimator.innovation.q == pytest.approx(r @ np.linalg.solve(S, r), rel=1e-6)
        K = np.linalg.solve(S, C[seen] @ P @ A.T).T
        x = A @ x + model.B @ u + model.drift + K @ r
        P = A @ P @ A.T + model.Sigma_w - K @ S @ K.T
        P = (P + P.T) / 2
        assert estimator.kalman.x == pytest.approx(x, rel=1e-6, abs=1e-6)


def test_an_unstable_plant_recovers_from_an_endless_gap():
    model = Model(A=[[1.5]], C=[[1]], Sigma_w=[[1]], Sigma_v=[[1]], drift=[1e149])
    estimator = Estimator.given(model, inputs_known=True)
    estimator.attach_excess()
    estimator.bridge(1e12)
    estimator.innovate(np.array([500.0]), np.nan)
    assert estimator.innovation.q < 1
