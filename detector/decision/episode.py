"""A channel's episode: from when it is first in trouble until it is back for good."""

import dataclasses
import enum
import math

from detector.compiled import State, compiled, derived, state, subroutine, transitions
from detector.constants import BRIEF, GROSS, HOLD, INSIDE, SOON
from detector.knowledge import Mark
from detector.measures import Stretch
from detector.novelty import MEDIAN_LAG, Condition, Kind, Novelty, Symptom


class Rule(enum.IntEnum):
    """That which decides. Five withhold, in the order of `REASONS`, and the last two force."""

    NONE = 0
    NORMAL = 1
    DIRECTION = 2
    LEAST_CHANGE = 3
    ROUTINE = 4
    BUDGET = 5
    FAULT = 6
    LIMIT = 7


class Phase(enum.IntEnum):
    NONE = 0
    WITHHELD = 1
    TOLD = 2
    BREACHED = 3  # told, and its limit has been told too
    RECOVERED = 4  # these two wait to be put on record
    NEW_NORMAL = 5


class Signal(enum.IntEnum):
    WITHHOLD = 0
    TELL = 1
    BREACH = 2
    RECOVER = 3
    ADOPT = 4
    RELEASE = 5  # its incident has been closed, or its end put on record


# What has been told stays so, whatever the rules say later. A notice is due when an episode comes
# to BREACHED, and when it first comes to TOLD unless its incident is still settling.
ONSET = {Signal.WITHHOLD: Phase.WITHHELD, Signal.TELL: Phase.TOLD, Signal.BREACH: Phase.BREACHED}
ENDS = {Signal.RECOVER: Phase.RECOVERED, Signal.ADOPT: Phase.NEW_NORMAL}
TOLD = ENDS | ONSET | {Signal.WITHHOLD: Phase.TOLD, Signal.RELEASE: Phase.WITHHELD}
TRANSITIONS = transitions(
    {
        Phase.NONE: ONSET,
        Phase.WITHHELD: ONSET | dict.fromkeys(ENDS, Phase.NONE),
        Phase.TOLD: TOLD,
        Phase.BREACHED: TOLD,
        Phase.RECOVERED: {Signal.RELEASE: Phase.NONE},
        Phase.NEW_NORMAL: {Signal.RELEASE: Phase.NONE},
    }
)


