"""The service's one clock. The wall says when, and is never used to tell how long."""

import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from streams.store import Memory


class Moment(NamedTuple):
    """`steady` is monotonic, also across restarts: it stands still while no service runs."""

    wall: float
    steady: float

    @property
    def offset(self) -> float:
        return self.wall - self.steady

    def after(self, seconds: float) -> "Moment":
        return Moment(round(self.wall + seconds, 3), self.steady + seconds)

    def left(self, now: "Moment") -> float:
        """The seconds until this one. Only the wall tells what passed while no service ran."""
        return min(self.wall - now.wall, self.steady - now.steady)


@dataclass
class _Reached:
    steady: float | None = None


class Clock:
    def __init__(self, stored: Mapping[str, Any]) -> None:
        self._memory = Memory("clock", _Reached, stored)
        # It starts at the wall's time, by which the first format of the store told durations.
        self._offset = (self._memory.edit().steady or time.time()) - time.monotonic()

    def now(self) -> Moment:
        return Moment(time.time(), time.monotonic() + self._offset)

    def changes(self) -> dict[str, Any]:
        self._memory.edit().steady = self.now().steady
        return self._memory.changes()
