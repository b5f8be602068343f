"""The promise, audited: a drift detector watches the alarms of the samples taken for healthy.

The samples are cut into stretches in which the promise allows one alarm. River's Page–Hinkley test
runs on the recent counts, from a past that sits exactly at the promise. It is made anew each time,
so the counts are all that is stored, and only when they are high, since river is slow to import.
"""

from dataclasses import field

import numpy as np

from detector.arrays import ByteVector
from detector.compiled import State, compiled, state

REMEMBERED = 60
BURST = 6  # one burst of alarms counts as no more than this: it is not yet a drift
SLACK, LIMIT = 0.5, 10.0


@state
class Audit(State):
    """Of so many `samples`, there were so many `alarms`. `stretches` has the last counts."""

    samples: int = 0
    alarms: int = 0
    stretches: ByteVector = field(default_factory=lambda: np.ones(REMEMBERED, np.uint8))
    open_samples: int = 0
    open_alarms: int = 0

    @compiled
    def count(self, is_alarm: bool, length: int) -> None:
        """The next sample, for stretches of this length."""
        self.samples, self.alarms = self.samples + 1, self.alarms + is_alarm
        self.open_samples, self.open_alarms = self.open_samples + 1, self.open_alarms + is_alarm
        if self.open_samples >= length:
            for i in range(REMEMBERED - 1):
                self.stretches[i] = self.stretches[i + 1]
            self.stretches[-1] = min(self.open_alarms, BURST)
            self.open_samples = self.open_alarms = 0

    def has_drifted(self) -> bool:
        """Whether alarms have risen beyond the promise. If so, the test begins anew."""
        # With a tiny rate a stretch lasts for days, and a flood of alarms can't wait for its end.
        recent = self.stretches.tolist() + [BURST] * (self.open_alarms // BURST)
        if sum([count - 1 - SLACK for count in recent if count > 1]) <= LIMIT or not _rose(recent):
            return False
        self.stretches.fill(1)
        self.open_samples = self.open_alarms = 0
        return True


def _rose(counts: list[int]) -> bool:
    from river.drift import PageHinkley

    test = PageHinkley(min_instances=1, delta=SLACK, threshold=LIMIT, mode="up")
    for count in [1] * 4 * REMEMBERED + counts:
        test.update(count)
        if test.drift_detected:
            return True
    return False
