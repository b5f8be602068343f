"""The plant in closed loop with its estimator, u = K x̂, under sensor faults and attacks.

A fault is a function from what an all-seeing attacker knows to the reading that is sent on.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from detector.arrays import Floats
from detector.plant.model import Model
from detector.plant.noise import Noise, symmetric_root


@dataclass(frozen=True, slots=True)
class Scene:
    """`age` steps into a fault: the true reading, the one expected, and all that were sent."""

    age: int
    reading: Floats
    expected: Floats
    sent: Floats


@dataclass(frozen=True, slots=True)
class Trajectory:
    """A row a step: the state, the input, the reading as sent, the residual, and the score."""

    x: Floats
    u: Floats
    y: Floats
    r: Floats
    q: Floats


Fault = Callable[[Scene], Floats]


def bias(size: ArrayLike) -> Fault:
    return lambda scene: scene.reading + np.asarray(size, dtype=float)


def ramp(slope: ArrayLike) -> Fault:
    return lambda scene: scene.reading + (scene.age + 1) * np.asarray(slope, dtype=float)


def replay(lag: int) -> Fault:
    """Send again what was sent `lag` steps before."""
    return lambda scene: scene.sent[-lag]


def stuck(channel: int) -> Fault:
    return lambda scene: np.where(
        np.arange(len(scene.reading)) == channel, scene.sent[-1], scene.reading
    )


def zero_alarm(model: Model, threshold: float, direction: Callable[[int], ArrayLike]) -> Fault:
    """The paper's δ = −Ce − v + Σr^½ δ̄, with δ̄ along `direction(age)` and δ̄'δ̄ just under α."""
    root = symmetric_root(model.Sigma_r) * np.sqrt(threshold * (1 - 1e-9))

    def attack(scene: Scene) -> Floats:
        along = np.asarray(direction(scene.age), dtype=float)
        return np.asarray(scene.expected + root @ along / (np.linalg.norm(along) or 1.0))

    return attack


def simulate(
    model: Model,
    steps: int,
    *,
    fault: Fault | None = None,
    start: int = 0,
    stop: int | None = None,
    noise_bound: float | None = None,
    seed: int = 0,
) -> Trajectory:
    """Run from x = x̂ = 0, with the fault from step `start` until `stop`.

    The noise follows the model's laws, or is Gaussian. `noise_bound` holds w to w'Σw⁻¹w ≤ w̄.
    """
    rng, (n, p) = np.random.default_rng(seed), model.L.shape
    w = (model.noise_w or Noise("gaussian")).sample(model.Sigma_w, steps, rng)
    v = (model.noise_v or Noise("gaussian")).sample(model.Sigma_v, steps, rng)
    if noise_bound is not None:
        size = np.einsum("ti,ij,tj->t", w, np.linalg.pinv(model.Sigma_w), w)
        w *= np.sqrt(np.minimum(noise_bound / np.maximum(size, 1e-300), 1))[:, None]
    K = np.zeros((model.B.shape[1], n)) if model.K is None else model.K
    x, u = np.zeros((steps + 1, n)), np.zeros((steps, len(K)))
    y, r, estimate = np.zeros((steps, p)), np.zeros((steps, p)), np.zeros(n)
    faulty = range(start, steps if stop is None else stop)
    for t in range(steps):
        u[t] = K @ estimate
        known, driven = model.offset + model.D @ u[t], model.drift + model.B @ u[t]
        expected = model.C @ estimate + known
        y[t] = model.C @ x[t] + known + v[t]
        if fault and t in faulty:
            y[t] = fault(Scene(t - start, y[t], expected, y[:t]))
        r[t] = y[t] - expected
        x[t + 1] = model.A @ x[t] + driven + w[t]
        estimate = model.A @ estimate + driven + model.L @ r[t]
    q = np.einsum("ti,ij,tj->t", r, np.linalg.inv(model.Sigma_r), r)
    return Trajectory(x[:-1], u, y, r, q)


def paper_plant(noise: str = "gaussian") -> Model:
    """The plant of the paper's numerical section, with its printed gains."""
    return Model(
        A=[[0.84, 0.23], [-0.47, 0.12]],
        B=[[0.07, -0.32], [0.23, 0.58]],
        C=[[1, 0], [2, 1]],
        K=[[1.404, -1.402], [1.842, 1.008]],
        L=[[0.0276, 0.0448], [-0.01998, -0.0290]],
        Sigma_w=[[0.0225, -0.0055], [-0.0055, 0.0100]],
        Sigma_v=[[6, 0], [0, 6]],
        outputs=["y1", "y2"],
        inputs=["u1", "u2"],
        noise_w=noise,
        noise_v=noise,
    )
