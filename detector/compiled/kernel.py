"""Run jobs interpreted until loading Numba pays, and compiled from then on.

Loading takes most of a second, and compiling, once on a machine, up to a minute: more than a short
recording needs in all. Both ways give the same bits.
"""

from collections.abc import Callable

import numpy as np

from detector.compiled.job import Job

BUDGET = 2_500_000  # multiplications, about a second's worth


class Kernel:
    """`run` is `Job.run`, for the whole process."""

    def __init__(self) -> None:
        self.run: Callable[[Job, int, int], tuple[int, bool]] = self._interpret
        self._spent = 0.0

    def compile(self, announce: Callable[[], None] = lambda: None) -> None:
        """Get the machine code now. `announce` is called first if it is not in the cache."""
        if self.run == self._interpret:
            from detector.compiled.native import machine_code

            self.run = machine_code(announce)

    def _interpret(self, job: Job, start: int, stop: int) -> tuple[int, bool]:
        cost = job.cost(start, stop)
        if self._spent + cost > BUDGET:
            self.compile()
            return self.run(job, start, stop)
        with np.errstate(all="ignore"):
            reached, due = job.run(start, stop)
        self._spent += cost * (reached - start) / (stop - start)
        return reached, due


KERNEL = Kernel()
