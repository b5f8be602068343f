"""A channel that no longer follows the others, though each of them looks as usual.

Each channel is regressed on all the others at the same moment. Where they explain most of it, what
they leave is watched. The estimator misses this, since a channel's own past predicts it better.
"""

import math
from typing import Self

import numpy as np

from detector.arrays import Floats, Matrix, Vector
from detector.compiled import compiled, derived, state, subroutine
from detector.constants import EVERY, EXPLAINED, FLOOR, GROSS, LOOKS, RIDGE, SHARE, SPAN
from detector.estimate import add_outer, inverse, scale, symmetric, write_whitener
from detector.novelty.features.feature import Feature
from detector.novelty.memory import HIGH, LOW, Memory
from detector.novelty.readings import Readings
from detector.wording import Caption, Finding


@state
class Relation(Feature):
    """`row` is 1 and then the channels less their `origin`, and `gram` the sum of its squares.

    The `weights` of a channel that is `related` take that row to its `remainder`.
    """

    name = "relation"

    origin: Vector
    gram: Matrix
    weights: Matrix
    related: Vector
    remainder: Vector
    mean: Vector
    step: int
    row: Vector = derived()

    def __post_init__(self) -> None:
        super().__post_init__()
        self.row = np.ones(len(self.gram))

    @classmethod
    def blank(cls, channels: int) -> Self:
        return cls(
            memory=Memory.blank(channels, cls.cells, cls.sizes),
            origin=np.full(channels, math.nan),
            gram=np.zeros((1 + channels, 1 + channels)),
            weights=np.zeros((channels, 1 + channels)),
            step=0,
            **{name: np.zeros(channels) for name in ("related", "remainder", "mean")},
        )

    @compiled
    def prepare(self, readings: Readings) -> None:
        self.step += 1
        if self.step % EVERY or len(self.mean) < 2:
            return
        for j in range(len(self.mean)):
            self.remainder[j] = 0.0
        for j in range(len(self.mean)):
            # One channel that is gone or far out would break the relations of all the others.
            if readings.count[j] and (readings.absent[j] > EVERY or readings.is_far[j]):
                return
            if math.isnan(self.origin[j]):
                self.origin[j] = readings.median[j]
            self.row[1 + j] = readings.median[j] - self.origin[j] if readings.count[j] else 0.0
        add_outer(self.gram, self.row, 1.0)
        for j in range(len(self.mean)):
            if self.related[j]:
                remainder = 0.0
                for k in range(len(self.row)):
                    remainder += self.weights[j, k] * self.row[k]
                self.remainder[j] = remainder
                self.mean[j] += (remainder - self.mean[j]) / EVERY

    @compiled
    def watch(self, readings: Readings, j: int) -> None:
        if self.related[j]:
            self.see(j, HIGH, min(self.mean[j], self.remainder[j]), 0.0)
            self.see(j, LOW, -max(self.mean[j], self.remainder[j]), 0.0)

    @subroutine
    def review(self, readings: Readings, j: int, length: float) -> None:
        least = max(FLOOR * readings.span(j), readings.least(j))
        self.memory.review_range(j, 0, SHARE, least, self.caution(readings, j, HIGH, length))

    @compiled
    def statistic(self, readings: Readings, j: int) -> float:
        return self.mean[j]  # type: ignore[no-any-return]

    @subroutine
    def forget(self, j: int) -> None:
        """Every channel's relation has rested on this one."""
        for k in range(len(self.mean)):
            self.memory.forget(k)
            self.origin[k], self.related[k], self.mean[k] = math.nan, 0.0, 0.0
        for k in range(len(self.gram)):
            for i in range(len(self.gram)):
                self.gram[k, i] = 0.0

    @subroutine
    def refit(self) -> None:
        count, p = self.gram[0, 0], len(self.mean)
        if count < max(GROSS * p, SPAN):
            return
        moments, deviation = symmetric(self.gram, count), np.zeros(p)
        scale(self.gram, min(LOOKS / count, 1.0))
        whiten = np.zeros((p, p))
        write_whitener(_correlation(moments, deviation), whiten)
        precision = inverse(whiten)
        for j in range(p):
            self.related[j], self.weights[j, 0] = precision[j, j] > 1 / (1 - EXPLAINED), 0.0
            for k in range(p):
                weight = precision[j, k] / precision[j, j] * (deviation[j] or 1.0)
                self.weights[j, 1 + k] = weight / (deviation[k] or 1.0)
                self.weights[j, 0] -= self.weights[j, 1 + k] * moments[0, 1 + k]

    def describe(self, readings: Readings, j: int, said: Caption, period: float) -> Finding:
        now = readings.median[j]
        return Finding(
            f"is {said.amount(now)}",
            f"the other channels would have it near {said.amount(now - self.mean[j])}",
        )


@subroutine
def _correlation(moments: Floats, deviation: Floats) -> Matrix:
    """Its upper half, with the ridge. The `deviation` of a constant channel stays 0."""
    p = len(deviation)
    correlation = np.zeros((p, p))
    for j in range(p):
        variance = moments[1 + j, 1 + j] - moments[0, 1 + j] * moments[0, 1 + j]
        deviation[j] = math.sqrt(variance) if variance > 1e-12 * moments[1 + j, 1 + j] else 0.0
        correlation[j, j] = 1 + RIDGE
        for k in range(j):
            if deviation[j] and deviation[k]:
                covariance = moments[1 + j, 1 + k] - moments[0, 1 + j] * moments[0, 1 + k]
                correlation[k, j] = min(max(covariance / deviation[j] / deviation[k], -1.0), 1.0)
    return correlation
