"""A jump larger than any before, even if it stays within the range.

It is the median's, so that familiar glitches don't hide it. The estimator finds lone spikes.
"""

import math

from detector.compiled import compiled, derived, state, subroutine
from detector.novelty.features.feature import RESOLUTIONS, Feature
from detector.novelty.features.level import EARLY
from detector.novelty.readings import Readings

STEP_SHARE = 0.9  # of the largest familiar step: the unit


@state
class Step(Feature):
    name = "step"

    trusted: int = derived(EARLY)
    abrupt: bool = derived(True)

    @compiled
    def excess(self, readings: Readings, j: int) -> float:
        excess = self.envelope.see(j, 0, readings.median_step[j])
        if excess <= 0:
            return 0.0
        unit = max(STEP_SHARE * self.envelope.familiar[j, 0], RESOLUTIONS * readings.resolution[j])
        return excess / unit  # type: ignore[no-any-return]

    @compiled
    def statistic(self, readings: Readings, j: int) -> float:
        return readings.median_step[j]  # type: ignore[no-any-return]

    @compiled
    def edge(self, readings: Readings, j: int) -> float:
        return self.envelope.familiar[j, 0]  # type: ignore[no-any-return]

    @subroutine
    def change(self, readings: Readings, j: int) -> float:
        return math.copysign(readings.median_step[j], readings.median[j] - readings.earlier[j, 3])

    def describe(self, readings: Readings, j: int, name: str, period: float) -> str:
        return (
            f"{name} jumped by {readings.median_step[j]:.4g}, to {readings.median[j]:.5g}; "
            f"the largest step before was {self.envelope.familiar[j, 0]:.4g}"
        )
