"""A linear plant and its steady-state Kalman estimator: section II-A of the paper.

    x[t+1] = A x[t] + B u[t] + w[t]
    y[t]   = C x[t] + v[t]
    x̂[t+1] = A x̂[t] + B u[t] + L r[t],    r[t] = y[t] − C x̂[t]

Real plants and learned models need three more terms, all 0 by default: `drift` adds to x[t+1], and
`offset` and D u[t] add to y[t]. A plant in continuous time is sampled first: see `continuous`.
"""

import difflib
import inspect
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from detector.arrays import HUGE, Floats
from detector.plant.continuous import Continuous
from detector.plant.noise import Noise

FORMAT_VERSION = 1
TOLERANCE = 1e-9
LEAST_VARIANCE = 1e-280


class ModelError(ValueError):
    """A model that can't be used. The message names the matrix at fault."""


class Model:
    """A checked plant, with its gain `L`, error covariance `P` and residual covariance `Sigma_r`.

    With no gain given, P solves the Riccati equation and L = A P C' Σr⁻¹. With one, P solves
    P = (A − LC) P (A − LC)' + Σw + L Σv L'. Either way Σr = C P C' + Σv.

    `K` is the feedback u = K x̂. `noise_w` and `noise_v` describe the noise beyond its covariance.
    `daily` or `weekly` holds rows that cut that cycle evenly, to be taken off the outputs and,
    if they are that long, off the inputs.
    `counters` names the outputs whose increments are modelled in place of their totals.

    If it is `continuous`, A, B and `drift` are given per second and Σw is a spectral density. They
    are kept in `dynamics`. The attributes of those names are then the plant's at its `period`.

    >>> model = Model(A=[[1]], C=[[1]], Sigma_w=[[1]], Sigma_v=[[2]])
    >>> model.L.round(6), model.Sigma_r.round(6)
    (array([[0.5]]), array([[4.]]))
    """

    def __init__(
        self,
        *,
        A: ArrayLike,
        C: ArrayLike,
        Sigma_w: ArrayLike,
        Sigma_v: ArrayLike,
        B: ArrayLike | None = None,
        D: ArrayLike | None = None,
        K: ArrayLike | None = None,
        L: ArrayLike | None = None,
        outputs: Sequence[str] = (),
        inputs: Sequence[str] = (),
        offset: ArrayLike | None = None,
        drift: ArrayLike | None = None,
        counters: Sequence[str] = (),
        daily: ArrayLike | None = None,
        weekly: ArrayLike | None = None,
        noise_w: Any = None,
        noise_v: Any = None,
        continuous: bool = False,
        period: float | None = None,
    ) -> None:
        n = len(_matrix("A", A))
        self.A = _matrix("A", A, n, n)
        self.C = _matrix("C", C, columns=n)
        p = len(self.C)
        self.Sigma_w = _covariance("Sigma_w", Sigma_w, n)
        self.Sigma_v = _covariance("Sigma_v", Sigma_v, p)
        self.B = np.zeros((n, 0)) if B is None else _matrix("B", B, rows=n)
        m = self.B.shape[1]
        self.D = np.zeros((p, m)) if D is None else _matrix("D", D, p, m)
        self.K = None if K is None else _matrix("K", K, m, n)
        self.outputs = _names("outputs", outputs, p, "row of C")
        self.inputs = _names("inputs", inputs, m, "column of B")
        if both := set(self.outputs) & set(self.inputs):
            raise ModelError(f"{min(both)!r} is named in both outputs and inputs")
        self.offset = np.zeros(p) if offset is None else _vector("offset", offset, p)
        self.drift = np.zeros(n) if drift is None else _vector("drift", drift, n)
        self.counters = _names("counters", counters, None, "counter")
        if not set(self.counters) <= set(self.outputs):
            raise ModelError("counters must be among the named outputs")
        if daily is not None and weekly is not None:
            raise ModelError("give daily or weekly, not both: the week holds the days")
        self.daily = None if daily is None else _profile("daily", daily, p, m)
        self.weekly = None if weekly is None else _profile("weekly", weekly, p, m)
        self.noise_w, self.noise_v = _noise("noise_w", noise_w), _noise("noise_v", noise_v)

        self.continuous, self.period = continuous, _period(continuous, period, L)
        self.dynamics: Continuous | None = None
        with np.errstate(all="ignore"):  # what overflows is refused by name
            if self.period:
                self._sample(self.period)
            self._solve(None if L is None else _matrix("L", L, n, p))

    @classmethod
    def from_mapping(cls, keys: Mapping[str, Any]) -> Self:
        """Make a model from the keys of a model file."""
        keys = dict(keys)
        version = keys.pop("version", FORMAT_VERSION)
        if str(version).removesuffix(".0") != str(FORMAT_VERSION):
            raise ModelError(f"version is {version!r}, and this release reads {FORMAT_VERSION}")
        known = inspect.signature(cls).parameters
        for key in sorted(keys.keys() - known):
            by_lower = {name.lower(): name for name in known}
            nearest = difflib.get_close_matches(key.lower(), by_lower, 1, 0)[0]
            raise ModelError(f"unknown key {key!r}; the nearest known one is {by_lower[nearest]!r}")
        for key, parameter in known.items():
            if parameter.default is parameter.empty and key not in keys:
                raise ModelError(f"the key {key} is missing")
        return cls(**keys)

    def to_mapping(self) -> dict[str, Any]:
        """The keys of a model file, as plain lists and text."""
        keys: dict[str, Any] = {"version": FORMAT_VERSION}
        for key in inspect.signature(Model).parameters:
            value = getattr(self.dynamics, key, getattr(self, key))
            if key == "L" and self.dynamics:
                continue
            if isinstance(value, bool | float):
                keys |= {key: value} if value else {}
            elif isinstance(value, np.ndarray):
                if value.any() if key in ("D", "offset", "drift") else value.size:
                    keys[key] = value.tolist()
            elif value:
                keys[key] = value.to_value() if isinstance(value, Noise) else list(value)
        return keys

    @classmethod
    def from_system(cls, system: Any, *, period: float | None = None, **keys: Any) -> Self:
        """Make a model from a python-control or scipy.signal state-space system.

        A continuous one is sampled every `period` seconds with a zero-order hold. The other keys,
        `Sigma_w` and `Sigma_v` among them, are those of the sampled model. With `continuous=True`
        it stays in continuous time.
        """
        if not all(hasattr(system, name) for name in ("A", "B", "C", "D", "dt")):
            raise ModelError("the system must be in state-space form, with A, B, C, D and dt")
        A, B, C, D = system.A, system.B, system.C, system.D
        if keys.get("continuous"):
            if system.dt:
                raise ModelError("the system is sampled, and so not continuous")
            keys["period"] = period
        elif not system.dt:
            from scipy.signal import cont2discrete

            if period is None or not period > 0:
                raise ModelError("a continuous system needs a sample period above 0")
            A, B, C, D, _ = cont2discrete((A, B, C, D), period)
        elif period is not None and system.dt is not True and period != system.dt:
            raise ModelError(f"the system is sampled every {system.dt}, not every {period}")
        return cls(A=A, C=C, **({"B": B, "D": D} if np.size(B) else {}), **keys)

    def _sample(self, period: float) -> None:
        self.dynamics = Continuous(A=self.A, B=self.B, drift=self.drift, Sigma_w=self.Sigma_w)
        self.dynamics.sample(period)
        sampled = self.dynamics.transition, self.dynamics.gain, self.dynamics.noise
        if not all(np.abs(matrix).max() <= HUGE for matrix in sampled):
            raise ModelError("the plant overflows within a period: A must be given per second")
        self.A, gain, self.Sigma_w = (matrix.copy() for matrix in sampled)
        self.B, self.drift = gain @ self.B, gain @ self.drift

    def _solve(self, L: Floats | None) -> None:
        _require_detectable(self.A, self.C)
        self.P = self._riccati() if L is None else self._lyapunov(L)
        self.Sigma_r = self.C @ self.P @ self.C.T + self.Sigma_v
        if not (np.abs(self.Sigma_r).max() <= 10 * HUGE**2 and np.isfinite(self.P).all()):
            raise ModelError("Sigma_r = C P C' + Sigma_v overflows: scale A, C or Sigma_w down")
        if _least_correlation(self.Sigma_r) < 1e-13:
            raise ModelError("Sigma_r = C P C' + Sigma_v is singular: give every output some noise")
        if np.diag(self.Sigma_r).min() < LEAST_VARIANCE:
            raise ModelError(f"Sigma_r = C P C' + Sigma_v must be at least {LEAST_VARIANCE:g}")
        optimal = np.linalg.solve(self.Sigma_r, self.C @ self.P @ self.A.T).T
        self.L = _matrix("L", optimal if L is None else L)

    def _riccati(self) -> Floats:
        from scipy.linalg import solve_discrete_are

        try:
            return np.asarray(solve_discrete_are(self.A.T, self.C.T, self.Sigma_w, self.Sigma_v))
        except (np.linalg.LinAlgError, ValueError) as error:
            raise ModelError(
                "the Riccati equation has no stabilising solution: Sigma_w must reach every mode "
                "of A on the unit circle, and every output needs some noise"
            ) from error

    def _lyapunov(self, L: Floats) -> Floats:
        F = self.A - L @ self.C
        if (radius := np.abs(np.linalg.eigvals(F)).max()) >= 1:
            raise ModelError(f"L does not stabilise the estimator: A - L C has radius {radius:.4g}")
        return lyapunov(F, self.Sigma_w + L @ self.Sigma_v @ L.T)


