"""A jump larger than any before, even if it stays within the range.

It is the median's, so that familiar glitches don't hide it. The estimator finds lone spikes.
"""

from detector.compiled import compiled, derived, state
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

    def describe(self, readings: Readings, j: int, name: str, period: float) -> str:
        return (
            f"{name} jumped by {readings.median_step[j]:.4g}, to {readings.median[j]:.5g}; "
            f"the largest step before was {self.envelope.familiar[j, 0]:.4g}"
        )
