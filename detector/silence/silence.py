"""A stream's silences, as incidents."""

import math
from dataclasses import field
from typing import Literal

from detector.compiled import State, compiled, state
from detector.silence.rhythm import Rhythm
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

    def open(self, status: Status, time: float) -> Event:
        self.count, self.is_open = self.count + 1, True
        return silent(status, self.count, time, self.rhythm.since_heard(time), None)

    def close(self, status: Status, time: float) -> Event:
        self.is_open = False
        return silent(status, self.count, time, self.rhythm.heard_again(time), "recovered")


def silent(status: Status, number: int, time: float, note: str, outcome: Outcome | None) -> Event:
    """The event that raises a silence, or with an outcome the one that clears it."""
    event: Literal["raised", "cleared"] = "cleared" if outcome else "raised"
    place, threshold = (number, status.samples, time), status.threshold
    return Event(
        event, "silent", *place, threshold=threshold, note=note, outcome=outcome, priority="warning"
    )
