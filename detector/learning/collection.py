"""Rows being gathered for a fit."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from detector.arrays import Floats

Purpose = Literal["warm-up", "lasting change", "change of channels", "run of alarms"]


@dataclass
class Collection:
    """`count` of the `length` wanted are in `rows`, each with its time in front."""

    purpose: Purpose
    length: int
    rows: Floats
    count: int = 0

    @property
    def room(self) -> int:
        return self.length - self.count

    def extend(self, rows: Floats, times: Floats | float) -> None:
        start, self.count = self.count, self.count + len(rows)
        if self.count > len(self.rows):
            size = min(max(2 * self.count, 16), self.length)
            self.rows = np.vstack(
                [self.rows, np.zeros((size - len(self.rows), self.rows.shape[1]))]
            )
        self.rows[start : self.count, 0], self.rows[start : self.count, 1:] = times, rows

    def resize(self, length: int) -> None:
        """Want this many, or else just one more."""
        self.length = max(length, self.count + 1)

    def add_channel(self) -> None:
        self.rows = np.pad(self.rows, ((0, 0), (0, 1)), constant_values=math.nan)
