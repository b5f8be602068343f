"""The open incident's course, from which its signature is drawn."""

import math
from dataclasses import field
from typing import Self

import numpy as np

from detector.arrays import Floats, Matrix, Vector
from detector.compiled import State, state, subroutine
from detector.knowledge.observation import Alarm, Observation
from detector.knowledge.signature import Signature
from detector.novelty import FEATURES, INSIDE, Novelty, Symptom
from detector.verdicts import Event

BLAMED = 0.2  # the share of a notice's blame that gives a channel a part in the incident
LEADING = 0.25  # of the gravest severity: a lesser one is no symptom
MOST_SYMPTOMS = 3
GRAVER = 1.5  # the factor at which a symptom is noted anew


@state
class Course(State):
    """Vectors have an entry for each column, and `peaks` a row of severities for each feature.

    `noted` has the symptom of each feature and channel at that peak, and
    `troubles` those of the estimator's notices. It was last out at the age `length`.
    """

    incident: int
    measure: str | None
    low: Vector
    high: Vector
    error: Vector
    involved: Vector
    peaks: Matrix
    noted: list[Symptom] = field(default_factory=list)
    troubles: list[Symptom] = field(default_factory=list)
    age: int = 0
    length: int = 0
    frozen: bool = False

    @classmethod
    def start(cls, raised: Event, band: Floats) -> Self:
        """`band` has rows of each column's least and greatest normal value, and normal error."""
        low, high, error = band.copy()
        return cls(
            incident=raised.incident or 0,
            measure=raised.measure,
            low=np.where(np.isnan(low), math.inf, low),
            high=np.where(np.isnan(high), -math.inf, high),
            error=error,
            involved=np.zeros(len(low)),
            peaks=np.zeros((len(FEATURES), len(low))),
        )

    @subroutine
    def record(self, seen: Observation, novelty: Novelty | None, out: bool) -> bool:
        """Says whether there are symptoms to `note`."""
        self.age += 1
        self.length = self.age if out else self.length
        self.frozen |= seen.alarm == Alarm.FROZEN.value
        for k in range(len(self.low)):
            if not math.isnan(seen.value[k]):
                self.low[k] = min(self.low[k], seen.value[k])
                self.high[k] = max(self.high[k], seen.value[k])
            if seen.error[k] > self.error[k]:
                self.error[k] = seen.error[k]
            if seen.severity[k] > INSIDE:
                self.involved[k] = 1.0
        fresh = False
        if novelty is not None:
            for j in range(len(novelty.severities)):
                k = novelty.readings.columns[j]
                for i in range(len(self.peaks) if k < len(self.low) and seen.severity[k] else 0):
                    severity = novelty.features[i].severity[j]
                    if severity > max(1.0, GRAVER * self.peaks[i, k]):
                        self.peaks[i, k], fresh = severity, True
        return fresh

    def note(self, novelty: Novelty) -> None:
        noted = {(symptom.source, symptom.column): symptom for symptom in self.noted}
        for feature, peaks in zip(novelty.features, self.peaks, strict=True):
            for j in np.flatnonzero(feature.severity > 1).tolist():
                column = int(novelty.readings.columns[j])
                if column < len(peaks) and feature.severity[j] == peaks[column]:
                    noted[feature.name, column] = feature.symptom(novelty.readings, j)
        self.noted = list(noted.values())

    def tell(self, notice: Event, names: list[str], repeats: float) -> None:
        """A frozen sensor has given its reading `repeats` times."""
        for place, blamed in enumerate(notice.channels):
            k, expected = names.index(blamed.name), blamed.expected
            if k >= len(self.low) or (place and blamed.share < BLAMED):
                continue
            self.involved[k] = 1.0
            if self.low[k] > self.high[k]:  # with no envelope, what was expected is the normal
                self.low[k] = self.high[k] = expected
            if not place and notice.measure not in (*FEATURES, "limit", "label"):
                error = Symptom("error", k, abs(blamed.value - expected) / 2)
                symptom = Symptom("frozen", k, 0.0, samples=repeats) if repeats else error
                self.troubles = [*self.troubles, symptom][:MOST_SYMPTOMS]

    def signature(self, off_delay: int) -> Signature:
        """An incident that is still out, as one that became the new normal is, has no length."""
        hold = self.age - self.length
        parts = np.flatnonzero(self.involved * (self.low <= self.high)).tolist()
        return Signature(
            self.incident,
            [(k, float(self.low[k]), float(self.high[k])) for k in parts],
            self.error.tolist(),
            float(self.length) if hold >= off_delay - 1 else math.inf,
            float(hold),
            self.frozen,
            [s for s in self.troubles if s.source == "frozen"] or self._leading() or self.troubles,
            self.measure,
        )

    def _leading(self) -> list[Symptom]:
        """One for each of the gravest channels. A level is the plainest, and a step the least."""
        places = {name: place for place, name in enumerate(FEATURES)}
        peaks = {s: float(self.peaks[places[s.source], s.column]) for s in self.noted}
        peaks = {s: peak for s, peak in peaks.items() if s.source != "step"} or peaks
        least = LEADING * max(peaks.values(), default=0.0)
        ranked = sorted(peaks, key=lambda s: (s.source != "level", -peaks[s]))
        leading = {s.column: s for s in reversed(ranked) if peaks[s] >= least}
        return sorted(leading.values(), key=lambda s: -peaks[s])[:MOST_SYMPTOMS]
