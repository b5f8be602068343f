"""A warm-up as it really comes, with holes, glitches and coarse values, made fit to learn from."""

import math
from dataclasses import dataclass

import numpy as np

from detector.arrays import HUGE, Bools, Floats

LONGEST_GLITCH = 3


@dataclass(frozen=True)
class Cleaned:
    """`rows` has no holes or glitches left; `wild` marks the rows that had a glitch."""

    rows: Floats
    wild: Bools


def clean(rows: Floats) -> Cleaned:
    """A glitch is a few samples in a row that lie far outside the range of the other 96%."""
    rows = hold(rows)
    place = max(round(0.02 * (len(rows) - 1)), 2)
    low, high = np.sort(rows, axis=0)[[place, -1 - place]]
    glitch = (rows < low - 3 * (high - low)) | (rows > high + 3 * (high - low))
    for j in np.flatnonzero(glitch.any(axis=0)):
        for start, stop in runs(glitch[:, j]):
            glitch[start:stop, j] = stop - start <= LONGEST_GLITCH
    return Cleaned(hold(np.where(glitch, math.nan, rows)), glitch.any(axis=1))


def finite(rows: Floats) -> Floats:
    """NaN in place of all that no instrument reads."""
    return np.where(np.abs(rows) < HUGE, rows, math.nan)


def hold(rows: Floats) -> Floats:
    """Fill each hole with the value before it, or with the first one."""
    present = ~np.isnan(rows)
    if present.all():
        return rows
    index = np.where(present, np.arange(len(rows))[:, None], present.argmax(axis=0))
    return np.nan_to_num(np.take_along_axis(rows, np.maximum.accumulate(index), axis=0))


def quantile(values: Floats, share: float) -> Floats:
    """Of each column. NumPy's own takes ten times as long on a warm-up."""
    ordered, place = np.sort(values, axis=0), share * (len(values) - 1)
    below, above = ordered[math.floor(place)], ordered[math.ceil(place)]
    return np.asarray(below + place % 1 * (above - below))


def runs(flags: Bools) -> list[list[int]]:
    """The start and stop of each run of true."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return list(edges.reshape(-1, 2).tolist())


def units(rows: Floats, centred: bool) -> tuple[Floats, Floats]:
    """A centre and a scale for each channel. A constant one takes its scale from its size."""
    centre = quantile(rows, 0.5) if centred else np.zeros(rows.shape[1])
    spread = np.sqrt(((rows - centre) ** 2).mean(axis=0))
    constant = spread <= 1e-13 * np.abs(centre) + 1e-90
    return centre, np.where(constant, np.where(centre == 0, 1e-9, 1e-3 * np.abs(centre)), spread)


def variance_floor(rows: Floats) -> Floats:
    """What rounding alone adds to standardised channels. One with two values is not rounded."""
    steps = np.diff(np.sort(rows, axis=0), axis=0)
    distinct = steps > 1e-9
    resolution = np.where(distinct, steps, math.inf).min(axis=0)
    return np.asarray(1e-8 + np.where(distinct.sum(axis=0) > 1, resolution, 0) ** 2 / 12)
