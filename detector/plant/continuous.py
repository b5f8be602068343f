"""A plant in continuous time, sampled exactly for any step h, with its inputs held meanwhile.

    dx = (A x + B u + drift) dt + dw,    E dw dw' = Σw dt

    x(t + h) = Φ x(t) + Γ (B u + drift) + noise of covariance Q
    Φ = exp(A h),    Γ = ∫ exp(A s) ds,    Q = ∫ exp(A s) Σw exp(A' s) ds,    from 0 to h

Taylor's series gives them for a step so short that it converges at once. That step is then doubled:

    Q ← Φ Q Φ' + Q,    Γ ← Φ Γ + Γ,    Φ ← Φ Φ

Unlike Van Loan's exponential this has no exp(−A h) in it, which overflows for a stiff plant.

>>> A, B = [[0, 1], [0, 0]], np.zeros((2, 0))
>>> plant = Continuous(A=A, B=B, drift=[0, 0], Sigma_w=np.diag([0, 3]))
>>> plant.sample(2.0)
>>> plant.transition, plant.noise
(array([[1., 2.],
       [0., 1.]]), array([[8., 6.],
       [6., 6.]]))
"""

import math

import numpy as np

from detector.arrays import Matrix, Vector
from detector.compiled import State, derived, state, subroutine
from detector.products import add, identity, sandwich, times, transposed, write

SHORT, TERMS = 0.125, 12  # the norm of A h, and the terms that then reach a float's last digit


@state
class Continuous(State):
    """For the last `step`, Φ is the `transition`, Γ the `gain` and Q the `noise`."""

    A: Matrix
    B: Matrix
    drift: Vector
    Sigma_w: Matrix
    step: float = derived(math.nan)
    norm: float = derived()
    transition: Matrix = derived()
    gain: Matrix = derived()
    noise: Matrix = derived()

    def __post_init__(self) -> None:
        self.norm = max(np.abs(self.A).sum(axis=axis).max() for axis in (0, 1))
        self.transition, self.gain, self.noise = np.zeros((3, *self.A.shape))

    @subroutine
    def sample(self, step: float) -> None:
        if step == self.step:
            return
        self.step, doublings, n = step, 0, len(self.A)
        while self.norm * step > SHORT:
            step, doublings = step / 2, doublings + 1
        Phi, Gamma, Q = np.zeros((n, n)), np.zeros((n, n)), np.zeros((n, n))
        power, spread = identity(n), np.zeros((n, n))
        add(spread, self.Sigma_w, step)
        for k in range(1, TERMS + 1):
            add(Phi, power, 1.0)
            add(Gamma, power, step / k)
            add(Q, spread, 1.0)
            moved, next_power, spread = times(self.A, spread), np.zeros((n, n)), np.zeros((n, n))
            add(next_power, times(self.A, power), step / k)
            add(spread, moved, step / (k + 1))
            add(spread, transposed(moved), step / (k + 1))
            power = next_power
        for _ in range(doublings):
            add(Q, sandwich(Phi, Q), 1.0)
            add(Gamma, times(Phi, Gamma), 1.0)
            Phi = times(Phi, Phi)
        write(self.transition, Phi)
        write(self.gain, Gamma)
        write(self.noise, Q)
