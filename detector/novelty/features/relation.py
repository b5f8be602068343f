"""A channel that no longer follows the others, though each of them looks as usual.

Each channel is regressed on all the others at the same moment. Where they explain most of it, what
they leave is watched. The estimator misses this, since a channel's own past predicts it better.
"""

import math
from typing import Self

import numpy as np

from detector.arrays import Matrix, Vector
from detector.compiled import compiled, derived, state, subroutine
from detector.estimate import add_outer, symmetric
from detector.novelty.envelope import Envelope
from detector.novelty.features.feature import RESOLUTIONS, TRUSTED, Feature
from detector.novelty.margin import Margin
from detector.novelty.readings import Readings

EXPLAINED = 0.8  # the share of its variance that makes a channel related to the others
RIDGE = 0.01
EVERY, SMOOTHED = 4, 4.0  # samples between two looks, and looks in the running mean
FEWEST, MOST_ROWS = 100, 10_000  # looks that a fit needs, and that it remembers
RELATION_SHARE, DEVIATIONS = 0.25, 0.25  # of the remainder's range, or of the channel's: the unit


@state
class Relation(Feature):
    """`row` is 1 and then the channels less their `origin`, and `gram` the sum of its squares.

    A channel's `weights` take that row to its remainder. It has been `related` for so many samples.
    """

    name, cells = "relation", 2

    origin: Vector
    gram: Matrix
    weights: Matrix
    deviation: Vector
    related: Vector
    mean: Vector
    excesses: Vector
    step: int = 0
    row: Vector = derived()

    def __post_init__(self) -> None:
        super().__post_init__()
        self.row = np.ones(len(self.gram))

    @classmethod
    def blank(cls, channels: int) -> Self:
        return cls(
            envelope=Envelope.blank(channels, cls.cells),
            margin=Margin.blank(channels),
            origin=np.full(channels, math.nan),
            gram=np.zeros((1 + channels, 1 + channels)),
            weights=np.zeros((channels, 1 + channels)),
            deviation=np.zeros(channels),
            related=np.zeros(channels),
            mean=np.zeros(channels),
            excesses=np.zeros(channels),
        )

    @compiled
    def prepare(self, readings: Readings) -> None:
        self.step += 1
        if self.step % EVERY or len(self.mean) < 2:
            return
        for j in range(len(self.mean)):
            self.excesses[j] = 0.0
        for j in range(len(self.mean)):
            if readings.absent[j] > EVERY and readings.count[j]:
                return
            if math.isnan(self.origin[j]):
                self.origin[j] = readings.median[j]
            self.row[1 + j] = (
                0.0 if math.isnan(self.origin[j]) else readings.median[j] - self.origin[j]
            )
        add_outer(self.gram, self.row, 1.0)
        for j in range(len(self.mean)):
            self.excesses[j] = self._look(readings, j) if self.related[j] else 0.0

    @compiled
    def excess(self, readings: Readings, j: int) -> float:
        return self.excesses[j]  # type: ignore[no-any-return]

    @compiled
    def statistic(self, readings: Readings, j: int) -> float:
        return self.mean[j]  # type: ignore[no-any-return]

    @compiled
    def recover(self, readings: Readings, j: int) -> None:
        self.mean[j] = self.excesses[j] = 0.0

    @subroutine
    def forget(self, j: int) -> None:
        """Every channel's relation has rested on this one."""
        self.origin[j] = math.nan
        if not self.gram[0, 0]:
            return
        for k in range(len(self.mean)):
            self.envelope.forget(k, 0)
            self.margin.forget(k)
            self.origin[k], self.related[k], self.mean[k] = math.nan, 0.0, 0.0
        for k in range(len(self.gram)):
            for i in range(k + 1):
                self.gram[k, i] = 0.0

    def refit(self) -> None:
        count, p = self.gram[0, 0], len(self.mean)
        if count < max(5 * p, FEWEST):
            return
        moments = symmetric(self.gram) / count
        self.gram *= min(MOST_ROWS / count, 1)
        means = moments[0, 1:]
        covariance = moments[1:, 1:] - np.outer(means, means)
        varies = covariance.diagonal() > 1e-12 * moments.diagonal()[1:]
        self.deviation = deviation = np.sqrt(np.where(varies, covariance.diagonal(), 1.0))
        correlation = covariance / deviation / deviation[:, None] * np.outer(varies, varies)
        correlation.clip(-1, 1, out=correlation)
        np.fill_diagonal(correlation, 1 + RIDGE)
        precision = np.linalg.inv(correlation)
        weights = precision / precision.diagonal()[:, None] * deviation[:, None] / deviation
        self.weights = np.column_stack([-weights @ means, weights])
        is_related = precision.diagonal() > 1 / (1 - EXPLAINED)
        self.related = np.where(is_related, np.maximum(self.related, 1), 0.0)

    def describe(self, readings: Readings, j: int, name: str, period: float) -> str:
        now = readings.median[j]
        return (
            f"{name} is {now:.5g}; the other channels would have it near {now - self.mean[j]:.5g}"
        )

    @compiled
    def _look(self, readings: Readings, j: int) -> float:
        remainder = 0.0
        for k in range(len(self.row)):
            remainder += self.weights[j, k] * self.row[k]
        mean = self.mean[j] = self.mean[j] + (remainder - self.mean[j]) / SMOOTHED
        self.related[j] += EVERY
        least = max(DEVIATIONS * self.deviation[j], RESOLUTIONS * readings.resolution[j])
        excess = self.beyond_range(
            j, min(mean, remainder), max(mean, remainder), RELATION_SHARE, least
        )
        # One channel far out breaks all its relations, and should stay the gravest itself.
        youth = TRUSTED / self.related[j]
        return math.log2(1 + excess) / (1 + youth * youth)  # type: ignore[no-any-return]
