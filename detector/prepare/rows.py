"""Samples and times of any usual kind, as arrays in the order of a stream's channels."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from detector.arrays import Floats
from detector.names import match
from detector.prepare.words import LONGEST_WORD, code_of

Cells = NDArray[np.object_]
Coder = Callable[[Cells], Floats]  # for rows that have words in them


def as_rows(samples: Any, channels: Sequence[str], code: Coder) -> Floats:
    """A 2-D array, or a pandas or polars frame with these columns, as one contiguous array."""
    if hasattr(samples, "columns"):
        labels = list(samples.columns)
        places = match(channels, [str(label) for label in labels])
        if None in places:
            raise ValueError(f"the frame has no column {channels[places.index(None)]!r}")
        samples = samples[[labels[place] for place in places if place is not None]]
        samples = _of_pandas(samples) if hasattr(samples, "iloc") else samples.to_numpy()
    rows = _numbers_or_cells(samples)
    if rows.ndim == 1 and (len(channels) == 1 or not rows.size):
        rows = rows.reshape(-1, len(channels))
    if rows.ndim != 2 or rows.shape[1] != len(channels):
        raise ValueError(f"expected rows of {len(channels)} values, not the shape {rows.shape}")
    return code(rows) if rows.dtype == object else np.ascontiguousarray(rows)


def as_row(sample: Any, channels: Sequence[str], code: Coder) -> Floats:
    """One sample that is no mapping: values in the channels' order, or a frame of one row."""
    is_frame = hasattr(sample, "columns")
    values: Any = as_rows(sample, channels, code) if is_frame else _numbers_or_cells(sample)
    if values.size != len(channels):
        raise ValueError(f"expected {len(channels)} values, not {values.size}")
    return (code(values.reshape(1, -1)) if values.dtype == object else values).ravel()


def coded(cells: Cells, words: set[str]) -> Floats:
    """Numbers, with a code for each word. The words are added to those given."""

    def number(cell: Any) -> Any:
        if not isinstance(cell, str):
            return cell
        try:
            return float(cell)
        except ValueError:
            if not (word := cell.strip()[:LONGEST_WORD]):
                return None
            words.add(word)
            return code_of(word)

    return as_floats(np.frompyfunc(number, 1, 1)(cells))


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


def _of_pandas(frame: Any) -> Any:
    try:
        return frame.to_numpy(dtype=float, na_value=math.nan)
    except ValueError:
        return frame.to_numpy(dtype=object)


def _numbers_or_cells(values: Any) -> Any:
    try:
        return as_floats(values)
    except ValueError:
        cells = np.array(values, object)
        if not any(isinstance(cell, str) for cell in cells.flat):
            raise
        return cells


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
