"""Numbers that are about the record, the radio or the device, and not about the plant."""

import itertools
from collections.abc import Collection, Sequence

from detector.arrays import Floats
from streams.roles import hints

WINDOW, LIVELY = 30, 10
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


def counts_rows(values: Sequence[float], share: float) -> bool:
    """Whether that share of the steps, or more, are steps of one."""
    steps = [abs(b - a) == 1 and a % 1 == 0 for a, b in itertools.pairwise(values)]
    turns = {b > a for a, b in itertools.pairwise(values) if abs(b - a) == 1}
    return len(turns) == 1 and sum(steps) >= share * len(steps)