def lyapunov(F: Floats, Q: Floats) -> Floats:
    """P = F P F' + Q. Doubling sums the series with no solve, so units far apart do no harm."""
    for _ in range(48):
        Q, F = Q + F @ Q @ F.T, F @ F
        if not F.any():
            break
    return Q


def _matrix(
    name: str, value: Any, rows: int | None = None, columns: int | None = None, most: float = HUGE
) -> Floats:
    too_large = ModelError(f"{name} holds a value beyond {most:g}: choose other units")
    try:
        matrix = np.array(value, dtype=np.float64)
    except OverflowError:
        raise too_large from None
    except (TypeError, ValueError):
        raise ModelError(f"{name} must be rows of numbers, all of one length") from None
    if matrix.ndim != 2 or not matrix.size:
        raise ModelError(f"{name} must be a list of rows, such as [[1, 0], [0, 1]]")
    wanted = (
        len(matrix) if rows is None else rows,
        matrix.shape[1] if columns is None else columns,
    )
    if matrix.shape != wanted:
        raise ModelError("{} must be {} by {}, not {} by {}".format(name, *wanted, *matrix.shape))
    if not np.isfinite(matrix).all():
        raise ModelError(f"{name} holds a value that is not finite")
    if np.abs(matrix).max() > most:
        raise too_large
    return matrix


