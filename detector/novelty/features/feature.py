"""The interface of a feature."""

import math
from typing import ClassVar, Self

import numpy as np

from detector.arrays import Vector
from detector.compiled import State, compiled, derived, state, subroutine
from detector.novelty.envelope import Envelope
from detector.novelty.margin import Margin
from detector.novelty.readings import Readings
from detector.novelty.symptom import Symptom

HIGH, LOW = 0, 1  # the cells of a range: its top, and its bottom with the sign turned
TRUSTED = 400  # samples, before which most features say nothing
SURELY = 0.8  # of the way out to a fault: its like is known even if it is a little milder
RESOLUTIONS = 2.0  # no unit is less than this many of a channel's least steps


@state
class Feature(State):
    """One aspect of each channel's behaviour, with the envelope that it keeps to in health.

    A feature gives its excess over that envelope in a unit of its own, such that 1 would be notable
    on a steady channel. Over the margin, that is the `severity`: above 1, it is unfamiliar. Its own
    fields are vectors with an entry for each channel, which begin at 0.
    """

    name: ClassVar[str]  # in events and in snapshots
    kind: ClassVar[str] = "anomaly"  # of the incidents that it raises
    cells: ClassVar[int] = 1  # of its envelope, for each channel

    envelope: Envelope
    margin: Margin
    trusted: int = derived(TRUSTED)
    abrupt: bool = derived(False)  # whether the end of a fault may move it as much as the start
    directed: bool = derived(True)  # whether the sign of its `change` is the channel's
    severity: Vector = derived()

    def __post_init__(self) -> None:
        self.severity = np.zeros(len(self.margin.size))

    @classmethod
    def blank(cls, channels: int) -> Self:
        own = {name: np.zeros(channels) for name in cls.stored if name not in Feature.stored}
        return cls(
            envelope=Envelope.blank(channels, cls.cells), margin=Margin.blank(channels), **own
        )

    @compiled
    def prepare(self, readings: Readings) -> None:
        """Do what concerns all channels at once, before each one's `excess`."""

    @compiled
    def excess(self, readings: Readings, j: int) -> float:
        """Take a channel's present reading, show the envelope its value, and return the excess."""
        return 0.0

    @compiled
    def statistic(self, readings: Readings, j: int) -> float:
        """The present value of what the feature watches."""
        return readings.median[j]  # type: ignore[no-any-return]

    @compiled
    def edge(self, readings: Readings, j: int) -> float:
        """The familiar value that is nearest to the statistic."""
        familiar = self.envelope.familiar
        return max(min(self.statistic(readings, j), familiar[j, HIGH]), -familiar[j, LOW])

    @subroutine
    def change(self, readings: Readings, j: int) -> float:
        """By how much an unfamiliar channel has risen, in its own unit."""
        return self.statistic(readings, j) - self.edge(readings, j)

    def symptom(self, readings: Readings, j: int) -> Symptom:
        """Of a channel that is unfamiliar now."""
        now, edge = float(self.statistic(readings, j)), float(self.edge(readings, j))
        limit = self.on_the_way(j, edge, now)
        low, high = (limit, math.inf) if now > edge else (-math.inf, limit)
        return Symptom(self.name, int(readings.columns[j]), low, high)

    @compiled
    def recover(self, readings: Readings, j: int) -> None:
        """An excursion is over: let go of what is left of it."""

    @subroutine
    def adopt(self, j: int) -> None:
        """An excursion has lasted, and is the new normal."""

    @subroutine
    def forget(self, j: int) -> None:
        """The channel is another from now on, such as a total's increments."""
        self.envelope.forget(j, 0)
        self.margin.forget(j)

    def refit(self) -> None:
        """Do what needs NumPy, now and then."""

    def describe(self, readings: Readings, j: int, name: str, period: float) -> str:
        """A sentence for a person, on a channel that is unfamiliar now."""
        raise NotImplementedError

    @compiled
    def observe(self, readings: Readings) -> bool:
        """Says whether any channel lies beyond the envelope."""
        self.prepare(readings)
        beyond = False
        for j in range(len(self.severity)):
            excess = 0.0 if math.isnan(readings.value[j]) else self.excess(readings, j)
            self.severity[j] = 0.0
            if excess > 0:
                beyond |= self._exceed(j, excess)
        return beyond

    @subroutine
    def _exceed(self, j: int, excess: float) -> bool:
        """Nothing is beyond an envelope that has seen nothing."""
        if excess < math.inf:
            self.severity[j] = self.margin.severity(j, excess)
        return excess < math.inf

    @subroutine
    def close_block(self, j: int, now: float, samples: float) -> None:
        self.envelope.close_block(j, now)
        self.margin.close_block(j, samples, samples > self.trusted, samples <= TRUSTED)

    @compiled
    def beyond_range(self, j: int, high: float, low: float, share: float, least: float) -> float:
        """The excess of `high` over a range or of `low` under it, in this share of its width."""
        envelope = self.envelope
        excess = max(envelope.see(j, HIGH, high), envelope.see(j, LOW, -low))
        return self._in_widths(j, excess, share, least) if excess > 0 else 0.0

    @subroutine
    def _in_widths(self, j: int, excess: float, share: float, least: float) -> float:
        width = self.envelope.familiar[j, HIGH] + self.envelope.familiar[j, LOW]
        return excess / max(share * width, least) if excess < math.inf else 0.0

    def on_the_way(self, j: int, familiar: float, now: float) -> float:
        """Where a symptom begins: between the margin and the fault, in proportion."""
        return float(familiar + (now - familiar) * SURELY / math.sqrt(self.severity[j]))

    def familiar_range(self, j: int) -> str:
        high, low = self.envelope.familiar[j, [HIGH, LOW]]
        return f"between {0 - low:.5g} and {high:.5g}"
