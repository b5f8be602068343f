"""Columns of numbers that are about the record or the device, and no readings."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from detector.arrays import Floats
from streams.recordings.cells import HEAD, Cells, as_numbers
from streams.recordings.header import is_unnamed
from streams.recordings.timing import is_count_of_time
from streams.roles import counts_rows, follows_time, hints, is_lively

FEWEST_COUNTED = 15  # rows, for the values alone to show what a column is


@dataclass
class Bookkeeping:
    """Of a table whose time has `taken` some columns, and whose `identity` names its streams."""

    cells: Cells
    taken: list[str]
    times: Floats | None
    identity: list[str]

    def reason(self, name: str, numeric: list[str]) -> str:
        """Why one of the `numeric` columns is no reading; empty if it is one."""
        cells = self.cells
        if self._is_row_number(name, numeric):
            return "a row number"
        if is_code(name, cells) or self._is_label(name, numeric):
            return "metadata"
        if hints.calendar(name) and self.taken:
            return "a part of the time"
        if hints.stepwise(name) and not is_lively(cells.numbers(name).tolist()):
            return "a level that moves in steps"
        return "a clock" if self._is_clock(name) else ""

    def _is_label(self, name: str, numeric: list[str]) -> bool:
        """It never changes within a stream. So may a reading, so its name or place must agree."""
        cells = self.cells
        if self.identity and hints.place(name) and not is_lively(cells.numbers(name)):
            return True
        ahead = cells.names[: cells.names.index(self.taken[0])] if self.taken else []
        if name in ahead and len(cells.frame) >= FEWEST_COUNTED and numeric[-1] not in ahead:
            return all(self._is_fixed(other) for other in ahead if other in numeric)
        is_named = hints.place(name) or (hints.labels(name) and cells.numbers(name).any())
        return bool(is_named) and len(cells.frame) > 1 and self._is_fixed(name)

    def _is_fixed(self, name: str) -> bool:
        frame = self.cells.frame
        keys = {str(place): frame[key] for place, key in enumerate(self.identity)}
        rows = pl.DataFrame({**keys, "cell": as_numbers(frame[name])})
        rows = rows.filter(pl.col("cell").is_not_nan()).unique()
        return 0 < len(rows) == (rows.drop("cell").n_unique() if keys else 1)

    def _is_clock(self, name: str) -> bool:
        """Such as an uptime. A count of running hours is one only if the machine never stops."""
        if self.times is None or not follows_time(self.cells.numbers(name), self.times[:HEAD]):
            return False
        return follows_time(as_numbers(self.cells.frame[name]), self.times)

    def _is_row_number(self, name: str, numeric: list[str]) -> bool:
        cells = self.cells
        values = cells.numbers(name)
        nameless = is_unnamed(name) and name == cells.names[0]
        if nameless and len(values) > 1 and not all(map(is_unnamed, cells.names)):
            return not (values % 1).any()
        if nameless or hints.count(name):
            return counts_rows(values.tolist(), 0.9)
        if len(values) < FEWEST_COUNTED or not counts_rows(values.tolist(), 0.98):
            return False
        return not all(counts_rows(cells.numbers(other).tolist(), 0.98) for other in numeric)


def is_code(name: str, cells: Cells) -> bool:
    """An id, a version or the like. A motor's current Id has fractions, and an id has none."""
    if not hints.bookkeeping(name) or (hints.time(name) and not is_count_of_time(name, cells)):
        return False
    return not hints.words(name).endswith("id") or not np.nansum(cells.numbers(name) % 1)