def _period(continuous: Any, period: Any, L: Any) -> float | None:
    if not isinstance(continuous, bool):
        raise ModelError(f"continuous must be true or false, not {continuous!r}")
    if not continuous:
        if period is not None:
            raise ModelError("period is for a model with continuous = true")
        return None
    if L is not None:
        raise ModelError("a continuous model takes no L: its gain is found anew for each step")
    if not (period is None or (isinstance(period, int | float) and 0 < period < HUGE)):
        raise ModelError(f"period must be a number of seconds above 0, not {period!r}")
    return float(period or 1)


def _vector(name: str, value: ArrayLike, size: int) -> Floats:
    return _matrix(name, [value], 1, size, HUGE**2).ravel()


def _covariance(name: str, value: ArrayLike, size: int) -> Floats:
    matrix = _matrix(name, value, size, size, HUGE**2)
    deviations = np.sqrt(np.abs(np.diag(matrix)))
    if (np.abs(matrix - matrix.T) > TOLERANCE * np.outer(deviations, deviations)).any():
        raise ModelError(f"{name} is not symmetric")
    if _least_correlation(matrix) < -TOLERANCE:
        raise ModelError(f"{name} is not positive semidefinite")
    return (matrix + matrix.T) / 2


def _least_correlation(covariance: Floats) -> float:
    """The least eigenvalue once the diagonal is scaled to 1, so that units don't matter."""
    deviations = np.sqrt(np.abs(np.diag(covariance)))
    deviations[deviations == 0] = 1
    with np.errstate(over="ignore"):
        correlation = covariance / deviations / deviations[:, None]
    return float(np.linalg.eigvalsh(correlation.clip(-2, 2))[0])


def _names(key: str, names: Sequence[str], count: int | None, each: str) -> tuple[str, ...]:
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise ModelError(f"{key} must be a list of names")
    if names and count is not None and not len(names) == len(set(names)) == count:
        raise ModelError(f"{key} must hold {count} different names, one for each {each}")
    return tuple(names)


def _profile(name: str, value: ArrayLike, p: int, m: int) -> Floats:
    return _matrix(name, value, columns=p + m if _matrix(name, value).shape[1] > p else p)


def _noise(name: str, value: Any) -> Noise | None:
    try:
        return None if value is None else Noise.parse(value)
    except ValueError as error:
        raise ModelError(f"{name} {error}") from None


def _require_detectable(A: Floats, C: Floats) -> None:
    """The Hautus test: no mode on or outside the unit circle may be hidden from C."""
    for mode in np.linalg.eigvals(A):
        if abs(mode) < 1 - TOLERANCE:
            continue
        shifted = A - mode * np.eye(len(A))
        shifted[np.abs(shifted) < 1e-12 * abs(mode)] = 0
        pencil = np.vstack([shifted, C])
        for axis in (0, 1):
            norms = np.linalg.norm(pencil, axis=axis, keepdims=True)
            pencil = pencil / np.where(norms > 0, norms, 1)
        if np.linalg.matrix_rank(pencil, tol=1e-10) < len(A):
            raise ModelError(
                f"(A, C) is not detectable: no output sees A's mode of magnitude {abs(mode):.4g}"
            )
