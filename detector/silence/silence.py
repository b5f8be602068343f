"""A stream's silences, as incidents."""

import math
from dataclasses import field

from detector.compiled import State, compiled, state
from detector.silence.rhythm import Rhythm
from detector.times import duration
from detector.verdicts import Event, Outcome, Status


@state
class Silence(State):
    """`count` have been raised, and the last may be open. A wait that `is_excused` raises none."""

    rhythm: Rhythm = field(default_factory=Rhythm)
    count: int = 0
    is_open: bool = False
    is_excused: bool = False

    @compiled
    def hear(self, arrival: float, alive: bool, listening_since: float) -> None:
        self.rhythm.note(arrival, alive, listening_since)
        if alive and self.is_excused:
            self.is_excused = False

    @compiled
    def is_ended_by(self, arrival: float) -> bool:
        """Whether a sign of life then would end an incident, or a sleep."""
        return (self.is_open and not math.isnan(arrival)) or self.rhythm.has_slept(arrival)

    def excuse(self) -> None:
        self.is_excused = True

    def open(self, status: Status, time: float, note: str) -> list[Event]:
        if self.is_open:
            return []
        self.count, self.is_open = self.count + 1, True
        place = self.count, status.samples, time
        return [Event("raised", "silent", *place, threshold=status.threshold, note=note)]

    def close(self, status: Status, time: float, note: str, outcome: Outcome) -> list[Event]:
        if not self.is_open:
            return []
        place, self.is_open = (self.count, status.samples, time), False
        threshold = status.threshold
        return [Event("cleared", "silent", *place, threshold=threshold, note=note, outcome=outcome)]

    def since_heard(self, now: float) -> str:
        waited = duration(now - self.rhythm.seen)
        if self.rhythm.lifeless_since < math.inf:
            return f"no new reading for {waited}: only missing values or repeats have come"
        return f"nothing heard for {waited}"

    def heard_again(self, now: float) -> str:
        return f"heard again after {duration(max(now - self.rhythm.seen, 0))}"
