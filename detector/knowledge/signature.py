"""What an incident was like, in the stream's own units, so that its like can be known later."""

import math
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from detector.arrays import Vector
from detector.compiled import State, state, subroutine
from detector.knowledge.observation import Alarm, Observation
from detector.novelty import Symptom

Label = Literal["normal", "fault"]

FURTHER = 0.25  # of the range that a channel covered
LONGER, SLACK = 2.0, 20  # times as long, and these samples
LARGER = 2.0  # times the error of a channel that had no part in it


@dataclass
class Signature:
    """`ranges` has the column, least and greatest value of each channel that had a part in it.

    `errors` has every channel's largest. It was out for `length` samples, and then took `hold` to
    clear. It is `withdrawn` from when its label `normal` is taken back until its like is told.
    """

    incident: int
    ranges: list[tuple[int, float, float]]
    errors: list[float]
    length: float
    hold: float
    frozen: bool
    symptoms: list[Symptom]
    measure: str | None
    label: Label | None = None
    withdrawn: bool = False

    def relabel(self, label: Label | None) -> None:
        self.withdrawn = label is None and (self.withdrawn or self.label == "normal")
        self.label = label

    def tell(self) -> None:
        self.withdrawn = False


@state
class Pattern(State):
    """The bounds within which trouble is like a signature. `low` is NaN for a bystander."""

    low: Vector
    high: Vector
    error: Vector
    length: float
    frozen: bool

    @classmethod
    def of(cls, signature: Signature, width: int) -> Self:
        low, high, error = np.full((3, width), math.nan)
        error[: len(signature.errors)] = [LARGER * size for size in signature.errors]
        for k, least, greatest in signature.ranges:
            margin = FURTHER * (greatest - least)
            low[k], high[k] = least - margin, greatest + margin
        length = LONGER * signature.length + SLACK
        return cls(low=low, high=high, error=error, length=length, frozen=signature.frozen)

    @subroutine
    def covers(self, seen: Observation, age: int) -> bool:
        """Of a sample in trouble that began `age` samples ago."""
        if age > self.length or (seen.alarm == Alarm.FROZEN.value and not self.frozen):
            return False
        for k in range(seen.width):
            if math.isnan(self.low[k]):
                if seen.severity[k] > 1 or (seen.alarm and seen.error[k] > self.error[k]):
                    return False
            elif seen.level[k] > 1 and (
                seen.value[k] < self.low[k] or seen.value[k] > self.high[k]
            ):
                return False
        return True
