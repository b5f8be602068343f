"""A warm-up's rows, cleaned and cut into consecutive folds.

Each fold is scored by a model and covariances fitted on the others. In-sample scores would be too
small, and so would the threshold that came from them.
"""

import itertools
import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from detector.arrays import Bools, Floats
from detector.learning.admission import LEAST_TAIL
from detector.prepare import clean, units

FOLDS = 6


@dataclass(frozen=True)
class WarmUp:
    """`values` has the outputs and then the inputs as they came, and `standard` with no flaws.

    A row is `linked` if no gap lies among its lags, and `usable` if it has no glitch either.
    Levels are placed so that the share `tail` of the rows exceed them.
    """

    values: Floats
    standard: Floats
    outputs: int
    centre: Floats
    scale: Floats
    folds: list[slice]
    glitches: Bools
    linked: Bools
    usable: Bools
    tail: float

    @classmethod
    def of(
        cls,
        values: Floats,
        breaks: Bools,
        *,
        outputs: int,
        lags: int,
        rate: float,
        centred: bool = True,
        scaled: bool = True,
    ) -> Self:
        """`breaks` marks each row after a gap. A given model's rows are not `scaled`."""
        cleaned, (count, width) = clean(values), values.shape
        centre, scale = (
            units(cleaned.rows, centred) if scaled else (np.zeros(width), np.ones(width))
        )
        linked = np.ones(count, bool)
        if lags:
            linked = np.convolve(np.r_[True, breaks[1:]], np.ones(lags + 1))[:count] == 0
        if linked.mean() < 0.5:
            linked[lags:] = True
        usable = linked & ~cleaned.wild
        ends = np.linspace(0, count, FOLDS + 1, dtype=int)
        return cls(
            values=values,
            standard=(cleaned.rows - centre) / scale,
            outputs=outputs,
            centre=centre,
            scale=scale,
            folds=[slice(*pair) for pair in itertools.pairwise(ends)],
            glitches=cleaned.wild,
            linked=linked,
            usable=usable if usable.mean() >= 0.25 else linked,
            tail=max(rate, LEAST_TAIL),
        )

    def for_threshold(self, statistics: Floats) -> Floats:
        """Of the rows' held-out statistics, those that count. A glitch exceeds any threshold."""
        scores = np.where(self.glitches, math.inf, statistics)[self.linked | self.glitches]
        return scores if np.isfinite(scores).any() else statistics
