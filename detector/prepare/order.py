"""Times that fall. One is a late sample. Many in a row are a recording with the newest first."""

import math

import numpy as np

from detector.arrays import Floats

REVERSED = 10  # falls with no rise between them


class Order:
    """There have been `falls` in all, and `run` since the last rise."""

    def __init__(self) -> None:
        self.last, self.falls, self.run = -math.inf, 0, 0

    def admit(self, time: float) -> None:
        fell, rose, self.last = time < self.last, time > self.last, time
        self.falls, self.run = self.falls + fell, 0 if rose else self.run + fell
        if self.run >= REVERSED:
            raise _reversed()

    def admit_many(self, times: Floats) -> None:
        """All of them, or none."""
        if not len(known := times[~np.isnan(times)]):
            return
        steps = np.diff(known, prepend=self.last)
        falls, run = int(np.count_nonzero(steps < 0)), 0 if steps.any() else self.run
        if falls:
            moves = steps[steps != 0]
            rises = np.flatnonzero(moves > 0)
            runs = np.diff(rises, prepend=-1 - self.run, append=len(moves)) - 1
            if runs[int(moves[0] > 0) :].max() >= REVERSED:
                raise _reversed()
            run = int(runs[-1])
        self.last, self.falls, self.run = float(known[-1]), self.falls + falls, run

    def notes(self) -> tuple[str, ...]:
        note = f"samples with a time before the last were judged as they came: {self.falls:,}"
        return (note,) if self.falls else ()


def _reversed() -> ValueError:
    return ValueError(f"the times fall {REVERSED} times in a row: give the oldest sample first")
