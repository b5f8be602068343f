"""Alarms and incidents against labels, which are only counted here: no detector sees them."""

from dataclasses import dataclass, fields

import numpy as np

from detector.arrays import Bools
from detector.prepare import runs


@dataclass
class Tally:
    """A fault is a run of labelled samples; its delay is the samples before its first alarm.

    It is hit if one of its samples alarms, and told if an incident is open at one.
    """

    faulty: int = 0
    detected: int = 0
    healthy: int = 0
    false_alarms: int = 0
    faults: int = 0
    faults_hit: int = 0
    total_delay: int = 0
    faults_told: int = 0

    def __post_init__(self) -> None:
        self._age, self._hit, self._told = 0, False, False  # of the last block's last fault

    def add(self, alarm: Bools, in_incident: Bools, faulty: Bools) -> None:
        self.faulty += int(faulty.sum())
        self.detected += int((alarm & faulty).sum())
        self.healthy += int((~faulty).sum())
        self.false_alarms += int((alarm & ~faulty).sum())
        for start, stop in runs(faulty):
            if start or not self._age:
                self.faults, self._age, self._hit, self._told = self.faults + 1, 0, False, False
            if not self._told and in_incident[start:stop].any():
                self.faults_told, self._told = self.faults_told + 1, True
            if not self._hit and alarm[start:stop].any():
                self.faults_hit, self._hit = self.faults_hit + 1, True
                self.total_delay += self._age + int(np.argmax(alarm[start:stop]))
            self._age += stop - start
        if len(faulty) and not faulty[-1]:
            self._age = 0

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(*(getattr(self, f.name) + getattr(other, f.name) for f in fields(self)))

    def figures(self) -> dict[str, float | None]:
        def ratio(part: int, whole: int) -> float | None:
            return part / whole if whole else None

        return {
            "detection_rate": ratio(self.detected, self.faulty),
            "false_alarm_rate": ratio(self.false_alarms, self.healthy),
            "f1": ratio(2 * self.detected, self.faulty + self.detected + self.false_alarms),
            "delay": ratio(self.total_delay, self.faults_hit),
            "faults": self.faults,
            "faults_hit": self.faults_hit,
            "faults_in_incidents": self.faults_told,
        }
