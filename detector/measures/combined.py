"""All of a stream's measures, as one statistic.

Each is scaled to the unit of q, and the largest is what is calibrated and compared with the
threshold. So together they keep one rate.
"""

from collections.abc import Collection
from typing import Self

import numpy as np

from detector.arrays import Floats
from detector.compiled import State, compiled, derived, state, subroutine
from detector.estimate import HeldOut, Innovation
from detector.learning import Admission
from detector.measures.measure import Measure
from detector.measures.q import Q
from detector.measures.registry import MEASURES
from detector.prepare import Sample


@state
class Measures(State):
    """The last sample's `statistic` came from the member numbered `largest`."""

    by_name: dict[str, Measure]
    members: tuple[Measure, ...] = derived()
    q: Q = derived()
    statistic: float = derived(0.0)
    largest: int = derived(0)

    def __post_init__(self) -> None:
        self.members = tuple(self.by_name.values())
        if isinstance(q := self.by_name.get(Q.name), Q):
            self.q = q

    @classmethod
    def blank(cls, settings: Collection[str], outputs: int) -> Self:
        measures = cls(by_name={})
        measures.select(settings, outputs)
        return measures

    def select(self, settings: Collection[str], outputs: int) -> None:
        """Watch with the measures so named. Those that are new to this stream join it blank."""
        self.by_name = {
            name: self.by_name.get(name) or kind.blank(outputs)
            for name, kind in MEASURES.items()
            if kind.setting in settings
        }
        self.__post_init__()

    @compiled
    def score(self, sample: Sample, innovation: Innovation, threshold: float) -> float:
        """The statistic over the threshold."""
        statistic, largest = 0.0, 0
        for i in range(len(self.members)):
            measure = self.members[i]
            value = measure.score(sample, innovation, threshold) * measure.gain
            if value > statistic:
                statistic, largest = value, i
        self.statistic, self.largest = statistic, largest
        return statistic / threshold

    @compiled
    def fired(self) -> Measure:
        return self.members[self.largest]

    @compiled
    def advance(self, sample: Sample, threshold: float, admission: Admission) -> None:
        for i in range(len(self.members)):
            self.members[i].advance(sample, threshold, admission)

    @compiled
    def learn_missing(self, sample: Sample, innovation: Innovation) -> None:
        for i in range(len(self.members)):
            self.members[i].learn_missing(sample, innovation)

    def warm_up(self, held_out: HeldOut) -> Floats:
        """Each row's held-out values, for `combine` once a refit has set the gains."""
        return np.column_stack([measure.warm_up(held_out) for measure in self.members])

    def combine(self, values: Floats) -> Floats:
        return np.asarray((values * [measure.gain for measure in self.members]).max(axis=1))

    @subroutine
    def refit(self, innovation: Innovation, mean_q: float) -> float:
        """Returns the level of q."""
        level = self.q.level.refit()
        for i in range(len(self.members)):
            self.members[i].refit(innovation, level, mean_q)
        return level

    @subroutine
    def forget(self, memory: float) -> None:
        for i in range(len(self.members)):
            self.members[i].forget(memory)
