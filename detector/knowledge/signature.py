"""What an incident was like, in the stream's own units, so that its like can be known later."""

import dataclasses
import math
from typing import Literal

from detector.compiled import State, state, subroutine
from detector.constants import RUN_FACTOR, SHARE, SOON
from detector.novelty import Condition, Kind, Symptom

Label = Literal["normal", "fault"]


@state
class Mark(State):
    """How far an episode went: it had these `kinds` of symptom, a bit for each.

    While it was out, for `length` samples, the channel lay between `low` and `high`, and had moved
    by no more than `fall` and `rise`.
    """

    column: int = 0
    kinds: int = 0
    low: float = math.inf
    high: float = -math.inf
    fall: float = 0.0
    rise: float = 0.0
    length: float = 0.0

    @subroutine
    def begin(self, column: int) -> None:
        self.column, self.kinds, self.low, self.high = column, 0, math.inf, -math.inf
        self.fall = self.rise = self.length = 0.0

    @subroutine
    def record(self, symptom: Symptom, age: float) -> None:
        self.kinds, self.length = self.kinds | 1 << symptom.kind, age
        self.low, self.high = min(self.low, symptom.level), max(self.high, symptom.level)
        self.fall, self.rise = max(self.fall, -symptom.change), max(self.rise, symptom.change)

    @subroutine
    def covers(self, symptom: Symptom, age: float) -> bool:
        """Whether a symptom on the same channel is more of the same, near the same level."""
        near = SHARE * max(self.fall, self.rise)
        if age > RUN_FACTOR * self.length + SOON:
            return False
        if symptom.kind == Kind.JUMP:
            return -self.fall - near <= symptom.change <= self.rise + near
        # To be somewhere for a while is to stay there.
        kinds = self.kinds | (self.kinds >> Kind.LEVEL & 1) << Kind.STAY
        is_known = symptom.kind == Kind.LEVEL or kinds >> symptom.kind & 1 == 1
        is_near = self.low - near <= symptom.level <= self.high + near
        return is_known and (is_near or symptom.kind >= Kind.SWITCHING)

    def is_like(self, symptom: Symptom) -> bool:
        """Whether it is the same kind of fault, however grave."""
        if symptom.kind not in (Kind.LEVEL, Kind.JUMP):
            return bool(self.kinds >> symptom.kind & 1)
        moved = self.kinds & (1 << Kind.LEVEL | 1 << Kind.JUMP)
        return bool(moved) and (self.rise > self.fall) == (symptom.change > 0)

    def joined(self, other: "Mark") -> "Mark":
        greater = {
            name: max(getattr(self, name), getattr(other, name))
            for name in ("high", "fall", "rise", "length")
        }
        low, kinds = min(self.low, other.low), self.kinds | other.kinds
        return dataclasses.replace(self, kinds=kinds, low=low, **greater)


@state
class Signature(State):
    """Of the `incident` that was raised at `sample`: a mark and a condition for each channel in it.

    It is `withdrawn` from when its label `normal` is taken back until its like is told.
    """

    incident: int
    sample: int
    measure: str | None
    marks: tuple[Mark, ...] = ()
    conditions: list[Condition] = dataclasses.field(default_factory=list)
    label: Label | None = None
    withdrawn: bool = False

    @property
    def leading(self) -> list[Condition]:
        """Those of the gravest channels: the others may only have echoed them."""
        gravest = max((each.severity for each in self.conditions), default=0.0)
        return [each for each in self.conditions if each.severity >= gravest / 2]

    def add(self, mark: Mark, condition: Condition) -> None:
        for same in (each for each in self.marks if each.column == mark.column):
            mark = mark.joined(same)
        self.marks = (*(each for each in self.marks if each.column != mark.column), mark)
        ranked = sorted([*self.conditions, condition], key=lambda each: each.severity)
        self.conditions = list({each.column: each for each in ranked}.values())

    def relabel(self, label: Label | None) -> None:
        self.withdrawn = label is None and (self.withdrawn or self.label == "normal")
        self.label = label

    def tell(self) -> None:
        self.withdrawn = False
