"""The channels that have states: a switch, which has only been 0 or 1, and one that has words.

Each state has a slot. Off and on have the first two. Once all are taken, a new word gets that of
the word which has been away for longest.
"""

import math
from collections.abc import Collection
from dataclasses import field
from typing import Any, Self

import numpy as np

from detector.arrays import HUGE, Floats, IntVector, Matrix, Vector
from detector.compiled import State, compiled, derived, state, subroutine
from detector.constants import MOST_WORDS, STRANGERS
from detector.prepare import by_code, code_of, is_word
from detector.times import DAY

SWITCH = 2  # slots


@state
class States(State):
    """Times are the seconds that the stream has been watched, which are `now` so many.

    A channel is in the state `slot`, or −1 if it has none. It `entered` that then, and has made so
    many `switches` since it was `born`. A slot has the code of one of the `words`, and was `left`
    then. `strangers` counts the words that were new of late. `count` channels have states, and so
    many have `numbers`.

    `flips` is the sum of the times at which a channel came to 0 or left it. It `is_zero` now.

    A channel has just `moved` to its state, after it had `stayed` so long in the one `before`. The
    state `is_new` if it has only now got its slot.
    """

    slot: IntVector
    before: IntVector
    is_numeric: Vector
    born: Vector
    entered: Vector
    switches: Vector
    strangers: Vector
    is_zero: Vector
    flips: Vector
    codes: Matrix
    left: Matrix
    words: list[str] = field(default_factory=list)
    now: float = 0.0
    count: int = 0
    numbers: int = 0
    moved: Vector = derived()
    stayed: Vector = derived()
    is_new: Vector = derived()

    def __post_init__(self) -> None:
        self.moved, self.stayed, self.is_new = np.zeros((3, len(self.slot)))

    @classmethod
    def blank(cls, channels: int, slots: int) -> Self:
        zeros = ("is_numeric", "born", "entered", "switches", "strangers", "is_zero", "flips")
        codes, left = np.full((2, channels, slots), math.nan)
        vectors: dict[str, Any] = {name: np.zeros(channels) for name in zeros}
        slot, before = np.full((2, channels), -1)
        return cls(slot=slot, before=before, codes=codes, left=left, **vectors)

    @property
    def slots(self) -> int:
        return int(self.codes.shape[1])

    @compiled
    def has(self, j: int) -> bool:
        """Whether a channel has a state. Text that keeps changing is none."""
        return bool(self.slot[j] >= 0 and self.strangers[j] <= STRANGERS)

    @compiled
    def stay(self, j: int) -> float:
        return self.now - self.entered[j]  # type: ignore[no-any-return]

    @compiled
    def may_have(self) -> bool:
        return self.numbers < len(self.slot)

    @compiled
    def is_state(self, j: int, value: float, is_timed: bool) -> bool:
        """With no times, 0 and 1 are numbers like any other."""
        is_switch = (value == 0 or value == 1) and (is_timed or self.slot[j] >= 0)
        return not self.is_numeric[j] and (is_switch or is_word(value))

    @compiled
    def lacks_room(self, j: int, value: float) -> bool:
        slots = self.codes.shape[1]
        if not is_word(value) or slots <= SWITCH:
            return bool(slots < SWITCH + is_word(value))
        code = self.codes[j, self._slot_for(j, value)]
        return bool(slots < SWITCH + MOST_WORDS and code != value and not math.isnan(code))

    @compiled
    def pass_to(self, now: float) -> None:
        self.now = now

    @subroutine
    def read(self, row: Floats, judged: Floats, is_timed: bool) -> None:
        for j in range(len(row)):
            value, self.moved[j] = row[j], False
            if judged[j] and self.is_state(j, value, is_timed):
                slot = self._slot_for(j, value) if is_word(value) else int(value)
                if slot != self.slot[j] or value != self.codes[j, slot]:
                    self._move(j, slot, value)
            elif abs(value) < HUGE and value != 0 and value != 1:
                self.rule_out(j)
            if abs(value) < HUGE and (value == 0) != self.is_zero[j]:
                self.is_zero[j], self.flips[j] = value == 0, self.flips[j] + self.now

    @subroutine
    def follows_a_number(self, j: int) -> bool:
        """Whether a switch has always moved just when a number came to 0 or left it."""
        for k in range(len(self.flips) * (self.slot[j] < SWITCH)):
            if self.is_numeric[k] and self.flips[k] == self.flips[j]:
                return True
        return False

    @compiled
    def rule_out(self, j: int) -> None:
        """The channel has numbers."""
        if not self.is_numeric[j]:
            self.release(j)
            self.numbers, self.is_numeric[j] = self.numbers + 1, True

    @compiled
    def release(self, j: int) -> None:
        self.count, self.slot[j] = self.count - (self.slot[j] >= 0), -1

    @subroutine
    def with_words(self) -> int:
        """How many channels are in a state that is a word."""
        count = 0
        for j in range(len(self.slot) * (self.count > 0)):
            count += self.slot[j] >= SWITCH
        return count

    def name(self, j: int) -> str:
        if (slot := int(self.slot[j])) < SWITCH:
            return ("off", "on")[slot]
        return by_code(self.words).get(self.codes[j, slot], "a word")

    def spell(self, words: Collection[str]) -> None:
        """Know these by their codes when they come, and drop those that have lost their slots."""
        if not set(self.words).issuperset(words):
            held = set(self.codes.ravel().tolist())
            kept = (word for word in self.words if code_of(word) in held)
            self.words[:] = dict.fromkeys([*kept, *sorted(words)])

    @subroutine
    def _slot_for(self, j: int, code: float) -> int:
        found, oldest = SWITCH, math.inf
        for slot in range(SWITCH, self.codes.shape[1]):
            if self.codes[j, slot] == code:
                return slot
            left = -math.inf if math.isnan(self.codes[j, slot]) else self.left[j, slot]
            if left < oldest:
                found, oldest = slot, left
        return found

    @subroutine
    def _move(self, j: int, slot: int, code: float) -> None:
        before = self.before[j] = self.slot[j]
        if before < 0:
            self.count, self.born[j], self.entered[j] = self.count + 1, self.now, self.now
        else:
            self.switches[j], self.left[j, before] = self.switches[j] + 1, self.now
        self.moved[j], self.stayed[j] = True, self.stay(j)
        self.is_new[j] = self.codes[j, slot] != code
        strangers = self.strangers[j] * math.exp(-self.stayed[j] / (7 * DAY))
        strangers += 1.0 if self.is_new[j] else -1 / STRANGERS
        self.strangers[j] = min(max(strangers, 0.0), MOST_WORDS)
        self.slot[j], self.entered[j] = slot, self.now
        self.codes[j, slot], self.left[j, slot] = code, math.inf
