"""Whether a given model fits its warm-up, and if not, the likely cause.

Under a true model each output's innovations have the mean 0 and the variance in Σr, are white, and
have nothing to do with the length of a step. That holds whatever the noise's law.
"""

from collections.abc import Sequence

import numpy as np

from detector.arrays import Floats
from detector.estimate.warmup import HeldOut
from detector.plant import Model
from detector.times import duration

FEWEST = 30  # readings
TOO_LARGE, TOO_SMALL = 2.0, 0.1  # times the deviation; a heavy tail may not show in a warm-up
STRONG = 0.5  # a correlation, or a share of the mean square


def misfit(model: Model, names: Sequence[str], held_out: HeldOut, times: Floats) -> str | None:
    """A note on the output whose errors are largest, among those that don't fit."""
    warmup, steps, notes = held_out.warmup, np.diff(times, prepend=np.nan), []
    for j, name in enumerate(names):
        rows = np.flatnonzero(warmup.usable & ~np.isnan(warmup.values[:, j]))
        rows = rows[len(rows) // 10 :]  # the estimator is still settling in those
        if len(rows) < FEWEST:
            continue
        z = held_out.r[rows, j] / np.sqrt(model.Sigma_r[j, j])
        z = z.clip(*np.quantile(z, [0.05, 0.95]))  # so that a few spikes are no misfit
        size = float(np.sqrt(np.mean(z**2)))
        if cause := _cause(model, z, size, steps[rows]):
            errors = f"{name}'s errors are {size:.2g} times as large as it says"
            notes.append((size, f"the model does not fit the data: {errors}. {cause}"))
    return max(notes)[1] if notes else None


def _cause(model: Model, z: Floats, size: float, steps: Floats) -> str | None:
    if size < TOO_SMALL:
        return "Sigma_w or Sigma_v is likely too large: they are variances, in the data's units"
    is_large, is_timed = size > TOO_LARGE, bool(np.isfinite(steps).all())
    if is_timed and not model.continuous and _follows(z, steps, is_large):
        least, most = (duration(step) for step in np.quantile(steps, [0.02, 0.98]))
        return (
            f"They follow the steps between samples, which vary from {least} to {most} where it "
            "takes them to be even: give it in continuous time, with continuous = true"
        )
    if np.mean(z) ** 2 > STRONG * size**2 and size > 1:
        return "They keep to one side: an offset, a drift or an input is likely missing"
    if abs(_correlation(z[1:], z[:-1])) > STRONG + 2 / np.sqrt(len(z)) and size > 1:
        return (
            "Each follows from the last, so the dynamics are likely wrong: check A, B and the "
            "sample period, and that Sigma_w is not too small"
        )
    if is_large:
        return "Sigma_w or Sigma_v is likely too small: they are variances, in the data's units"
    return None


def _follows(z: Floats, steps: Floats, is_large: bool) -> bool:
    """Errors follow a step's deviation by the plant's speed, which may change its sign."""
    deviations = steps - np.median(steps)
    strength = max(abs(_correlation(z, deviations)), _correlation(abs(z), abs(deviations)))
    return bool(strength > (STRONG / 4 if is_large else STRONG) + 2 / np.sqrt(len(z)))


def _correlation(a: Floats, b: Floats) -> float:
    a, b = a - a.mean(), b - b.mean()
    return float(a @ b / (np.sqrt((a @ a) * (b @ b)) or 1.0))
