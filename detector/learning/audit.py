"""The promise, audited: a drift detector watches the alarms of the samples taken for healthy.

The samples are cut into stretches in which the promise allows one alarm. River's Page–Hinkley test
runs on the recent counts, from a past that sits exactly at the promise. It is made anew each time,
so the counts are all that is stored, and only when they are high, since river is slow to import.
"""

from dataclasses import dataclass, field

import numpy as np

from detector.arrays import Bools

REMEMBERED = 60
BURST = 6  # one burst of alarms counts as no more than this: it is not yet a drift
SLACK, LIMIT = 0.5, 10.0


@dataclass
class Audit:
    samples: int = 0
    alarms: int = 0
    stretches: list[int] = field(default_factory=list)
    open_samples: int = 0
    open_alarms: int = 0

    def drifted(self, alarms: Bools, rate: float) -> bool:
        """Count the next samples, and say whether alarms have risen beyond the promise."""
        self.samples += len(alarms)
        self.alarms += int(np.count_nonzero(alarms))
        length = round(1 / rate)
        full, left = divmod(self.open_samples + len(alarms), length)
        counts = np.bincount(
            (np.flatnonzero(alarms) + self.open_samples) // length, minlength=full + 1
        )
        counts[0] += self.open_alarms
        self.open_samples, self.open_alarms = left, int(counts[full])
        self.stretches = (self.stretches + counts[:full].clip(max=BURST).tolist())[-REMEMBERED:]
        # With a tiny rate a stretch lasts for days, and a flood of alarms can't wait for its end.
        recent = self.stretches + [BURST] * (self.open_alarms // BURST)
        if sum(count - 1 - SLACK for count in recent if count > 1) <= LIMIT or not _rose(recent):
            return False
        self.stretches, self.open_samples, self.open_alarms = [], 0, 0
        return True


def _rose(counts: list[int]) -> bool:
    from river.drift import PageHinkley

    test = PageHinkley(min_instances=1, delta=SLACK, threshold=LIMIT, mode="up")
    for count in [1] * 4 * REMEMBERED + counts:
        test.update(count)
        if test.drift_detected:
            return True
    return False
