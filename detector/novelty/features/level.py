"""A level never seen, a level never kept for so long, and slow drift."""

from detector.arrays import Vector
from detector.compiled import compiled, derived, state
from detector.novelty.features.feature import HIGH, LOW, RESOLUTIONS, Feature
from detector.novelty.readings import Readings
from detector.times import samples_long

SHARE = 0.22  # of the range's width: the unit
SPAN = 128.0  # samples, of the running mean
MEAN_SHARE = 0.14
EARLY = 60  # samples, before which not even a gross fault is told
DOUBT = 4.0  # a mean's range rests on few independent values: with this many, its unit is doubled


@state
class Level(Feature):
    name, cells = "level", 2

    trusted: int = derived(EARLY)

    @compiled
    def excess(self, readings: Readings, j: int) -> float:
        value = readings.value[j]
        return self.beyond_range(j, value, value, SHARE, RESOLUTIONS * readings.resolution[j])

    @compiled
    def statistic(self, readings: Readings, j: int) -> float:
        return readings.value[j]  # type: ignore[no-any-return]

    def describe(self, readings: Readings, j: int, name: str, period: float) -> str:
        return f"{name} is {readings.value[j]:.5g}; it has been {self.familiar_range(j)}"


@state
class Mean(Feature):
    """A running mean, which counts only while the channel is still out there."""

    name, cells = "mean", 2

    mean: Vector

    @compiled
    def excess(self, readings: Readings, j: int) -> float:
        now, count = readings.median[j], readings.count[j]
        mean = self.mean[j] = self.mean[j] + (now - self.mean[j]) / min(SPAN, count)
        if count < SPAN:
            return 0.0
        share, least = (
            MEAN_SHARE * (1 + DOUBT * SPAN / count),
            RESOLUTIONS * readings.resolution[j],
        )
        return self.beyond_range(j, min(mean, now), max(mean, now), share, least)

    @compiled
    def statistic(self, readings: Readings, j: int) -> float:
        return self.mean[j]  # type: ignore[no-any-return]

    @compiled
    def recover(self, readings: Readings, j: int) -> None:
        high, low = self.envelope.familiar[j, HIGH], -self.envelope.familiar[j, LOW]
        if low <= high:
            now = readings.median[j]
            self.mean[j] = min(max(self.mean[j], min(low, now)), max(high, now))

    def describe(self, readings: Readings, j: int, name: str, period: float) -> str:
        return (
            f"{name} has averaged {self.mean[j]:.5g} over {samples_long(SPAN, period)}; "
            f"that average has been {self.familiar_range(j)}"
        )
