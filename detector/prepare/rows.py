"""Samples and times of any usual kind, as arrays in the order of a stream's channels."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from detector.arrays import Floats
from detector.names import match


def as_rows(samples: Any, channels: Sequence[str]) -> Floats:
    """A 2-D array, or a pandas or polars frame with these columns, as one contiguous array."""
    if hasattr(samples, "columns"):
        labels = list(samples.columns)
        places = match(channels, [str(label) for label in labels])
        if None in places:
            raise ValueError(f"the frame has no column {channels[places.index(None)]!r}")
        samples = samples[[labels[place] for place in places if place is not None]]
        pandas = hasattr(samples, "iloc")
        samples = samples.to_numpy(dtype=float, na_value=math.nan) if pandas else samples.to_numpy()
    rows = np.ascontiguousarray(as_floats(samples))
    if rows.ndim == 1 and (len(channels) == 1 or not rows.size):
        rows = rows.reshape(-1, len(channels))
    if rows.ndim != 2 or rows.shape[1] != len(channels):
        raise ValueError(f"expected rows of {len(channels)} values, not the shape {rows.shape}")
    return rows


def as_row(sample: Any, channels: Sequence[str]) -> Floats:
    """One sample that is no mapping: values in the channels' order, or a frame of one row."""
    values = as_rows(sample, channels) if hasattr(sample, "columns") else as_floats(sample)
    if values.size != len(channels):
        raise ValueError(f"expected {len(channels)} values, not {values.size}")
    return values.ravel()


def as_floats(values: Any) -> Floats:
    """NaN for what is masked, and for pandas' NA."""
    if type(values) in (list, tuple) and values and hasattr(values[0], "filled"):
        return np.array([as_floats(row) for row in values])
    if hasattr(values, "filled"):
        return np.asarray(values.astype(float).filled(math.nan))
    try:
        return np.asarray(values, dtype=float)
    except TypeError:
        cells = np.array(values, dtype=object)
    try:
        known = [None if type(cell).__name__ == "NAType" else cell for cell in cells.flat]
        return np.array(known, dtype=float).reshape(cells.shape)
    except TypeError as error:
        raise ValueError(f"expected numbers: {error}") from None


def as_times(times: Any, count: int) -> Floats:
    """Epoch seconds, from those or from datetimes. NaN stands for no time."""
    if times is None:
        return np.full(count, math.nan)
    given = np.asarray(times)
    if given.dtype.kind in "Mm":
        origin = np.datetime64(0, "s") if given.dtype.kind == "M" else np.timedelta64(0, "s")
        given = (given - origin) / np.timedelta64(1, "s")
    elif given.dtype.kind == "O":
        given = np.array([as_time(time) for time in given.flat]).reshape(given.shape)
    elif given.dtype.kind not in "fiub":
        raise ValueError(f"times must be epoch seconds or datetimes, not {given.dtype}")
    if given.shape != (count,):
        raise ValueError(f"expected {count} times, not the shape {given.shape}")
    masked = np.ma.getmaskarray(times) if hasattr(times, "filled") else False
    return np.where(np.isfinite(given) & np.logical_not(masked), given, math.nan)


def as_time(time: Any) -> float:
    if isinstance(time, np.datetime64 | np.timedelta64):
        return float(as_times([time], 1)[0])
    if time is None or type(time).__name__ in ("NaTType", "NAType"):
        return math.nan
    if hasattr(time, "timestamp"):
        return float(time.timestamp())
    if not hasattr(time, "__float__"):
        raise ValueError(f"a time must be epoch seconds or a datetime, not {time!r}")
    return float(time)
