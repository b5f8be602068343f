"""Samples and times of any usual kind, as arrays in the order of a stream's channels."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from detector.arrays import Floats


def as_rows(samples: Any, channels: Sequence[str]) -> Floats:
    """A 2-D array, or a pandas or polars frame with these columns, as one contiguous array."""
    if hasattr(samples, "columns"):
        by_name = {str(name): name for name in samples.columns}
        if absent := [name for name in channels if name not in by_name]:
            raise ValueError(f"the frame has no column {absent[0]!r}")
        samples = samples[[by_name[name] for name in channels]]
        pandas = hasattr(samples, "iloc")
        samples = samples.to_numpy(dtype=float, na_value=math.nan) if pandas else samples.to_numpy()
    rows = np.ascontiguousarray(samples, dtype=np.float64)
    if rows.ndim == 1 and (len(channels) == 1 or not rows.size):
        rows = rows.reshape(-1, len(channels))
    if rows.ndim != 2 or rows.shape[1] != len(channels):
        raise ValueError(f"expected rows of {len(channels)} values, not the shape {rows.shape}")
    return rows


def as_row(sample: Any, channels: Sequence[str]) -> Any:
    """One sample of any usual kind as a sequence of values in the channels' order."""
    if type(sample) is dict or isinstance(sample, Mapping) or hasattr(sample, "to_dict"):
        return [sample.get(name) for name in channels]
    values = np.asarray(sample, dtype=float).ravel()
    if len(values) != len(channels):
        raise ValueError(f"expected {len(channels)} values, not {len(values)}")
    return values


def as_times(times: Any, count: int) -> Floats:
    """Epoch seconds, from those or from datetimes. NaN stands for no time."""
    if times is None:
        return np.full(count, math.nan)
    given = np.asarray(times)
    if given.dtype.kind == "M":
        given = (given - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    elif given.dtype.kind == "O":
        given = np.array([t.timestamp() if hasattr(t, "timestamp") else t for t in given], float)
    if given.shape != (count,):
        raise ValueError(f"expected {count} times, not the shape {given.shape}")
    return np.where(np.isfinite(given), given, math.nan)
