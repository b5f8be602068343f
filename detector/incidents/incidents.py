"""From alarms, which are about one sample each, to incidents, which people hear of."""

import dataclasses
import enum

from detector.compiled import State, compiled, derived, state, transitions
from detector.incidents.evidence import Evidence
from detector.verdicts import Event


class Phase(enum.IntEnum):
    CLEAR = 0
    RAISED = 1


class Signal(enum.IntEnum):
    UNDECIDED = 0
    PERSISTENT = 1  # alarms in a row, worth `on_delay` independent ones
    SPIKE = 2  # one score above `spike`
    QUIET = 3  # `off_delay` samples in a row below the deadband


# At the promised rate a healthy stream alarms every so often, so one alarm is no news. Several in a
# row are, since chance seldom gives them, and so is one that lies far out. Clearing asks for more
# than the end of alarms: without the deadband and the delay, a score that hovers at the threshold
# would raise and clear for ever. These are alarm management's on-delay, off-delay and deadband.
TRANSITIONS = transitions(
    {
        Phase.CLEAR: {Signal.PERSISTENT: Phase.RAISED, Signal.SPIKE: Phase.RAISED},
        Phase.RAISED: {Signal.QUIET: Phase.CLEAR},
    }
)


@state
class Incidents(State):
    """`count` have been raised. `raised` is the event of the one that is open."""

    evidence: Evidence = dataclasses.field(default_factory=Evidence)
    phase: Phase = Phase.CLEAR
    count: int = 0
    raised: Event | None = None
    on_delay: int = derived(1)
    off_delay: int = derived(1)
    spike: float = derived(1.0)
    changed: bool = derived(False)

    def configure(self, on_delay: int, off_delay: int, deadband: float, spike: float) -> None:
        self.on_delay, self.off_delay, self.spike = on_delay, off_delay, spike
        self.evidence.configure(deadband)

    @compiled
    def advance(self, score: float, smoothed: bool) -> None:
        """If this has `changed` the phase, `open` or `close` must follow."""
        self.evidence.advance(score, smoothed)
        phase = TRANSITIONS[self.phase, self._signal(score).value]
        self.changed, self.phase = phase != self.phase, phase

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
    def _signal(self, score: float) -> Signal:
        if self.evidence.weight >= self.on_delay:
            return Signal.PERSISTENT
        if score > self.spike:
            return Signal.SPIKE
        return Signal.QUIET if self.evidence.quiet >= self.off_delay else Signal.UNDECIDED
