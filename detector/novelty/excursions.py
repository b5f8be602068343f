"""Each channel's excursion: the time from when it turns unfamiliar until it is back for good."""

import math
from typing import Self

import numpy as np

from detector.arrays import IntVector, Vector
from detector.compiled import State, compiled, state

INSIDE = 0.5  # the severity below which a channel is back
# A fault in one mode does not show in another. So a channel must be back for as long as it ever
# stays in one mode, and a half, or for some multiple of the time that it was out if that is less.
MODES, HOLD = 1.5, 4.0
LINGER, SPIKE = 40.0, 3.0  # samples added to that, unless it was out for no more than these
GRAVER = 5.0  # the factor over what was told that is news
NOTABLE = 4.0  # the least severity that is news beside a fault that goes on
FOLLOWED = 30.0  # samples in which what was told catches up with a fault that grows slowly
AWAY = 0.25  # of a range's width


@state
class Excursions(State):
    """`age` is 0 where there is none. `outside` and `back` count samples too.

    `told` is its severity as a person knows it. The level had the range `low` to `high` before it,
    and has `moved` from there if it became the new normal.
    """

    age: Vector
    outside: Vector
    back: Vector
    told: Vector
    told_level: Vector
    told_features: IntVector
    low: Vector
    high: Vector
    moved: Vector

    @classmethod
    def blank(cls, channels: int) -> Self:
        zeros = {
            name: np.zeros(channels)
            for name in ("age", "outside", "back", "told", "told_level", "moved")
        }
        return cls(
            **zeros,
            told_features=np.zeros(channels, np.int64),
            low=np.full(channels, math.nan),
            high=np.full(channels, math.nan),
        )

    @compiled
    def open(self, j: int, low: float, high: float, before: float) -> None:
        self.age[j] = 1.0
        if not self._is_away(j, before):
            self.low[j], self.high[j], self.moved[j] = low, high, False

    @compiled
    def advance(self, j: int, severity: float) -> None:
        self.age[j] += 1
        self.outside[j] += severity > INSIDE
        self.back[j] = 0.0 if severity > INSIDE else self.back[j] + 1

    @compiled
    def is_over(self, j: int, longest_stay: float) -> bool:
        hold = HOLD * self.outside[j] + (LINGER if self.outside[j] > SPIKE else 0.0)
        return bool(self.back[j] >= min(MODES * longest_stay, hold))

    @compiled
    def close(self, j: int) -> None:
        self.age[j] = self.outside[j] = self.back[j] = self.told[j] = self.told_level[j] = 0.0
        self.told_features[j] = 0

    @compiled
    def move(self, j: int, moved: bool) -> None:
        self.moved[j] = moved

    @compiled
    def returns(self, j: int, before: float, now: float) -> bool:
        """Whether a channel has jumped back to where it was before its last excursion."""
        if not (self.is_home(j, now) and self._is_away(j, before)):
            return False
        if not self.age[j]:
            self.low[j] = math.nan
        return True

    @compiled
    def is_home(self, j: int, value: float) -> bool:
        return bool(self.low[j] <= value <= self.high[j])

    @compiled
    def is_news(self, j: int, severity: float, level: float, features: int) -> bool:
        """`level` is that feature's severity, and `features` has a bit for each that is outside."""
        told, told_level = self.told[j], self.told_level[j]
        if told and not features & self.told_features[j]:
            return severity > 1  # what was told has gone, so this is another fault
        if severity > NOTABLE and (
            severity > GRAVER * told or level > GRAVER * told_level > GRAVER
        ):
            return True
        if told:
            level = told_level + (level - told_level) / FOLLOWED
            self.tell(j, told + (severity - told) / FOLLOWED, level, features)
        return False

    @compiled
    def tell(self, j: int, severity: float, level: float, features: int) -> None:
        self.told[j], self.told_level[j] = (
            max(self.told[j], severity),
            max(self.told_level[j], level),
        )
        self.told_features[j] |= features

    @compiled
    def _is_away(self, j: int, value: float) -> bool:
        low, high = self.low[j], self.high[j]
        return bool(value - high > AWAY * (high - low) or low - value > AWAY * (high - low))
