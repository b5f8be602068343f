"""How a channel is spoken of: by its title, in its unit, and with its sensor's own digits."""

import dataclasses
import math
from collections.abc import Callable, Iterable
from typing import NamedTuple, Self

import numpy as np

from detector.arrays import HUGE, ROUNDING

MOST_DECIMALS = 6  # a reading with more was not rounded by its sensor
SIGNIFICANT = 3  # digits of a channel's range, where it was not


class Finding(NamedTuple):
    """What a channel does at `present`, to follow its name, and a clause on what is `usual`.

    It `has_length` if it says itself for how long.
    """

    present: str
    usual: str = ""
    has_length: bool = False


@dataclasses.dataclass(frozen=True)
class Caption:
    """`off` and `on` are a switch's states, as its device spells them.

    >>> freezer = Caption("freezer", "°C").with_digits_of([-17.9, -18.0], span=3.0)
    >>> freezer.amount(4.2381), freezer.range(-19.96, -17.04)
    ('4.2 °C', '-20 to -17 °C')
    """

    title: str
    unit: str = ""
    off: str = "off"
    on: str = "on"
    decimals: int = MOST_DECIMALS

    def with_digits_of(self, readings: Iterable[float], span: float) -> Self:
        """`span` is that of the channel's range, if that is known."""
        values = [_as_sent(value) for value in readings if abs(value) < HUGE]
        size = max(map(abs, values), default=0.0)
        for decimals in range(MOST_DECIMALS + 1):
            if all(abs(value - round(value, decimals)) <= ROUNDING * size for value in values):
                return dataclasses.replace(self, decimals=decimals)
        scale = span if 0 < span < HUGE else max(size / 10, 1 / HUGE)
        decimals = SIGNIFICANT - 1 - math.floor(math.log10(scale))
        return dataclasses.replace(self, decimals=max(decimals, 0))

    def finer(self) -> Self:
        """For what is averaged over readings."""
        return dataclasses.replace(self, decimals=self.decimals + 1)

    def number(self, value: float) -> str:
        if not abs(value) < 1e15 or self.decimals > 2 * MOST_DECIMALS:
            return f"{value:.4g}"
        text = f"{round(value, self.decimals) + 0.0:.{self.decimals}f}"
        return text.rstrip("0").removesuffix(".") if self.decimals else text

    def amount(self, value: float) -> str:
        return self.with_unit(self.number(value))

    def range(self, low: float, high: float) -> str:
        is_one = self.number(low) == self.number(high)
        return self.amount(high) if is_one else f"{self.number(low)} to {self.amount(high)}"

    def state(self, name: str) -> str:
        return {"off": self.off, "on": self.on}.get(name, name)

    def with_unit(self, number: str) -> str:
        return number + " " * (self.unit not in ("", "%", "°")) + self.unit


class Captions:
    """A host's. They are looked up only for a sentence, since a unit may be stated at any time."""

    __slots__ = ("of",)

    def __init__(self) -> None:
        self.of: Callable[[str], Caption] = Caption

    def use(self, lookup: Callable[[str], Caption]) -> None:
        self.of = lookup


def _as_sent(value: float) -> float:
    """A device that has only 32 bits means 21.3 by 21.299999237060547."""
    narrow = np.float32(value if abs(value) < 1e30 else 0.0)
    return float(str(narrow)) if float(narrow) == value and value % 0.125 else float(value)
