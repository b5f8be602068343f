"""A stream's usual time between samples, and the gaps that stand out from it."""

import math

import numpy as np

from detector.arrays import Bools, Floats
from detector.compiled import State, compiled, state

NEW_PACE_AFTER = 20
BURST = 0.005  # seconds: messages that arrive closer than this were queued, and show no pace


@state
class Pace(State):
    """A step longer than `gap` seconds is a gap. `last` and `period` are NaN while not known."""

    samples: int = 0
    last: float = math.nan
    period: float = math.nan
    gap: float = math.inf
    by_arrival: bool = False
    gaps_in_a_row: int = 0
    last_gap_at: int = 0
    checked_time: float = math.nan
    checked_sample: int = 0

    @compiled
    def seconds(self) -> float:
        """The period, by which durations become samples. With no times, it is taken to be 1."""
        return self.period if self.period > 0 else 1.0

    @compiled
    def is_gap(self, time: float) -> bool:
        return time - self.last > self.gap

    @compiled
    def missed(self, time: float) -> float:
        """How many samples are lacking in a gap. Nothing but gaps is a slower stream."""
        step = time - self.last
        self.gaps_in_a_row = self.gaps_in_a_row + 1 if self.samples == self.last_gap_at + 1 else 1
        self.last_gap_at = self.samples
        missed = round(min(step / self.period, 1e12)) - 1.0
        if self.gaps_in_a_row >= NEW_PACE_AFTER:
            self.period, self.gap = step, 2.5 * step
        return missed

    @compiled
    def count(self, samples: int, last: float) -> None:
        self.samples += samples
        self.last = last

    def expect_arrival_times(self) -> None:
        self.by_arrival = True

    def fit(self, times: Floats) -> Bools:
        """Take the pace from a warm-up, and return which of its rows came after a gap."""
        steps = np.diff(times, prepend=math.nan)
        known = steps[steps >= 0]
        if known.any():
            usual, long = np.quantile(known, [0.5, 0.98], method="nearest")
            # Where most samples share their stamp with the one before, only the mean tells.
            self.period = float(usual or np.minimum(known, long or math.inf).mean())
            self.gap = 2.5 * self.period + 1.5 * max(float(long) - self.period, 0)
            if self.by_arrival and self.period < BURST:
                self.period, self.gap = math.nan, math.inf
        return np.asarray(steps > self.gap)

    def refit(self) -> None:
        """Notice that the stream has sped up, or has begun to carry times."""
        step = (self.last - self.checked_time) / max(self.samples - self.checked_sample, 1)
        if BURST * self.by_arrival < step < (self.period / 2 if self.period > 0 else math.inf):
            self.period, self.gap = step, min(self.gap, 100 * step)
        self.checked_time, self.checked_sample = self.last, self.samples
