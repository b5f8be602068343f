"""How a fault shows on one channel: at a moment, and as a condition that its like would meet."""

import enum
import math
from dataclasses import dataclass

from detector.compiled import State, compiled, state, subroutine


class Kind(enum.IntEnum):
    LEVEL = 0  # the channel is somewhere else
    NOISE = 1
    STAY = 2
    FROZEN = 3
    JUMP = 4  # a step, or the estimator's error
    STATE = 5  # one that is seldom seen
    LONG_STATE = 6
    SWITCHING = 7
    ABSENCE = 8


@state
class Symptom(State):
    """The `feature` so numbered has a `value` in a `cell` of its memory, beyond the `edge`.

    Below `back` it would be inside again. With no features, it is the estimator's alarm, and
    numbered −1. The channel is at `level`, and has moved by `change`, in its own unit. It is
    `repeated` if the memory has set the like of it aside.
    """

    severity: float = 0.0
    kind: Kind = Kind.JUMP
    feature: int = -1
    cell: int = 0
    value: float = 0.0
    edge: float = 0.0
    back: float = 0.0
    level: float = math.nan
    change: float = 0.0
    time: float = math.nan
    repeated: bool = False

    @compiled
    def grade(self, severity: float, kind: int, repeated: bool) -> None:
        self.severity, self.kind, self.repeated = severity, kind, repeated  # type: ignore[assignment]

    @compiled
    def locate(self, feature: int, cell: int, value: float, edge: float, back: float) -> None:
        self.feature, self.cell, self.value, self.edge, self.back = feature, cell, value, edge, back

    @compiled
    def measure(self, level: float, change: float, time: float) -> None:
        self.level, self.change, self.time = level, change, time

    @compiled
    def is_lasting(self) -> bool:
        """Whether it shows in the channel's own readings for as long as the fault goes on."""
        return self.kind != Kind.FROZEN and self.kind != Kind.JUMP

    @compiled
    def least(self, lowered: float) -> float:
        """The severity above which it is unfamiliar. What comes by chance gets no lower bar."""
        return lowered if self.kind < Kind.JUMP else 1.0

    @subroutine
    def is_worse_than(self, other: "Symptom") -> bool:
        if (self.feature, self.cell) == (other.feature, other.cell):
            return self.severity > 0 and self.value > other.value
        lasting = self if self.is_lasting() else other
        if self.is_lasting() != other.is_lasting() and lasting.severity > 1:
            return self.is_lasting()
        return self.severity > other.severity

    @subroutine
    def copy(self, other: "Symptom") -> None:
        """One that has only grown is still measured from where it began."""
        first = self if (self.feature, self.cell) == (other.feature, other.cell) else other
        self.grade(other.severity, other.kind, other.repeated)
        self.locate(other.feature, other.cell, other.value, first.edge, first.back)
        self.measure(other.level, other.change, other.time)


@dataclass(frozen=True)
class Condition:
    """A statistic lies between `low` and `high` for `samples` in a row, within an hour of `hour`.

    The `source` of the statistic is a feature's name, or `reading`, `error`, `alarms` or `frozen`.
    It was drawn from a symptom of this `severity`.
    """

    source: str
    column: int
    low: float = -math.inf
    high: float = math.inf
    samples: float = 1.0
    hour: float | None = None
    severity: float = 0.0
