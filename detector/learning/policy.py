"""The learning policy: which stretches of a stream the model and the threshold may learn from."""

import enum
import math

from detector.compiled import State, compiled, derived, state, transitions
from detector.incidents import Evidence

BURST = 3  # alarms in a row that are trouble, whether or not they raise an incident
SUSTAINED = 4  # independent alarms in a row that make it a fault
GUARD = 10  # samples before trouble that go with it, and quiet ones that end it
HOLD = 30  # samples after trouble that still belong to its episode
BRIEF = 50  # trouble that lasts longer is a fault
LONGEST_SUSPICION = BRIEF + HOLD


class Phase(enum.IntEnum):
    HEALTHY = 0
    SUSPECT = 1
    SUSPECT_HOLD = 2
    FAULT = 3
    FAULT_HOLD = 4
    GUARDED = 5
    FAMILIAR = 6


class Signal(enum.IntEnum):
    CALM = 0
    TROUBLE = 1  # a burst of alarms, and all that follows until GUARD samples are quiet
    SUSTAINED = 2  # trouble that is strong or long
    TIMEOUT = 3  # calm for HOLD samples, and again after GUARD more
    FAMILIAR = 4  # trouble that is long, has recurred, and leaves every channel in its envelope


class Familiarity(enum.IntEnum):
    NONE = 0
    TROUBLE = 1  # the estimator has had such trouble twice before
    ALL = 2  # and no channel is unfamiliar


# To learn a fault is to go blind to it. But a threshold that never learns an alarm is too low, for
# lone spikes and brief flickers, if they recur, are the heavy tail that the promise is about. So
# the model, which trouble could bend, stops at the first suspicion. The threshold stops only at a
# fault, and then gives back the whole episode. A fault begins before its first alarm and outlasts
# its last, so both learn GUARD samples late, and wait for HOLD samples after. Trouble that returns
# within the hold is the same episode.
#
# Trouble that has recurred is the plant's way, and no fault. The threshold keeps it. If it lasts,
# it is a mode of the plant, and the model learns it too.
#
#                     the model learns    the threshold learns    in an episode
#     FAMILIAR        yes                 yes                     no
#     HEALTHY         yes                 yes                     no
#     SUSPECT, _HOLD  no                  yes                     yes
#     FAULT, _HOLD    no                  no                      yes
#     GUARDED         no                  yes                     no
ONSET = {Signal.TROUBLE: Phase.SUSPECT, Signal.SUSTAINED: Phase.FAULT}
RELAPSE = {Signal.TROUBLE: Phase.FAULT, Signal.SUSTAINED: Phase.FAULT}
TRANSITIONS = transitions(
    {
        Phase.HEALTHY: ONSET,
        Phase.FAMILIAR: {Signal.SUSTAINED: Phase.FAULT, Signal.CALM: Phase.HEALTHY},
        Phase.SUSPECT: {
            Signal.FAMILIAR: Phase.FAMILIAR,
            Signal.SUSTAINED: Phase.FAULT,
            Signal.CALM: Phase.SUSPECT_HOLD,
        },
        Phase.SUSPECT_HOLD: ONSET | {Signal.TIMEOUT: Phase.GUARDED},
        Phase.FAULT: {Signal.CALM: Phase.FAULT_HOLD},
        Phase.FAULT_HOLD: RELAPSE | {Signal.TIMEOUT: Phase.GUARDED},
        Phase.GUARDED: ONSET | {Signal.TIMEOUT: Phase.HEALTHY},
    }
)


@state
class Policy(State):
    """`age` is that of the episode, or 0. `calm` counts the samples since there was trouble."""

    phase: Phase = Phase.HEALTHY
    age: int = 0
    calm: int = HOLD + GUARD
    patience: float = derived(math.inf)

    def configure(self, patience: float) -> None:
        """An episode of this age `has_lasted`, and may be the new normal."""
        self.patience = patience

    @compiled
    def advance(self, evidence: Evidence, familiarity: Familiarity) -> None:
        if evidence.is_mute:
            return
        troubled = evidence.run >= BURST or (not self.calm and evidence.quiet < GUARD)
        self.calm = 0 if troubled else self.calm + 1
        self.age = self.age + 1 if self.calm < HOLD else 0
        self.phase = TRANSITIONS[self.phase, self._signal(evidence, familiarity).value]
        if self.is_healthy():
            self.age, self.calm = 0, max(self.calm, HOLD + GUARD) if self.calm else 0

    @compiled
    def is_healthy(self) -> bool:
        return self.phase == Phase.HEALTHY or self.is_familiar()

    @compiled
    def is_familiar(self) -> bool:
        return self.phase == Phase.FAMILIAR

    @compiled
    def is_troubled(self) -> bool:
        return self.calm < HOLD

    @compiled
    def is_fault(self) -> bool:
        return self.phase == Phase.FAULT or self.phase == Phase.FAULT_HOLD

    @compiled
    def has_lasted(self) -> bool:
        return self.age >= self.patience

    @compiled
    def _signal(self, evidence: Evidence, familiarity: Familiarity) -> Signal:
        if self.calm:
            return Signal.TIMEOUT if self.calm == HOLD or self.calm == HOLD + GUARD else Signal.CALM
        if self.is_familiar() or self.age > BRIEF:
            if familiarity == Familiarity.ALL:
                return Signal.FAMILIAR
            if self.is_familiar():
                return Signal.SUSTAINED
        sustained = evidence.weight >= SUSTAINED or self.age > BRIEF
        return Signal.SUSTAINED if sustained and familiarity == Familiarity.NONE else Signal.TROUBLE
