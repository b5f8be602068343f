"""The features whose memory is cut by time and not by samples: those of states, and switching."""

import math
from typing import Self

from detector.arrays import Floats
from detector.compiled import State, compiled, derived, state, subroutine
from detector.constants import MEMORY, SHORTEST, TICK
from detector.novelty.blocks import Blocks
from detector.novelty.features import Stay, Switching, Unseen
from detector.novelty.readings import Readings
from detector.prepare import stride


@state
class Durations(State):
    """Its `blocks` begin with the first switch. It `has_aged` if they have just merged."""

    unseen: Unseen
    stay: Stay
    switching: Switching
    blocks: Blocks
    has_aged: bool = derived(False)

    def __post_init__(self) -> None:
        self.blocks.configure(MEMORY)

    @classmethod
    def blank(cls, channels: int, slots: int) -> Self:
        unseen, stay = Unseen.with_slots(channels, slots), Stay.with_slots(channels, slots)
        return cls(unseen=unseen, stay=stay, switching=Switching.blank(channels), blocks=Blocks())

    @compiled
    def pass_time(self, readings: Readings, seconds: float) -> None:
        """What was so has held for this long."""
        end, self.has_aged = readings.states.now + seconds, False
        if self.switching.has_begun:
            if seconds >= self.blocks.room():
                seconds = self._close_blocks(readings, seconds)
            self.blocks.advance(seconds)
        readings.states.pass_to(end)

    @compiled
    def observe(self, readings: Readings, row: Floats, is_timed: bool) -> None:
        states, had_begun = readings.states, self.switching.has_begun
        if states.may_have():
            states.read(row, readings.judged, is_timed)
        if states.count or self.unseen.beyond or self.stay.beyond:
            self._observe_states(readings)
        self.switching.observe(readings)
        if self.switching.has_begun and not had_begun:
            self.blocks.begin(max(states.now / SHORTEST, 1.0))

    @subroutine
    def wait(self, readings: Readings, j: int, is_busy: bool) -> float:
        """The seconds until a state must be looked at again. It `is_busy` while in an episode."""
        step = stride(readings.states.stay(j))
        if is_busy or not self.stay.is_judged[j]:
            return step if is_busy else math.inf
        left = self.stay.time_left(readings, j)
        return min(left if left > 0 else step, max(self.blocks.room(), TICK))

    @subroutine
    def adopt(self, readings: Readings, j: int) -> None:
        blocks = int(readings.states.stay(j) / self.blocks.length) + 1
        self.unseen.adopt(readings, j, blocks)
        self.stay.adopt(readings, j, blocks)
        self.switching.adopt(readings, j, blocks)
        self._review(readings, j)

    @subroutine
    def _observe_states(self, readings: Readings) -> None:
        self.unseen.observe(readings)
        for j in range(len(readings.judged)):
            self.stay.judge(j, readings.states.has(j) and self.unseen.alternates(j))
        self.stay.observe(readings)

    @subroutine
    def _close_blocks(self, readings: Readings, seconds: float) -> float:
        """All that end within so many seconds. Returns how many are left."""
        while seconds >= self.blocks.room():
            seconds -= self.blocks.room()
            readings.states.pass_to(readings.states.now + self.blocks.room())
            merges = self.blocks.close()
            self.has_aged |= merges
            self.stay.close_block(readings, merges)
            self.switching.close_block(readings, merges)
            for j in range(len(readings.judged)):
                self._review(readings, j)
        return seconds

    @subroutine
    def _review(self, readings: Readings, j: int) -> None:
        self.stay.review(readings, j, self.blocks.length)
        if self.switching.switches[j]:
            self.switching.review(readings, j, self.blocks.length)
