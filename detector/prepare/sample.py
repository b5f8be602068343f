"""A row as the model reads it: its outputs and then its inputs, less the baseline, standardised."""

import math
from dataclasses import field

import numpy as np

from detector.arrays import HUGE, Floats, IntVector, Vector
from detector.compiled import State, compiled, derived, state


@state
class Sample(State):
    """`columns` are the model's places in a row; the first `outputs` of them are judged.

    `values` has the present row in the stream's units, and `standard` in the model's. Both are NaN
    where a reading is missing, as it is for `missing` of the outputs. If some are slow sensors,
    `waits` has the most rows that each has been missing from, and 0 for the other outputs.
    """

    columns: IntVector
    outputs: int
    centre: Vector
    scale: Vector
    waits: Vector = field(default_factory=lambda: np.zeros(0))
    values: Vector = derived()
    standard: Vector = derived()
    missing: int = derived(0)

    def __post_init__(self) -> None:
        self.values, self.standard = np.zeros(len(self.columns)), np.zeros(len(self.columns))

    @compiled
    def read(self, row: Floats, baseline: Floats) -> None:
        missing = 0
        for i in range(len(self.columns)):
            value = row[self.columns[i]] - baseline[self.columns[i]]
            if not abs(value) < HUGE:
                value = math.nan
                missing += i < self.outputs
            self.values[i] = value
            self.standard[i] = (value - self.centre[i]) / self.scale[i]
        self.missing = missing

    @compiled
    def is_between_readings(self, i: int) -> bool:
        """Whether an output is a slow sensor's, and this row lacks it."""
        return len(self.waits) > 0 and self.waits[i] > 0 and math.isnan(self.values[i])

    @compiled
    def write_readings(self, standard: Floats, baseline: Floats, row: Floats) -> None:
        """The way back: from outputs in the model's units to their places in a row."""
        for i in range(self.outputs):
            j = self.columns[i]
            row[j] = self.centre[i] + self.scale[i] * standard[i] + baseline[j]
