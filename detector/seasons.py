"""A daily or weekly profile: each channel's mean at each phase of the cycle, by the local clock."""

import functools
import math
from dataclasses import dataclass
from datetime import datetime
from typing import Self

import numpy as np

from detector.arrays import Bools, Floats, Ints
from detector.settings import zone

CYCLES = {"daily": (86_400, 1440), "weekly": (604_800, 2016)}  # seconds, phases
MONDAY = 4 * 86_400  # the first of 1970
REMEMBERED_CYCLES = 20
STRIKES = 3
GLITCH = 50


@dataclass
class Season:
    """`profile` is what is subtracted. Learning goes to `sums` and `counts` until `refresh`."""

    cycle: int
    timezone: str
    profile: Floats
    sums: Floats
    counts: Floats
    strikes: Ints
    first_time: float | None = None
    primed: bool = False

    @classmethod
    def blank(cls, name: str, timezone: str, channels: int) -> Self:
        cycle, phases = CYCLES[name]
        profile, sums, counts = (np.zeros((phases, channels)) for _ in range(3))
        return cls(cycle, timezone, profile, sums, counts, np.zeros((phases, 2), np.int64))

    @classmethod
    def fixed(cls, name: str, timezone: str, profile: Floats) -> Self:
        empty = np.zeros((0, 0))
        return cls(
            CYCLES[name][0], timezone, profile, empty, empty, np.zeros((0, 2), np.int64), 0, True
        )

    def at(self, times: Floats) -> Floats:
        return self.profile[self._ticks(times) % len(self.profile)]

    def prime(self, rows: Floats, times: Floats) -> int:
        """Take the rows that belong to the first whole cycle, and return how many those are."""
        if self.first_time is None or times[0] < self.first_time - self.cycle:
            self.first_time = float(times[0])
        beyond = times >= self.first_time + self.cycle
        count = int(beyond.argmax()) if beyond.any() else len(times)
        self.learn(rows[:count], times[:count])
        if count < len(times):
            self.primed = True
            self._drop_glitches()
            self.refresh(1.0)
        return count

    def learn(self, rows: Floats, times: Floats) -> None:
        if self.sums.size:
            phases = self._ticks(times) % len(self.profile)
            np.add.at(self.sums, phases, np.nan_to_num(rows))
            np.add.at(self.counts, phases, ~np.isnan(rows))

    def study(self, rows: Floats, times: Floats, healthy: Bools, disputed: Bools) -> None:
        """Learn the healthy rows. A phase that alarms cycle after cycle was learned wrong."""
        start = 0
        for i in np.flatnonzero(disputed).tolist() if self.sums.size else ():
            self.learn(rows[start:i][healthy[start:i]], times[start:i][healthy[start:i]])
            cycle, phase = divmod(int(self._ticks(times[i : i + 1])[0]), len(self.profile))
            last, count = self.strikes[phase]
            self.strikes[phase] = cycle, count + cycle - last if cycle - last in (0, 1) else 1
            if self.strikes[phase, 1] >= STRIKES:
                self.sums[phase], self.counts[phase] = np.nan_to_num(rows[i]), ~np.isnan(rows[i])
            start = i + 1
        self.learn(rows[start:][healthy[start:]], times[start:][healthy[start:]])

    def shift(self, offsets: Floats) -> None:
        """Raise the whole profile, as a new normal does."""
        self.sums += self.counts * offsets
        self.profile += offsets

    def refresh(self, period: float) -> None:
        """Bring the profile up to date. A phase with no sample lies between its neighbours."""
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

    def widen(self) -> None:
        self.profile, self.sums, self.counts = (
            np.pad(table, ((0, 0), (0, 1))) for table in (self.profile, self.sums, self.counts)
        )

    def _drop_glitches(self) -> None:
        """One cycle can't tell a peak from a glitch, unless it is out of all proportion."""
        for sums, counts in zip(self.sums.T, self.counts.T, strict=True):
            if len(seen := np.flatnonzero(counts)) >= 10:
                means = sums[seen] / counts[seen]
                low, high = np.sort(means)[[2, -3]]
                far = seen[(np.abs(means - low) > GLITCH * (high - low)) & (high > low)]
                sums[far] = counts[far] = 0

    def _ticks(self, times: Floats) -> Ints:
        if self.timezone != "UTC":
            times = times + [_offset(self.timezone, quarter) for quarter in (times // 900).tolist()]
        return ((times - MONDAY) * len(self.profile) // self.cycle).astype(np.int64)


@functools.lru_cache(maxsize=256)
def _offset(timezone: str, quarter: float) -> float:
    offset = datetime.fromtimestamp(min(max(900 * quarter, 0), 1e11), zone(timezone)).utcoffset()
    return offset.total_seconds() if offset else 0.0
