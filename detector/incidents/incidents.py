"""A stream's incident: open from a notice until none of the episodes that were told goes on."""

import dataclasses
import enum

from detector.compiled import State, compiled, derived, state, transitions
from detector.constants import SOON
from detector.incidents.budget import Budget
from detector.incidents.evidence import Evidence
from detector.verdicts import Event, Outcome, Priority


class Phase(enum.IntEnum):
    CLEAR = 0
    SETTLING = 1
    RAISED = 2


class Signal(enum.IntEnum):
    UNDECIDED = 0
    NOTICE = 1
    SETTLED = 2  # the last notice was SOON samples ago
    OVER = 3


# A fault spreads over channels and features in its first moments, and is told once. What comes
# later, on another channel or much graver, is told as well: an open incident must hide nothing.
TRANSITIONS = transitions(
    {
        Phase.CLEAR: {Signal.NOTICE: Phase.SETTLING},  # raised
        Phase.SETTLING: {Signal.SETTLED: Phase.RAISED, Signal.OVER: Phase.CLEAR},  # -, cleared
        Phase.RAISED: {
            Signal.NOTICE: Phase.SETTLING,
            Signal.OVER: Phase.CLEAR,
        },  # worsened, cleared
    }
)


@state
class Incidents(State):
    """`count` have been raised. `raised` is the event of the open one, with its outcome so far.

    The last notice was `since` samples ago. Once it `is_critical`, it stays so.
    """

    evidence: Evidence = dataclasses.field(default_factory=Evidence)
    budget: Budget = dataclasses.field(default_factory=Budget)
    phase: Phase = Phase.CLEAR
    count: int = 0
    raised: Event | None = None
    since: float = 0.0
    is_critical: bool = False
    settles: bool = derived(True)

    def configure(self, settles: bool) -> None:
        """Under the paper's rule it never does: all that follows a notice is the same fault."""
        self.settles = settles

    @property
    def priority(self) -> Priority:
        return "critical" if self.is_critical else "warning"

    @compiled
    def escalate(self) -> None:
        self.is_critical = True

    @compiled
    def is_open(self) -> bool:
        return self.phase != Phase.CLEAR

    @compiled
    def is_settling(self) -> bool:
        return self.phase == Phase.SETTLING

    @compiled
    def pass_time(self, samples: float) -> None:
        self.since += samples

    @compiled
    def advance(self, is_notice: bool, goes_on: bool) -> None:
        if is_notice:
            self.since = 0.0
        signal = Signal.SETTLED if self.settles and self.since >= SOON else Signal.UNDECIDED
        signal = Signal.NOTICE if is_notice else signal if goes_on else Signal.OVER
        self.phase = TRANSITIONS[self.phase, signal.value]

    def open(self, event: Event) -> Event:
        """Number the event that raises an incident, and keep it."""
        self.count += 1
        self.raised = dataclasses.replace(event, incident=self.count)
        return self.raised

    def note_end(self, outcome: Outcome, worst: float | None) -> None:
        """Of one of its episodes. It has recovered only if they all have."""
        if raised := self.raised:
            outcome = outcome if raised.outcome in (None, "recovered") else raised.outcome
            first = raised.channels[0].expected if raised.channels else 0.0
            values = (value for value in (raised.worst, worst) if value is not None)
            worst = max(values, key=lambda value: abs(value - first), default=None)
            self.raised = dataclasses.replace(raised, outcome=outcome, worst=worst)

    def close(
        self, sample: int, time: float | None, note: str | None, outcome: Outcome
    ) -> list[Event]:
        """Clear the open incident, if there is one."""
        raised, self.raised, self.phase = self.raised, None, Phase.CLEAR
        priority, self.is_critical = self.priority, False
        if raised is None:
            return []
        ended = dataclasses.replace(raised, note=note, outcome=outcome, repeat=None)
        return [
            dataclasses.replace(ended, event="cleared", sample=sample, time=time, priority=priority)
        ]
