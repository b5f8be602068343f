"""Faults to put into a healthy series, each on one channel and sized by that channel's own past."""

import numpy as np

from detector.prepare import runs


def _longest(flags: np.ndarray) -> int:
    return max((stop - start for start, stop in runs(flags)), default=0)


def _spike(values, past, span, rng):
    return np.r_[past.max() + span, values[1:5]]


def _offset(values, past, span, rng):
    return values + rng.choice([-0.6, 0.6]) * span


def _drift(values, past, span, rng):
    return values + np.linspace(0, rng.choice([-1.5, 1.5]) * span, len(values))


def _gain(values, past, span, rng):
    return np.median(past) + 2.5 * (values - np.median(past)) if np.ptp(values) > span / 2 else None


def _noise(values, past, span, rng):
    return values + rng.laplace(0, span / 6, len(values))


def _freeze(values, past, span, rng):
    rests = _longest(np.diff(past) == 0) > len(values) / 3
    return None if rests else np.full(len(values), values[0])


def _stay_high(values, past, span, rng):
    """A machine that does not switch off."""
    high = np.quantile(past, 0.95)
    if _longest(past > high - span / 5) > len(values) / 3:
        return None
    return rng.choice(past[abs(past - high) <= span / 20 + abs(past - high).min()], len(values))


def _lag(values, past, span, rng):
    """Its own values of another time, faded in: wrong only beside the others, or the clock."""
    first = rng.integers(len(past) - len(values))
    other, fade = past[first : first + len(values)], np.minimum(np.arange(len(values)) / 30, 1)
    return values + fade * (other - values) if np.mean(abs(other - values)) > span / 3 else None


FAULTS = {
    f.__name__[1:]: f for f in (_spike, _offset, _drift, _gain, _noise, _freeze, _stay_high, _lag)
}


def lively(past: np.ndarray, ahead: np.ndarray) -> list[int]:
    """The channels that a fault can be put into."""
    return [
        j
        for j in range(past.shape[1])
        if np.isfinite(ahead[:, j]).all()
        and len(np.unique(past[:, j])) > 10
        and np.mean(np.diff(past[:, j]) < 0) > 0.01
        and np.ptp(np.nanquantile(past[:, j], [0.01, 0.99])) > 0
    ]


def with_gross_faults(rows: np.ndarray, j: int, spans: list[slice]) -> np.ndarray:
    """In each span the channel sinks, within eight samples, by 2.5 times its whole range."""
    changed, depth = rows.copy(), 2.5 * (np.nanmax(rows[:, j]) - np.nanmin(rows[:, j]))
    for span in spans:
        changed[span, j] -= depth * np.minimum(np.arange(1, span.stop - span.start + 1) / 8, 1)
    return changed


def scarred(rows: np.ndarray) -> np.ndarray:
    """With a register's extremes on all channels: at the start, and twice in the first sixth."""
    changed = rows.copy()
    changed[:2] = 32_767
    for start in (len(rows) // 14, len(rows) // 6):
        changed[start : start + 4] = -32_768
    return changed


def faulty_copies(rows: np.ndarray, start: int, length: int, rng: np.random.Generator):
    """For each kind that can show, the rows from `start` on with that fault in them."""
    past, ahead = rows[:start], rows[start : start + length]
    channels = lively(past, ahead)
    for kind, fault in FAULTS.items() if channels else ():
        j = rng.choice(channels)
        known = past[np.isfinite(past[:, j]), j]
        values = fault(ahead[:, j], known, np.ptp(np.quantile(known, [0.01, 0.99])), rng)
        if values is not None:
            changed = ahead[: len(values)].copy()
            changed[:, j] = values
            yield kind, changed
