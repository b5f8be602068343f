"""What an engineer says of one channel."""

import math
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Limits:
    """Beyond `low` or `high` is always told. Other changes are told only if they matter."""

    low: float = -math.inf
    high: float = math.inf
    direction: Literal["up", "down", "both"] = "both"
    least_change: float = 0.0

    @property
    def rise(self) -> float:
        """The least that matters."""
        return math.inf if self.direction == "down" else self.least_change

    @property
    def fall(self) -> float:
        return math.inf if self.direction == "up" else self.least_change
