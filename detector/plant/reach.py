"""The states that an attacker can reach with no alarm: section IV of the paper.

    R = ⊕ E(w̄ A^i Σw A^i') ⊕ E(α H_i L Σr L' H_i'),    H_i = (A + BK)^i − A^i,    i = 0 .. t − 2

A sum of ellipsoids E(Q) has the support function h(ℓ) = Σ √(ℓ'Qℓ), and its exact boundary is the
gradient x(ℓ) = Σ Qℓ / √(ℓ'Qℓ).
"""

import math
from dataclasses import dataclass

import numpy as np

from detector.arrays import Floats
from detector.plant.model import Model, ModelError
from detector.plant.noise import symmetric_root

MAX_HORIZON = 2000
DRAWS = 1_000_000


@dataclass(frozen=True)
class ReachableSet:
    """A Minkowski sum of the ellipsoids {G u : |u| ≤ 1}, one for each G in `generators`.

    `bounded` is false where the set grows without limit as the horizon does.
    """

    generators: Floats
    bounded: bool

    def support(self, directions: Floats) -> Floats:
        """How far the set extends along each row of `directions`."""
        return np.asarray(sum(np.linalg.norm(directions @ G, axis=1) for G in self.generators))

    def boundary(self, directions: Floats) -> Floats:
        """The point of the set that lies farthest along each row of `directions`."""
        points = np.zeros(directions.shape)
        for G in self.generators:
            points += _unit(directions @ G) @ G.T
        return points

    @property
    def deviations(self) -> Floats:
        """Each state's worst deviation."""
        return self.support(np.eye(self.generators.shape[1]))

    def volume(self) -> tuple[float, float]:
        """The volume and its error: 0 up to two states, and three standard errors above."""
        sizes = self.deviations
        if len(sizes) == 1 or not sizes.all():
            return float(np.prod(2 * sizes)), 0.0
        # Measure a round image of the set, so that thin sets and odd units lose no accuracy.
        scaled = self.generators / sizes[:, None]
        axes, lengths, _ = np.linalg.svd(np.hstack(list(scaled)), full_matrices=False)
        if lengths[-1] < 1e-12 * lengths[0]:
            return 0.0, 0.0
        G = (axes / lengths).T @ scaled
        G = G[np.linalg.norm(G, axis=(1, 2)) > 1e-14]
        volume, error = (_area(G), 0.0) if len(sizes) == 2 else _sampled_volume(G)
        factor = float(np.prod(sizes * lengths))
        return volume * factor, error * factor


def reachable_set(
    model: Model, threshold: float, noise_bound: float, horizon: int = 50
) -> ReachableSet:
    """The states x[t] at t = horizon under attacks with q ≤ threshold and w'Σw⁻¹w ≤ noise_bound."""
    if not (0 <= threshold < math.inf and 0 <= noise_bound < math.inf):
        raise ValueError("the threshold and the noise bound must be finite and not negative")
    if not 2 <= horizon <= MAX_HORIZON:
        raise ValueError(f"the horizon must be from 2 to {MAX_HORIZON}, not {horizon}")
    if model.K is None:
        raise ModelError("B and K are needed: an attack on the sensors acts through the feedback")
    n, p = model.L.shape
    closed = model.A + model.B @ model.K
    noise = math.sqrt(noise_bound) * symmetric_root(model.Sigma_w)
    attack = math.sqrt(threshold) * model.L @ symmetric_root(model.Sigma_r)
    generators = np.zeros((horizon - 1, 2, n, max(n, p)))
    open_power, closed_power = np.eye(n), np.eye(n)
    for step in generators:
        step[0, :, :n] = open_power @ noise
        step[1, :, :p] = (closed_power - open_power) @ attack
        if np.abs(step).max() > 1e150 ** (1 / n):
            raise ModelError("the plant is unstable and the set overflows: shorten the horizon")
        open_power, closed_power = model.A @ open_power, closed @ closed_power
    radius = max(np.abs(np.linalg.eigvals(M)).max() for M in (model.A, closed))
    return ReachableSet(generators.reshape(-1, n, max(n, p)), bounded=bool(radius < 1 - 1e-12))


def _area(G: Floats) -> float:
    """Σ over pairs of their mixed area: half the perimeter of one where the other is a unit disc.

    For ellipses Q and R that is 2 a E(1 − b²/a²), with a² and b² the eigenvalues of adj(Q) R.
    """
    from scipy.special import ellipe

    Q = G @ G.transpose(0, 2, 1)
    a, b, c = Q[:, 0, 0], Q[:, 0, 1], Q[:, 1, 1]
    determinants = np.linalg.svd(G, compute_uv=False).prod(axis=1) ** 2
    area = 0.0
    for i in range(len(Q)):
        half = np.maximum(c[i] * a - 2 * b[i] * b + a[i] * c, 0) / 2
        gap = np.sqrt(np.maximum(half**2 - determinants[i] * determinants, 0))
        major = half + gap
        area += 2 * float(np.sqrt(major) @ ellipe(2 * gap / np.maximum(major, 1e-300)))
    return area


def _sampled_volume(G: Floats) -> tuple[float, float]:
    """A Monte Carlo mean with no bias, which flat ellipsoids don't disturb.

    E(G) has the support function √(π/2) E|ℓ'Gg| for a standard normal g, so the sum is a zonoid,
    and its volume is 2^n / n! times the mean |determinant| of n independent such vectors.
    """
    rng, n = np.random.default_rng(0), G.shape[1]
    sizes = np.linalg.norm(G, axis=(1, 2))
    shapes = G * (sizes.sum() / sizes * math.sqrt(math.pi / 2))[:, None, None]
    batch = max(10**6 // (n * n * G.shape[2]), 1)
    values = []
    for _ in range(min(math.ceil(DRAWS / batch), 100)):
        chosen = shapes[rng.choice(len(G), (batch, n), p=sizes / sizes.sum())]
        vectors = chosen @ rng.standard_normal((batch, n, G.shape[2], 1))
        values.append(np.abs(np.linalg.det(vectors[..., 0])))
    samples = np.concatenate(values) * math.exp(n * math.log(2) - math.lgamma(n + 1))
    return float(samples.mean()), 3 * float(samples.std()) / math.sqrt(len(samples))


def _unit(rows: Floats) -> Floats:
    return np.asarray(rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300))
