"""A stream's usual time between samples, and the gaps that stand out from it.

Times of arrival show the pace only over stretches, since messages wait in queues and the host's
clock can be set. A backlog or a step of the clock spoils one stretch, so their median is taken.
"""

import math
from dataclasses import field

import numpy as np

from detector.arrays import Bools, Floats, Vector
from detector.compiled import State, compiled, state

NEW_PACE_AFTER = 20
BURST = 0.005  # seconds: arrivals closer than this may have been queued, and show no gaps
FASTEST = 1e-5  # seconds: the period of arrivals that the clock can't tell apart
STRETCH_SAMPLES, STRETCH_SECONDS = 20, 1.0  # a stretch has at least both
STRETCHES, FEWEST_STRETCHES = 7, 3
DRIFT = 1.25  # arrivals this much faster or slower are a new pace


@state
class Pace(State):
    """A step longer than `gap` seconds is a gap. `last` and `period` are NaN while not known.

    The open stretch began at `checked_time`. `means` has the periods of the last of the `stretches`
    before it, and `measured` is their median.
    """

    samples: int = 0
    last: float = math.nan
    period: float = math.nan
    gap: float = math.inf
    by_arrival: bool = False
    gaps_in_a_row: int = 0
    last_gap_at: int = 0
    checked_time: float = math.nan
    checked_sample: int = 0
    means: Vector = field(default_factory=lambda: np.zeros(STRETCHES))
    stretches: int = 0
    measured: float = math.nan

    @property
    def plant_period(self) -> float:
        """NaN also where the period may be a queue's."""
        return math.nan if self.by_arrival and self.period < BURST else self.period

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
            self.stretches, self.measured = 0, math.nan
        return missed

    @compiled
    def count(self, samples: int, last: float) -> None:
        self.samples += samples
        self.last = last

    @compiled
    def measure(self) -> bool:
        """Take the sample just counted into its stretch. Says whether the pace has changed."""
        if not self.by_arrival or math.isnan(self.last):
            return False
        span, samples = self.last - self.checked_time, self.samples - self.checked_sample
        if span >= 0 and (span < STRETCH_SECONDS or samples < STRETCH_SAMPLES):
            return False
        self.checked_time, self.checked_sample = self.last, self.samples
        if span >= 0:
            self.means[self.stretches % STRETCHES] = span / samples
            self.stretches += 1
            if self.stretches >= FEWEST_STRETCHES:
                self.measured = self._median()
        return self.has_changed()

    @compiled
    def has_changed(self) -> bool:
        return self.measured > 0 and not self.period / DRIFT < self.measured < self.period * DRIFT

    @compiled
    def _median(self) -> float:
        """Of two in the middle the shorter, which promises the lower rate."""
        held, median = min(self.stretches, STRETCHES), math.inf
        for i in range(held):
            not_longer = 0
            for j in range(held):
                not_longer += 1 if self.means[j] <= self.means[i] else 0
            if 2 * not_longer >= held and self.means[i] < median:
                median = float(self.means[i])
        return median

    def expect_arrival_times(self) -> None:
        self.by_arrival = True

    def fit(self, times: Floats) -> Bools:
        """Take the pace from a warm-up, and return which of its rows came after a gap."""
        steps = np.diff(times, prepend=math.nan)
        known = steps[steps >= 0]
        if known.any() or (self.by_arrival and len(known)):
            usual, long = np.sort(known)[[round(share * (len(known) - 1)) for share in (0.5, 0.98)]]
            mean = float(np.minimum(known, long or math.inf).mean())
            # Where most samples share their stamp with the one before, only the mean tells.
            self.period = float(usual or mean)
            self.gap = 2.5 * self.period + 1.5 * max(float(long) - self.period, 0)
            if self.by_arrival and (self.period < BURST or not long):
                self.period, self.gap = max(min(mean, float(long)), FASTEST), math.inf
        if self.by_arrival:
            self.checked_time, self.stretches, self.measured = math.nan, 0, math.nan
        return np.asarray(steps > self.gap)

    def follow(self) -> None:
        """Take the pace that the arrivals have changed to."""
        self.period = self.measured
        gap = min(max(self.gap, 2.5 * self.period), 100 * self.period)
        self.gap = math.inf if self.period < BURST else gap

    def refit(self) -> None:
        """Notice that a stream's own times have sped up, or that it has begun to carry them."""
        if self.by_arrival:
            return
        step = (self.last - self.checked_time) / max(self.samples - self.checked_sample, 1)
        if 0 < step < (self.period / 2 if self.period > 0 else math.inf):
            self.period, self.gap = step, min(self.gap, 100 * step)
        self.checked_time, self.checked_sample = self.last, self.samples
