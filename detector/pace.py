"""A stream's usual time between samples, and the gaps that stand out from it."""

import math
from dataclasses import dataclass

import numpy as np

from detector.arrays import Bools, Floats

NEW_PACE_AFTER = 20
BURST = 0.005  # seconds: messages that arrive closer than this were queued, and show no pace


@dataclass
class Pace:
    """A step longer than `gap` seconds is a gap. `last` is NaN while no time is known."""

    period: float | None = None
    gap: float = math.inf
    last: float = math.nan
    by_arrival: bool = False
    gaps_in_a_row: int = 0
    last_gap_at: int = 0
    checked_time: float = math.nan
    checked_sample: int = 0

    def learn(self, times: Floats) -> Bools:
        """Take the pace from a warm-up, and return which of its rows came after a gap."""
        steps = np.diff(times, prepend=math.nan)
        known = steps[steps >= 0]
        if known.any():
            usual, long = np.quantile(known, [0.5, 0.98], method="nearest")
            # Where most samples share their stamp with the one before, only the mean tells.
            self.period = float(usual or np.minimum(known, long or math.inf).mean())
            self.gap = 2.5 * self.period + 1.5 * max(float(long) - self.period, 0)
            if self.by_arrival and self.period < BURST:
                self.period, self.gap = None, math.inf
        return np.asarray(steps > self.gap)

    def missed(self, step: float, sample: int) -> float:
        """How many samples a gap lacks. Nothing but gaps means that the stream has slowed."""
        assert self.period is not None
        self.gaps_in_a_row = self.gaps_in_a_row + 1 if sample == self.last_gap_at + 1 else 1
        self.last_gap_at = sample
        missed = min(round(step / self.period) - 1, 10**12)
        if self.gaps_in_a_row >= NEW_PACE_AFTER:
            self.period, self.gap = step, 2.5 * step
        return missed

    def review(self, sample: int) -> None:
        """Notice, between lessons, that the stream has sped up or has begun to carry times."""
        step = (self.last - self.checked_time) / max(sample - self.checked_sample, 1)
        if BURST * self.by_arrival < step < (self.period or math.inf) / 2:
            self.period, self.gap = step, min(self.gap, 100 * step)
        self.checked_time, self.checked_sample = self.last, sample
