"""From alarms, which are about one sample each, to incidents, which people hear of."""

import dataclasses
import enum

from detector.compiled import State, compiled, derived, state, transitions
from detector.incidents.budget import Budget
from detector.incidents.evidence import Evidence
from detector.verdicts import Event

SETTLE = 50  # samples after a notice, in which all that turns unfamiliar is the same fault


class Phase(enum.IntEnum):
    CLEAR = 0
    SETTLING = 1
    RAISED = 2


class Signal(enum.IntEnum):
    UNDECIDED = 0
    FAULT = 1  # a severity above the budget's bar
    NEWS = 2  # the same, of what has not been told
    SETTLED = 3
    QUIET = 4  # no channel is out, and `off_delay` samples in a row were below the deadband
    BREACH = 5  # of a limit, or of what was labelled a fault: the budget has no say


# At the promised rate a healthy stream alarms every so often, so one alarm is no news. Several in a
# row are, since chance seldom gives them, and so is one that lies far out. Where familiarity is
# learned they must be unlike earlier trouble too, and an unfamiliar channel will do without them.
#
# A fault spreads over channels and features in its first moments, and is told once. What comes
# later, on another channel or much graver, is told as well: an open incident must hide nothing.
#
# Clearing asks for more than the end of alarms: without the deadband and the delay, a score that
# hovers at the threshold would raise and clear for ever.
TRANSITIONS = transitions(
    {
        Phase.CLEAR: {Signal.FAULT: Phase.SETTLING, Signal.BREACH: Phase.SETTLING},  # raised
        Phase.SETTLING: {Signal.SETTLED: Phase.RAISED, Signal.QUIET: Phase.CLEAR},  # -, cleared
        Phase.RAISED: {
            Signal.NEWS: Phase.SETTLING,  # worsened
            Signal.BREACH: Phase.SETTLING,  # worsened, as it is while settling too
            Signal.QUIET: Phase.CLEAR,  # cleared
        },
    }
)


@state
class Incidents(State):
    """`count` have been raised, and `raised` is the event of the open one.

    The last notice was `since` samples ago.
    """

    evidence: Evidence = dataclasses.field(default_factory=Evidence)
    budget: Budget = dataclasses.field(default_factory=Budget)
    phase: Phase = Phase.CLEAR
    count: int = 0
    raised: Event | None = None
    since: int = 0
    on_delay: int = derived(1)
    off_delay: int = derived(1)
    spike: float = derived(1.0)
    changed: bool = derived(False)

    def configure(self, on_delay: int, off_delay: int, deadband: float, spike: float) -> None:
        self.on_delay, self.off_delay, self.spike = on_delay, off_delay, spike
        self.evidence.configure(deadband)

    @compiled
    def is_persistent(self, score: float) -> bool:
        return self.evidence.weight >= self.on_delay or score > self.spike

    @compiled
    def is_quiet(self) -> bool:
        return self.evidence.quiet >= self.off_delay

    @compiled
    def is_settling(self) -> bool:
        return self.phase == Phase.SETTLING

    @compiled
    def advance(self, severity: float, news: float, quiet: bool, time: float) -> None:
        """If this has `changed` what a person should know, an event must follow."""
        self.budget.advance(time)
        self.since += 1
        phase = TRANSITIONS[self.phase, self._signal(severity, news, quiet).value]
        self.changed, self.phase = phase != self.phase and phase != Phase.RAISED, phase
        if self.changed and self.is_settling():
            self.budget.spend()
            self.since = 0

    @compiled
    def breach(self, time: float) -> None:
        """In place of `advance`."""
        self.budget.advance(time)
        self.phase, self.changed = TRANSITIONS[self.phase, Signal.BREACH.value], True
        self.since = 0

    def open(self, event: Event) -> Event:
        """Number the event that raises an incident, and keep it."""
        self.count += 1
        self.raised = dataclasses.replace(event, incident=self.count)
        return self.raised

    def close(self, sample: int, time: float | None, note: str | None) -> list[Event]:
        """Clear the open incident, if there is one."""
        raised, self.raised, self.phase = self.raised, None, Phase.CLEAR
        if raised is None:
            return []
        return [dataclasses.replace(raised, event="cleared", sample=sample, time=time, note=note)]

    @compiled
    def _signal(self, severity: float, news: float, quiet: bool) -> Signal:
        if self.phase == Phase.CLEAR:
            return Signal.FAULT if self.budget.admits(severity) else Signal.UNDECIDED
        if self.phase == Phase.RAISED and self.budget.admits(news):
            return Signal.NEWS
        if quiet:
            return Signal.QUIET
        return Signal.SETTLED if self.since >= SETTLE else Signal.UNDECIDED
