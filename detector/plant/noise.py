"""Laws of noise beyond its covariance, as cumulants, which add over independent terms.

Two families cover the named laws. Gaussian, Laplace and Student t noise is a Gaussian vector times
the root of one random scale S with mean 1. Uniform noise, and noise given by its moments, is Σ^½
times a vector of independent components with mean 0 and variance 1.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from detector.arrays import HUGE, Floats

USAGE = 'gaussian, laplace, uniform, {law = "student-t", dof = 5} or {moments = [0, 1, 0, 3]}'


@dataclass(frozen=True, slots=True)
class Noise:
    """A named law, or `moments`: E ε, E ε², ... of each independent component ε."""

    law: str
    dof: float = math.inf
    moments: tuple[float, ...] = ()

    @classmethod
    def parse(cls, value: Any) -> "Noise":
        """Read the value of a model's `noise_w` or `noise_v`."""
        keys = dict(value) if isinstance(value, Mapping) else {"law": value}
        if isinstance(keys.get("law"), str):
            keys["law"] = keys["law"].lower()
        match keys:
            case {"law": "gaussian" | "laplace" | "uniform" as law, **rest} if not rest:
                return cls(law)
            case {"law": "student-t", "dof": int() | float() as dof, **rest} if not rest:
                if not 2 < dof < math.inf:
                    raise ValueError("needs a finite dof above 2, or it has no covariance")
                if dof > HUGE:
                    raise ValueError(f'has a dof beyond {HUGE:g}: call it "gaussian"')
                return cls("student-t", dof=dof)
            case {"moments": [*moments], **rest} if not rest:
                return cls("moments", moments=_standardised(moments))
        raise ValueError(f"must be {USAGE}")

    def to_value(self) -> Any:
        if self.moments:
            return {"moments": list(self.moments)}
        return {"law": self.law, "dof": self.dof} if self.law == "student-t" else self.law

    @property
    def scaled_gaussian(self) -> bool:
        return self.law in ("gaussian", "laplace", "student-t")

    @property
    def highest_order(self) -> float:
        """The most moments of q that this noise fixes: k of them need 2k of its own."""
        if self.law == "student-t":
            return math.ceil(self.dof / 2) - 1
        return len(self.moments) // 2 if self.moments else math.inf

    def cumulants(self, k: int) -> list[float]:
        """The first k cumulants of the scale S, or the first 2k of a component."""
        if self.law == "uniform":
            moments = [0.0 if r % 2 else 3 ** (r / 2) / (r + 1) for r in range(1, 2 * k + 1)]
        elif self.law == "laplace":
            moments = [float(math.factorial(r)) for r in range(1, k + 1)]
        elif self.law == "student-t":
            ratios = [(self.dof - 2) / (self.dof - 2 * r) for r in range(1, k + 1)]
            moments = np.cumprod(ratios).tolist()
        else:
            moments = list(self.moments[: 2 * k]) or [1.0] * k
        kappa: list[float] = []
        for n, moment in enumerate(moments):
            lower = sum(math.comb(n, i) * kappa[i] * moments[n - 1 - i] for i in range(n))
            kappa.append(moment - lower)
        return kappa

    def sample(self, covariance: Floats, count: int, rng: np.random.Generator) -> Floats:
        shape = (count, len(covariance))
        if self.moments:
            raise ValueError("noise given by its moments can't be simulated: name a law")
        if self.law == "uniform":
            return rng.uniform(-math.sqrt(3), math.sqrt(3), shape) @ symmetric_root(covariance)
        scale: Any = 1.0
        if self.law == "laplace":
            scale = rng.exponential(size=(count, 1))
        elif self.law == "student-t":
            scale = (self.dof - 2) / rng.chisquare(self.dof, (count, 1))
        return np.asarray(np.sqrt(scale) * rng.standard_normal(shape) @ symmetric_root(covariance))


def symmetric_root(covariance: Floats) -> Floats:
    values, vectors = np.linalg.eigh(covariance)
    return np.asarray(vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T)


def _standardised(moments: Sequence[Any]) -> tuple[float, ...]:
    if not all(isinstance(m, int | float) and abs(m) < math.inf for m in moments):
        raise ValueError("has moments that are not finite numbers")
    if any(abs(m) > HUGE for m in moments):
        raise ValueError(f"has a moment beyond {HUGE:g}")
    if list(moments[:2]) != [0, 1]:
        raise ValueError("has moments that do not start with the mean 0 and the variance 1")
    m = np.array([1, *moments], dtype=float)
    index = np.arange(len(moments) // 2 + 1)
    sizes = np.sqrt(np.maximum(np.abs(m[2 * index]), 1))
    if np.linalg.eigvalsh(m[index[:, None] + index] / np.outer(sizes, sizes))[0] < -1e-9:
        raise ValueError("has moments that no law has")
    return tuple(map(float, moments))
