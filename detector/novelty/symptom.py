"""A fault's mark on one channel, as a plain condition."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Symptom:
    """A statistic lies between `low` and `high` for `samples` in a row, within an hour of `hour`.

    The `source` of the statistic is a feature's name, as a rule.
    """

    source: str
    column: int
    low: float = -math.inf
    high: float = math.inf
    samples: float = 1.0
    hour: float | None = None