@state
class Episode(State):
    """It began `age` samples ago at the level `base`, with a severity above `least`.

    Its greatest `change` is that, and so much is `left` of it. It was `outside` in some samples,
    has been `back` for the last few, and its `worst` symptom last showed at the age `shown`. If
    that went away with a switch, the mode that hides it may `last` so long. A person takes its
    severity to be `told`. Trouble that is familiar has the age 0.

    While a value holds, a tick counts as a sample. Of real ones it has had so many `samples`, and
    been back for `samples_back`. The last seldom seen state that it was in had this `slot`.
    It `was_critical` if this or an earlier episode of the channel made an incident so.
    """

    phase: Phase = Phase.NONE
    rule: Rule = Rule.NONE
    age: float = 0.0
    outside: float = 0.0
    back: float = 0.0
    shown: float = 0.0
    samples: int = 0
    samples_back: float = 0.0
    slot: int = -1
    last: float = 0.0
    base: float = math.nan
    change: float = 0.0
    left: float = 0.0
    repeats: float = 0.0  # of a frozen sensor's reading, when it first alarmed
    told: float = 0.0
    least: float = 1.0
    was_critical: bool = False
    worst: Symptom = dataclasses.field(default_factory=Symptom)
    mark: Mark = dataclasses.field(default_factory=Mark)
    present: Symptom = derived()

    def __post_init__(self) -> None:
        self.present = Symptom()

    @property
    def extreme(self) -> float:
        return self.base + self.change

    @compiled
    def is_open(self) -> bool:
        return self.phase == Phase.WITHHELD or self.is_told()

    @compiled
    def is_told(self) -> bool:
        return self.phase == Phase.TOLD or self.is_breached()

    @compiled
    def is_breached(self) -> bool:
        return self.phase == Phase.BREACHED

    @compiled
    def has_ended(self) -> bool:
        return self.phase == Phase.RECOVERED or self.is_new_normal()

    @compiled
    def is_new_normal(self) -> bool:
        return self.phase == Phase.NEW_NORMAL

    @compiled
    def is_forced(self) -> bool:
        return self.is_open() and self.rule >= Rule.FAULT

    @compiled
    def is_outside(self) -> bool:
        return self.present.severity > INSIDE * self.least

    @compiled
    def is_brief(self) -> bool:
        """So far. The paper's rule has no features, and its own delay."""
        is_number = self.present.feature >= 0 and self.present.kind < Kind.STATE
        return is_number and self.outside + 1 < MEDIAN_LAG

    @compiled
    def is_far_graver(self) -> bool:
        return self.present.severity > GROSS * max(self.told, 1.0)

    @subroutine
    def examine(
        self, k: int, value: float, stretch: Stretch, novelty: Novelty | None, least: float
    ) -> bool:
        """Find the present symptom. Says whether it is trouble enough to begin an episode."""
        troubled, present = stretch.is_persistent and stretch.column == k, self.present
        has_begun = self.is_open() and self.age > 0
        if novelty is not None:
            troubled &= not novelty.has_state(k)  # whose every switch surprises the estimator
            is_onset = self.age <= MEDIAN_LAG + 1 if has_begun else not self._returns(k, novelty)
            novelty.examine(k, present, is_onset, troubled)
        else:
            kind = Kind.FROZEN if stretch.repeats else Kind.JUMP
            present.grade(stretch.size if troubled else 0.0, kind.value, True)
            present.locate(-1, 0, present.severity, 1.0, 1.0)
        if present.feature < 0 or not present.severity:
            present.measure(value, math.nan, math.nan)
        grown = min(max(self.least, self.worst.severity / GROSS), 1.0)
        self.least = grown if has_begun else present.least(least)
        return troubled or present.severity > present.least(least)

    @subroutine
    def advance(
        self, k: int, value: float, error: float, repeats: float, forced: bool, weight: float
    ) -> None:
        """Take the present symptom into the episode, which may begin with it."""
        present = self.present
        if not (self.is_open() and self.age):
            self.age, change = 0.0, error if math.isnan(present.change) else present.change
            if present.severity <= self.least and not forced:
                present.measure(present.level, change, present.time)
                return
            is_step = not (present.is_lasting() or math.isnan(present.change))
            self._begin(
                k, present.level - change if is_step or math.isnan(error) else value - error
            )
        self.age = self.age + weight if self.age else 1.0
        self.left = self.left if math.isnan(value) else value - self.base
        if present.kind == Kind.STATE and present.cell != self.slot:
            self.slot, self.told = present.cell, 0.0  # another such state is news
        if not present.is_lasting():
            # The way back from a change is no change of its own.
            is_back = not abs(present.level - self.base) >= abs(self.change) / 2
            change = self.change if is_back else present.level - self.base
            present.measure(self.base + change, change, present.time)
        if not (self.is_outside() or forced):
            return
        self.change = self.left if abs(self.left) > abs(self.change) else self.change
        self.repeats = self.repeats or (repeats if present.kind == Kind.FROZEN else 0.0)
        self.mark.record(present, self.age)
        if present.is_worse_than(self.worst):
            self.worst.copy(present)

    @subroutine
    def count(
        self, k: int, is_out: bool, weight: float, is_sample: bool, novelty: Novelty | None
    ) -> None:
        self.samples += is_sample
        if is_out:
            self.outside += min(weight, max(self.age, 1.0))
            self.back = self.samples_back = 0.0
        else:
            is_missing = novelty is not None and novelty.is_missing(k)
            share = 1 / SOON if is_missing else 1.0
            self.back += share * weight
            self.samples_back += share * is_sample
        if novelty is None or not self.age:
            return
        if novelty.still_shows(k, self.worst):
            self.shown, self.last = self.age, 0.0
        elif novelty.has_state(k):
            return
        elif self.last or (
            self.age - self.shown <= MEDIAN_LAG and novelty.step.switches(novelty.readings, k)
        ):
            self.last = max(self.last, novelty.dwell.longest(novelty.readings, k))

    @subroutine
    def is_over(self, off_delay: int, is_timed: bool, lingers: bool) -> bool:
        """A mild fault comes and goes, and a fault in one mode does not show in another."""
        wait = max(
            min(HOLD * self.outside, SOON), min(HOLD * (self.outside + BRIEF), 2 * self.last)
        )
        is_back = (self.back if is_timed else self.samples_back) >= off_delay
        return is_back and self.back >= (wait if lingers and self.age else 0.0)

    @subroutine
    def decide(self, rule: Rule) -> None:
        signal = Signal.TELL if rule == Rule.NONE or rule == Rule.FAULT else Signal.WITHHOLD
        was_told, self.rule = self.is_told(), rule
        self.phase = TRANSITIONS[
            self.phase, (Signal.BREACH if rule == Rule.LIMIT else signal).value
        ]
        if self.is_told() and (signal == Signal.TELL or not was_told):
            self.told = max(self.told, self.present.severity)
        elif was_told and self.is_outside():
            self.told += (self.present.severity - self.told) / SOON  # a slow growth is no news

    @subroutine
    def end(self, is_adopted: bool) -> None:
        """If it still shows though it counts as back, the memory has made it familiar."""
        lately = self.back - MEDIAN_LAG if self.last else min(self.back - MEDIAN_LAG, BRIEF)
        remains = is_adopted or (self.age > 0 and self.shown > max(self.age - lately, 0.0))
        self.phase = TRANSITIONS[self.phase, (Signal.ADOPT if remains else Signal.RECOVER).value]

    @compiled
    def escalate(self) -> None:
        self.was_critical = True

    def release(self) -> None:
        """Whatever forced it may be gone before it is next ruled on."""
        self.rule = Rule.NONE if self.is_forced() else self.rule
        self.phase, self.told = TRANSITIONS[self.phase, Signal.RELEASE], 0.0

    def describe(self, k: int, novelty: Novelty | None) -> tuple[Mark, Condition]:
        """Of one that has not recovered, any length is more of the same."""
        worst, length = self.worst, self.mark.length if self.phase == Phase.RECOVERED else math.inf
        if self.repeats:
            condition = Condition("frozen", k, low=0.0, samples=self.repeats)
        elif novelty and worst.feature >= 0:
            condition = novelty.features[worst.feature].condition(novelty.readings, k, worst)
        else:
            condition = Condition("error", k, low=abs(self.change) / 2)
        kinds = self.mark.kinds | (length == math.inf) << Kind.STAY
        return (
            dataclasses.replace(self.mark, length=length, kinds=kinds),
            dataclasses.replace(condition, severity=worst.severity),
        )

    @subroutine
    def _returns(self, k: int, novelty: Novelty) -> bool:
        """Whether a channel is just undoing what the last episode left of its change."""
        readings, half = novelty.readings, abs(self.left) / 2
        moved = readings.value[k] - readings.earlier[k, -1]
        returns = half > abs(self.change) / 4 and abs(moved + self.left) < half
        self.left = 0.0 if returns and abs(readings.jump[k]) > half else self.left
        return bool(returns)

    @subroutine
    def _begin(self, k: int, base: float) -> None:
        """One that begins where a change in the wrong direction has left it goes on from there."""
        is_there = abs(base - self.base - self.change) < abs(self.change) / 2
        if not (is_there and self.rule == Rule.DIRECTION):
            self.base, self.change = base, 0.0
        self.base = self.present.level if math.isnan(self.base) else self.base
        self.outside = self.shown = 0.0
        self.samples, self.slot = 0, -1
        self.last = self.repeats = 0.0
        self.worst.grade(0.0, Kind.JUMP.value, False)
        self.worst.locate(-1, -1, 0.0, 0.0, 0.0)
        self.mark.begin(k)
