"""A daily or weekly profile: each channel's mean at each phase of the cycle, by the local clock."""

import math
from typing import Self

import numpy as np

from detector.arrays import HUGE, Bools, Floats, Ints, IntVector, Matrix
from detector.compiled import State, compiled, derived, state
from detector.prepare.local_time import LocalTime

CYCLES = {"daily": (86_400, 1440), "weekly": (604_800, 2016)}  # seconds, phases
MONDAY = 4 * 86_400  # the first of 1970
REMEMBERED_CYCLES = 20
STRIKES = 3  # a phase that alarms in this many cycles running was learned wrong
GLITCH = 50


@state
class Season(State):
    """`profile` is what is subtracted. Learning goes to `sums` and `counts` until `refit`.

    A phase has alarmed in `strikes` cycles running, the last of which was `struck_in`.
    """

    cycle: int
    clock: LocalTime
    profile: Matrix
    sums: Matrix
    counts: Matrix
    strikes: IntVector
    struck_in: IntVector
    first_time: float | None = None
    primed: bool = False
    learns: bool = derived(False)
    relearns: bool = derived(False)

    @classmethod
    def blank(cls, name: str, timezone: str, channels: int) -> Self:
        phases = CYCLES[name][1]
        return cls._of(name, timezone, np.zeros((phases, channels)), phases)

    @classmethod
    def fixed(cls, name: str, timezone: str, profile: Floats) -> Self:
        return cls._of(name, timezone, profile, 0)

    @classmethod
    def _of(cls, name: str, timezone: str, profile: Floats, learned_phases: int) -> Self:
        return cls(
            cycle=CYCLES[name][0],
            clock=LocalTime(timezone=timezone),
            profile=profile,
            sums=np.zeros((learned_phases, profile.shape[1])),
            counts=np.zeros((learned_phases, profile.shape[1])),
            strikes=np.zeros(learned_phases, np.int64),
            struck_in=np.zeros(learned_phases, np.int64),
            primed=not learned_phases,
        )

    @property
    def is_learned(self) -> bool:
        return bool(len(self.sums))

    def configure(self, frozen: bool, relearns: bool) -> None:
        self.learns, self.relearns = self.is_learned and not frozen, relearns

    @compiled
    def write_profile(self, time: float, baseline: Floats) -> None:
        phase = self._tick(time) % len(self.profile)
        for j in range(len(baseline)):
            baseline[j] = self.profile[phase, j]

    @compiled
    def learn(self, row: Floats, time: float, alarmed: bool, trouble: float) -> None:
        """Learn a healthy row. `trouble` is for how many seconds an episode has lasted."""
        if not self.learns:
            return
        cycle, phase = divmod(self._tick(time), len(self.profile))
        if alarmed:
            # Trouble that lasts much of the cycle is not the fault of one phase.
            if not (self.relearns and trouble < self.cycle / 4 and self._strike(cycle, phase)):
                return
            for j in range(len(row)):
                self.sums[phase, j] = self.counts[phase, j] = 0.0
        elif trouble:
            return
        for j in range(len(row)):
            if abs(row[j]) < HUGE:
                self.sums[phase, j] += row[j]
                self.counts[phase, j] += 1

    def at(self, times: Floats) -> Floats:
        return self.profile[self._phases(times)]

    def prime(self, rows: Floats, times: Floats) -> int:
        """Take the rows that belong to the first whole cycle, and return how many those are."""
        if self.first_time is None or times[0] < self.first_time - self.cycle:
            self.first_time = float(times[0])
        beyond = times >= self.first_time + self.cycle
        count = int(beyond.argmax()) if beyond.any() else len(times)
        self.train(rows[:count], times[:count])
        if count < len(times):
            self.primed = True
            self._drop_glitches()
            self.refit(1.0)
        return count

    def train(self, rows: Floats, times: Floats) -> None:
        """Learn rows that are taken for healthy, with no judging."""
        if self.is_learned:
            phases = self._phases(times)
            np.add.at(self.sums, phases, np.nan_to_num(rows))
            np.add.at(self.counts, phases, ~np.isnan(rows))

    def shift(self, offsets: Floats) -> None:
        """Raise the whole profile, as a new normal does."""
        self.sums += self.counts * offsets
        self.profile += offsets

    def refit(self, period: float) -> None:
        """Bring the profile up to date. A phase with no sample lies between its neighbours."""
        if not self.is_learned:
            return
        phases = np.arange(len(self.sums))
        for j in range(self.sums.shape[1]):
            seen: Bools = self.counts[:, j] > 0
            if seen.any():
                means = self.sums[seen, j] / self.counts[seen, j]
                self.profile[:, j] = np.interp(phases, phases[seen], means, period=len(phases))
        most = REMEMBERED_CYCLES * math.ceil(self.cycle / len(self.profile) / period)
        share = most / np.maximum(self.counts, most)
        self.sums *= share
        self.counts *= share

    def add_channel(self) -> None:
        self.profile, self.sums, self.counts = (
            np.pad(table, ((0, 0), (0, 1))) for table in (self.profile, self.sums, self.counts)
        )

    @compiled
    def _strike(self, cycle: int, phase: int) -> bool:
        since = cycle - self.struck_in[phase]
        self.strikes[phase] = self.strikes[phase] + since if 0 <= since <= 1 else 1
        self.struck_in[phase] = cycle
        return bool(self.strikes[phase] >= STRIKES)

    def _drop_glitches(self) -> None:
        """One cycle can't tell a peak from a glitch, unless it is out of all proportion."""
        for sums, counts in zip(self.sums.T, self.counts.T, strict=True):
            if len(seen := np.flatnonzero(counts)) >= 10:
                means = sums[seen] / counts[seen]
                low, high = np.sort(means)[[2, -3]]
                far = seen[(np.abs(means - low) > GLITCH * (high - low)) & (high > low)]
                sums[far] = counts[far] = 0

    @compiled
    def _tick(self, time: float) -> int:
        """The phases that have passed since the first Monday."""
        return math.floor((self.clock.at(time) - MONDAY) * len(self.profile) / self.cycle)

    def _phases(self, times: Floats) -> Ints:
        ticks = np.floor((self.clock.of_many(times) - MONDAY) * len(self.profile) / self.cycle)
        return ticks.astype(np.int64) % len(self.profile)
