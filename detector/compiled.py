"""Run the kernel interpreted until loading Numba pays, and compiled from then on.

Loading takes most of a second, and compiling, once on a machine, several: more than a short
recording needs in all. Both ways give the same bits.
"""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from detector import kernel

BUDGET = 1_500_000  # multiplications, about half a second's worth
# The kernel allocates nothing, and counting references to its slices would double its time.
OPTIONS = {"error_model": "numpy", "_nrt": False, "nogil": True}


class Kernel:
    """`run` is `kernel.run`, for the whole process."""

    def __init__(self) -> None:
        self.run: Callable[..., tuple[int, int]] = self._interpret
        self._spent = 0

    def compile(self) -> None:
        """Load or compile the machine code now, as a service does before it takes samples."""
        if self.run != self._interpret:
            return
        import numba
        from numba.extending import register_jitable

        for _, helper in inspect.getmembers(kernel, inspect.isfunction):
            if helper is not kernel.run:
                register_jitable(forceinline=True, **OPTIONS)(helper)
        f1, f2, f3 = (numba.types.Array(numba.float64, n, "C") for n in (1, 2, 3))
        i1, i2 = (numba.types.Array(numba.int64, n, "C") for n in (1, 2))
        rows = f2.copy(readonly=True)
        judge = (i1, i2, f2, f1, f3, f2, f1, f1, f2, f2, f3, numba.float32[::1])
        signature = (rows, f2, numba.int64, numba.boolean, *judge)
        try:
            self.run = numba.njit(signature, cache=True, **OPTIONS)(kernel.run)
        except (RuntimeError, OSError):  # nowhere to keep the cache
            self.run = numba.njit(signature, **OPTIONS)(kernel.run)

    def _interpret(self, *arguments: Any) -> tuple[int, int]:
        _, _, stop, *_, gram, spreads, _ = arguments
        cost = 200 + gram.size + 2 * spreads.size
        if self._spent + stop * cost > BUDGET:
            self.compile()
            return self.run(*arguments)
        with np.errstate(all="ignore"):
            count, reason = kernel.run(*arguments)
        self._spent += count * cost
        return count, reason


KERNEL = Kernel()
