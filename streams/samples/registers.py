"""A signed 16-bit register that was read as unsigned: just below 0, it is just below 65,536."""

from collections.abc import Sequence

import numpy as np

from detector.arrays import Floats

COUNTS = 65_536
WRAPS = (COUNTS, COUNTS / 10, COUNTS / 100)  # in whole units, tenths and hundredths
NEAR = 100  # counts from 0
LOWEST = min(WRAPS) * (1 - NEAR / COUNTS)


def wrap_of(value: float, before: Sequence[float]) -> float | None:
    """Where a channel wraps, if it has come to a value as it would to one just below 0.

    A channel that only rests at 0 shows nothing: 65535 may be its code for a failure.

    >>> wrap_of(6553.5, [0.3, 0.1]), wrap_of(6553.5, [21.3, 21.1]), wrap_of(65535, [0, 0])
    (6553.6, None, None)
    """
    for wrap in WRAPS:
        *earlier, last = counts = [each * COUNTS / wrap for each in (*before, value)]
        is_near = COUNTS - NEAR <= last < COUNTS and all(0 <= each <= NEAR for each in earlier)
        if is_near and len(set(earlier)) > 1 and all(abs(n - round(n)) < 0.01 for n in counts):
            return wrap
    return None


def first_wrap(column: Floats) -> float | None:
    """The same for a run of values."""
    known = column[~np.isnan(column)]
    values = known[np.diff(known, prepend=np.nan) != 0]
    leaps = 2 + np.flatnonzero((values[2:] >= LOWEST) & (values[1:-1] <= NEAR))
    wraps = (wrap_of(float(values[at]), values[at - 2 : at].tolist()) for at in leaps[:1000])
    return next(filter(None, wraps), None)


def signed(value: float, wrap: float) -> float:
    return round(value - wrap, 2) if value >= wrap / 2 else value


def wrap_doubt(channel: str, wrap: float) -> str:
    return (
        f"{channel} goes from near 0 to just under {wrap:.10g} and back, as a signed register does "
        "that is read as unsigned, so those values are taken to be below 0. If they are not, give "
        f"{channel} a range of valid values"
    )
