"""The moments of q from a model alone, exactly: the paper's model-based route.

In steady state r[t] = v[t] + Σ C F^i (w − L v)[t−1−i] with F = A − LC, a sum of independent terms.
So the cumulant series K(θ) of the whitened residual z is the sum of theirs. Then exp K holds z's
moments, and E q^j = E (z'z)^j is a sum over those of degree 2j.
"""

import functools
import itertools
import math

import numpy as np
from numpy.typing import NDArray

from calibration.moments import InfeasibleMoments
from calibration.rounding import Moments
from detector.arrays import Floats
from detector.plant.model import Model, ModelError
from detector.plant.noise import Noise, symmetric_root

MAX_COEFFICIENTS = 15_000
MAX_WORK = 50_000_000
NEGLIGIBLE = 1e-6  # a term's share in the cumulants above the second is this, cubed
ROUNDING = 1e-13  # of the terms that add up to a moment, or cancel in it


def q_moments(model: Model, order: int) -> tuple[float, ...]:
    """E q, ..., E q^order for a model that names its noise in `noise_w` and `noise_v`.

    >>> laws = dict(noise_w="gaussian", noise_v="laplace")
    >>> model = Model(A=[[0]], C=[[1]], Sigma_w=[[0]], Sigma_v=[[4]], **laws)
    >>> [round(moment, 9) for moment in q_moments(model, 3)]
    [1.0, 6.0, 90.0]
    """
    return model_moments(model, order).values


def model_moments(model: Model, order: int) -> Moments:
    """The same, with how far each can be off."""
    try:
        with np.errstate(all="ignore"):
            values, errors = _propagated(model, order)
        if all(map(math.isfinite, errors)):
            return Moments.of(values, errors)
    except (InfeasibleMoments, OverflowError):
        pass
    raise ModelError(f"noise_w and noise_v give no {order} moments of q that floats can hold")


def available_moments(model: Model, order: int) -> Moments:
    """As many moments of q, up to the order, as the noise and the size limit allow."""
    for k in range(order, 1, -1):
        try:
            return model_moments(model, k)
        except ModelError:
            continue
    return model_moments(model, 1)


def _propagated(model: Model, order: int) -> tuple[list[float], list[float]]:
    w, v, p = model.noise_w, model.noise_v, len(model.C)
    if w is None or v is None:
        raise ModelError('moments from a model need noise_w and noise_v, such as "gaussian"')
    if not 1 <= order <= 16:
        raise ValueError(f"the order must be from 1 to 16, not {order}")
    for name, noise in (("noise_w", w), ("noise_v", v)):
        if order > noise.highest_order:
            raise ModelError(
                f"{order} moments of q need {2 * order} of the noise, and {name} has enough for "
                f"order {noise.highest_order} only"
            )
    if w.law == v.law == "gaussian" or order == 1:
        return [float(math.prod(range(p, p + 2 * r + 1, 2))) for r in range(order)], [0.0] * order
    if (size := math.comb(p + 2 * order, p)) > MAX_COEFFICIENTS:
        raise ModelError(
            f"order {order} with {p} outputs needs {size:,} coefficients, and the limit is "
            f"{MAX_COEFFICIENTS:,}: lower the order, or take the moments from data"
        )
    forms = _Forms(p, 2 * order)
    from_w, from_v = _gains(model, most=MAX_WORK // (size * max(p * p, len(model.A))))
    K = [
        a + b
        for a, b in zip(_cumulants(forms, w, from_w), _cumulants(forms, v, from_v), strict=True)
    ]
    K[2] = forms.quadratic(np.eye(p)) / 2
    K = [np.array([form, abs(form)]) for form in K]  # the second row sums the terms' sizes
    M = [np.ones((2, 1))]
    for d in range(1, 2 * order + 1):
        terms = (j / d * forms.product(K[j], j, M[d - j], d - j) for j in range(1, d + 1))
        M.append(functools.reduce(np.add, terms))
    values, sizes = ([forms.laplacian(M[2 * j][i], j) for j in range(1, order + 1)] for i in (0, 1))
    return values, [ROUNDING * size for size in sizes]


class _Forms:
    """Homogeneous polynomials in p variables, as arrays of coefficients along the last axis."""

    def __init__(self, p: int, degree: int) -> None:
        self.p, self.degree = p, degree
        self.monomials = [
            list(itertools.combinations_with_replacement(range(p), d)) for d in range(degree + 1)
        ]
        self.places = {m: i for same in self.monomials for i, m in enumerate(same)}
        self.table = functools.cache(self._table)

    def product(self, a: Floats, degree_a: int, b: Floats, degree_b: int) -> Floats:
        if degree_a < degree_b:
            return self.product(b, degree_b, a, degree_a)
        result = np.zeros((*a.shape[:-1], len(self.monomials[degree_a + degree_b])))
        for i, places in enumerate(self.table(degree_a, degree_b)):
            result[..., places] += a * b[..., i, None]
        return result

    def quadratic(self, matrices: Floats) -> Floats:
        """θ' M θ for each symmetric M."""
        i, j = np.array(self.monomials[2]).T
        return matrices[..., i, j] * np.where(i == j, 1.0, 2.0)

    def laplacian(self, form: Floats, times: int) -> float:
        """The Laplacian applied to a form until a number is left: Δ^j of exp K is E (z'z)^j."""
        total = 0.0
        for half in self.monomials[times]:
            powers = [half.count(i) for i in set(half)]
            count = math.factorial(times) * math.prod(math.perm(2 * b, b) for b in powers)
            total += count * form[self.places[tuple(sorted(half * 2))]]
        return float(total)

    def _table(self, degree_a: int, degree_b: int) -> NDArray[np.intp]:
        a, b = self.monomials[degree_a], self.monomials[degree_b]
        return np.array([[self.places[tuple(sorted(m + n))] for m in a] for n in b])


def _gains(model: Model, most: int) -> tuple[Floats, Floats]:
    """For each past step, the matrices that take its standardised w and v to z."""
    whiten = np.linalg.inv(np.linalg.cholesky(model.Sigma_r))
    F = model.A - model.L @ model.C
    root_w, root_v = symmetric_root(model.Sigma_w), symmetric_root(model.Sigma_v)
    responses = [whiten @ model.C]
    while np.trace(responses[-1] @ model.P @ responses[-1].T) > NEGLIGIBLE**2:
        if len(responses) > min(most, 100_000):
            raise ModelError(
                f"the estimator remembers more than {len(responses) - 1:,} steps, the limit at "
                "this size: lower the order, or take the moments from data"
            )
        responses.append(responses[-1] @ F)
    past = np.array(responses)
    return past @ root_w, np.concatenate([[whiten @ root_v], -past @ model.L @ root_v])


def _cumulants(forms: _Forms, noise: Noise, gains: Floats) -> list[Floats]:
    """The cumulant series of Σ G[i] ε[i], one form a degree."""
    if noise.scaled_gaussian:
        step, base = 2, forms.quadratic(gains @ gains.transpose(0, 2, 1)) / 2
    else:
        step, base = 1, gains.transpose(0, 2, 1).reshape(-1, forms.p)
    series = [np.zeros(len(same)) for same in forms.monomials]
    power = np.ones((len(base), 1))
    for j, kappa in enumerate(noise.cumulants(forms.degree // 2), start=1):
        power = forms.product(power, step * (j - 1), base, step)
        series[step * j] = kappa / math.factorial(j) * power.sum(axis=0)
    return series
