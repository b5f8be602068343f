"""The paper's measure, q = r' Σr⁻¹ r: sudden and large faults. The others are scaled to it."""

from dataclasses import field
from typing import Self

import numpy as np

from detector.arrays import Floats
from detector.compiled import compiled, derived, state, subroutine
from detector.estimate import HeldOut, Innovation
from detector.learning import Admission
from detector.measures.level import Level
from detector.measures.measure import Measure
from detector.prepare import Sample


@state
class Q(Measure):
    name = setting = "q"

    level: Level = field(default_factory=Level)
    value: float = derived(0.0)

    @classmethod
    def blank(cls, outputs: int) -> Self:
        return cls(gain=1.0)

    def warm_up(self, held_out: HeldOut) -> Floats:
        self.level = Level(least=held_out.least_q)
        self.level.warm_up(held_out.q, held_out.warmup)
        return held_out.q

    @compiled
    def score(self, sample: Sample, innovation: Innovation, threshold: float) -> float:
        self.value = innovation.q
        return self.value

    @compiled
    def advance(self, sample: Sample, threshold: float, admission: Admission) -> None:
        self.level.learn(self.value, admission)

    @subroutine
    def forget(self, memory: float) -> None:
        self.level.forget(memory)

    def blame(self, innovation: Innovation) -> Floats:
        return contributions(innovation.whiten, innovation.r)


def contributions(whiten: Floats, vector: Floats) -> Floats:
    """How far a quadratic form would fall if each entry alone were corrected, up to a factor.

    Unlike the form's own terms these are never negative, and a single faulty sensor always has the
    largest.
    """
    z = whiten @ vector
    return np.asarray((z / (np.abs(z).max() or 1) @ whiten) ** 2 / (whiten**2).sum(axis=0))
