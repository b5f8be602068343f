"""Outputs that stay away, and channels that appear. Either calls for a new model."""

import math

import numpy as np

from detector.arrays import HUGE, Floats, IntVector, Vector
from detector.compiled import State, compiled, derived, state
from detector.prepare.sample import Sample
from detector.prepare.words import is_word

OVERDUE = 3  # times the longest wait of the warm-up


@state
class Presence(State):
    """`absences` counts for how long each output has been missing.

    `unmodelled` are the columns that the model lacks, and `appeared` says that one held a value.
    """

    absences: Vector
    unmodelled: IntVector
    appeared: bool = False
    patience: float = derived(math.inf)
    longest: float = derived()

    def __post_init__(self) -> None:
        self.longest = self.absences.max()

    def configure(self, patience: float) -> None:
        """An output `has_vanished` once it has been missing for this many samples."""
        self.patience = patience

    @compiled
    def advance(self, sample: Sample, row: Floats) -> None:
        if sample.missing or self.longest:
            absences, self.longest = self.absences, 0.0
            for i in range(len(absences)):
                absences[i] = absences[i] + 1 if math.isnan(sample.values[i]) else 0.0
                self.longest = max(self.longest, absences[i])
        for i in range(len(self.unmodelled)):
            if abs(row[self.unmodelled[i]]) < HUGE:
                self.appeared = True

    @compiled
    def has_others(self, row: Floats, or_numbers: bool) -> bool:
        """Whether a row has a word, `or_numbers`, in a column that the model lacks."""
        for i in range(len(self.unmodelled)):
            value = row[self.unmodelled[i]]
            if is_word(value) or (or_numbers and abs(value) < HUGE):
                return True
        return False

    @compiled
    def awaits(self, sample: Sample, column: int) -> bool:
        """Whether a column is a slow sensor's, whose next reading is not yet overdue."""
        for i in range(len(sample.waits) * (column >= 0)):
            if sample.columns[i] == column:
                return bool(0 < self.absences[i] <= OVERDUE * sample.waits[i])
        return False

    @compiled
    def has_vanished(self) -> bool:
        return self.longest >= self.patience

    def add_channel(self, column: int) -> None:
        self.unmodelled = np.append(self.unmodelled, column)

    def dismiss(self) -> None:
        """What appeared has had its warm-up."""
        self.appeared = False
