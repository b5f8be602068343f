"""Numbers that are about the record, the radio or the device, and not about the plant."""

import itertools
from collections.abc import Collection, Sequence

import numpy as np

from detector.arrays import Floats
from streams.roles import hints

WINDOW, LIVELY = 30, 10
TICKS = (1e-6, 1e-3, 1e-2, 1, 60, 3600, 86_400)  # seconds, in which clocks count
SLACK, DRIFT = 2.0, 1e-3  # seconds, and a share of the time, by which two clocks may differ
_LORAWAN = ("rx info", "tx info", "f cnt", "f port")
_LORAWAN_SETTINGS = frozenset({"dr", "adr", "sf", "confirmed", "data", "port"})


def radio_settings(names: Collection[str]) -> list[str]:
    """Those of a sample's keys that are LoRaWAN's, where others show that it came that way.

    >>> radio_settings(["temp", "dr", "fCnt"]), radio_settings(["temp", "dr"])
    (['dr'], [])
    """
    if not any(hints.words(name).startswith(_LORAWAN) for name in names):
        return []
    return [name for name in names if hints.words(name) in _LORAWAN_SETTINGS]


def is_lively(values: Sequence[float] | Floats) -> bool:
    """Whether some WINDOW samples in a row have more values than a level that moves in steps."""
    windows = (values[start : start + WINDOW] for start in range(0, len(values), WINDOW))
    return any(len({value for value in window if value == value}) >= LIVELY for window in windows)


def follows_time(values: Floats, times: Floats) -> bool:
    """Whether the values count the time in some usual unit, perhaps anew after a few restarts.

    >>> times = np.arange(0.0, 3000, 20)
    >>> follows_time(times // 60, times), follows_time(times // 50, times)
    (True, False)
    """
    known = np.isfinite(values) & np.isfinite(times)
    order = np.argsort(times[known], kind="stable")
    values, times = values[known][order], times[known][order]
    starts = np.flatnonzero(np.diff(values, prepend=np.inf) < 0)
    if len(values) < WINDOW / 2 or len(starts) > 1 + len(values) / WINDOW:
        return False
    digit = next((d for d in (1, 0.1, 0.01) if _are_whole(values / d)), 1e-3)
    spans = np.maximum.reduceat(times, starts) - times[starts]
    for tick in TICKS:
        ahead, allowed = values * tick - times, digit * tick + SLACK + DRIFT * spans
        spread = np.maximum.reduceat(ahead, starts) - np.minimum.reduceat(ahead, starts)
        if (spread <= allowed).all() and (spans > 5 * allowed).any():
            return True
    return False


def counts_rows(values: Sequence[float], share: float) -> bool:
    """Whether that share of the steps, or more, are steps of one."""
    steps = [abs(b - a) == 1 and a % 1 == 0 for a, b in itertools.pairwise(values)]
    turns = {b > a for a, b in itertools.pairwise(values) if abs(b - a) == 1}
    return len(turns) == 1 and sum(steps) >= share * len(steps)


def _are_whole(values: Floats) -> bool:
    return bool((np.abs(values - values.round()) < 1e-6).all())
