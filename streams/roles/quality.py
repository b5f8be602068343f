"""Flags that say whether a value can be trusted."""

import re
from collections.abc import Collection
from typing import Any

from streams.roles import hints
from streams.text import read_value

_BAD = ("bad", "uncertain", "invalid", "false", "stale", "questionable")
_OPC_GOOD = 192
MOST_FLAGS = 12


def good(flag: Any) -> bool:
    """Whether a flag vouches for its value: true, "good", or classic OPC's 192 to 255."""
    if isinstance(flag, str):
        return not flag.lower().startswith(_BAD)
    return flag is not False and not (type(flag) is int and 0 <= flag < _OPC_GOOD)


def is_flag_column(name: str, cells: Collection[str]) -> bool:
    """By its different cells: OPC's words, or under such a name a few words or whole numbers."""
    words = [cell.lower() for cell in cells]
    if any(word.startswith("good") for word in words):
        return all(word.startswith(("good", *_BAD)) for word in words)
    whole = all((read_value(cell) or 0) % 1 == 0 for cell in cells)
    # A number that is called quality may be a score of the air or of the product.
    named = hints.quality(name) and hints.words(name) not in ("q", "air quality", "cd")
    return named and whole and 0 < len(cells) <= MOST_FLAGS


def trusted_flags(name: str, cells: Collection[str]) -> dict[str, bool] | None:
    """For each of a column's flags, whether it is good. None where the maker's code is unknown."""
    numbers = {cell: read_value(cell) for cell in cells if cell[:1].isdigit()}
    if _OPC_GOOD in numbers.values():
        return {cell: (number or 0) >= _OPC_GOOD for cell, number in numbers.items()}
    vouches = re.search("valid|qual|good", hints.words(name))  # a mere flag is set when it is bad
    if numbers:
        is_validity = hints.words(name).startswith("valid")
        return {cell: number == 1 for cell, number in numbers.items()} if is_validity else None
    return {cell: good(cell) or (cell.lower() == "false" and not vouches) for cell in cells}
