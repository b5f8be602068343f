"""A look at the cells of a table's first frame, by which its columns' roles are found."""

import collections
import functools
import math
from collections.abc import Callable, Iterable, Sequence

import polars as pl

from detector.arrays import Floats
from streams.config.schema import names
from streams.errors import InputError
from streams.recordings.grid import LINE
from streams.recordings.numbers import read_column
from streams.text import MISSING, Spelling, looks_numeric

HEAD = 1000
MOST_CODES = 2  # different words for a missing value in one column


class Cells:
    """Each answer is worked out when it is first asked for, as a table may be very wide."""

    def __init__(self, frame: pl.DataFrame) -> None:
        self.frame, self.head = frame, frame.head(HEAD)
        self.names = [name for name in frame.columns if name != LINE]
        self.sample = functools.cache(lambda name: sample_of(frame[name]))
        self.numbers = functools.cache(lambda name: as_numbers(self.head[name]))
        self.is_numeric = functools.cache(self._is_numeric)

    def most(self, name: str, test: Callable[[str], object]) -> bool:
        cells = self.sample(name)
        # Most columns fail on their first cells, which saves reading the rest.
        return any(map(test, cells[:5])) and 2 * sum(map(bool, map(test, cells))) > len(cells)

    def numeric(self, among: Iterable[str]) -> list[str]:
        return [name for name in among if self.is_numeric(name)]

    def distinct(self, name: str) -> int:
        return self.frame[name].n_unique()

    def repeats(self, name: str) -> bool:
        return self.distinct(name) < len(self.frame)

    def different(self, name: str, most: int) -> list[str]:
        """Up to so many of a column's different cells."""
        cells = sample_of(self.frame[name].unique(maintain_order=True).head(most), most + 1)
        return list(dict.fromkeys(cell.strip("\0") for cell in cells))

    def _is_numeric(self, name: str) -> bool:
        """Also where it is mostly a word or two for missing, such as MM."""
        if self.most(name, looks_numeric):
            return True
        kinds = collections.Counter(map(looks_numeric, self.different(name, 60)))
        return kinds[True] > 0 and kinds[False] <= min(MOST_CODES, kinds[True])


def sample_of(column: pl.Series, size: int = 60) -> list[str]:
    """Filled cells from all over a column."""
    filled = column.drop_nulls()
    if filled.dtype == pl.String:
        filled = filled.filter(filled != "")
    cells = filled.gather_every(1 + len(filled) // size).cast(pl.String).str.strip_chars()
    return [cell for cell in cells if cell.lower() not in MISSING]


def as_numbers(column: pl.Series) -> Floats:
    """For a look at their structure, where the spelling need not be settled."""
    if column.dtype.is_temporal():
        column = column.cast(pl.String)
    comma = column.dtype == pl.String and column.head(HEAD).str.contains(r"^-?\d+,\d+$").any()
    numbers = read_column(column, Spelling("comma" if comma else "point", None))
    return numbers.replace([math.inf, -math.inf], math.nan).fill_null(math.nan).to_numpy()


def named(pattern: str, columns: Sequence[str], flag: str) -> str:
    for name in sorted(columns, key=lambda name: name != pattern):
        if names(pattern, name):
            return name
    raise InputError(f"{flag}: there is no column {pattern!r}; there are {', '.join(columns[:30])}")
