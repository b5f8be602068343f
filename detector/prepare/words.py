"""Words in rows of numbers.

A word stands in a row as its code, which is a number beyond all that an instrument reads. So to the
estimator, the limits and all else that takes numbers it is a missing value.

>>> is_word(code_of("error")), is_word(1e300), is_word(21.5)
(True, False, False)
"""

import zlib
from collections.abc import Iterable

import numpy as np

from detector.arrays import HUGE, Bools, Floats
from detector.compiled import compiled

FIRST = 2.0**500
LAST = FIRST * (1 + 2.0**-20)  # there are 2³² floats between the two
LONGEST_WORD = 48


def code_of(word: str) -> float:
    return FIRST * (1 + zlib.crc32(word.encode(errors="replace")) * 2.0**-52)


def by_code(words: Iterable[str]) -> dict[float, str]:
    return {code_of(word): word for word in words}


@compiled
def is_word(value: float) -> bool:
    return FIRST <= value < LAST


@compiled
def is_present(value: float) -> bool:
    """Whether it is a number or a word, and not missing."""
    return abs(value) < HUGE or is_word(value)


def are_words(values: Floats) -> Bools:
    return np.asarray((values >= FIRST) & (values < LAST))
