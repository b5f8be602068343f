"""Logs whose lines start with their kind, and have other columns for each: they are no table."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence

from streams.errors import InputError
from streams.text import looks_numeric

FEWEST_ROWS = 3  # of a kind
MOST_OF_ONE_WIDTH = 0.8
_KIND = re.compile(r"\$?[A-Za-z][\w%]*")


def refuse_mixed_kinds(top: list[str], rows: Sequence[list[str]], separator: str) -> None:
    """By a file's first row, and some from further on."""
    shapes = [
        (cells[0], len(cells))
        for cells in rows
        if len(cells) > 1 and _KIND.fullmatch(cells[0]) and any(map(looks_numeric, cells))
    ]
    recurring = {shape for shape, count in Counter(shapes).items() if count >= FEWEST_ROWS}
    shapes = [shape for shape in shapes if shape in recurring]
    kinds, widths = [*dict.fromkeys(kind for kind, _ in shapes)], Counter(w for _, w in shapes)
    if len(kinds) < 2 or 2 * len(shapes) < len(rows):
        return
    has_header = len(top) >= max(widths) and not any(map(looks_numeric, top))
    take_turns = sum(a != b for a, b in itertools.pairwise(shapes)) > len(recurring)
    if take_turns and not has_header and max(widths.values()) <= MOST_OF_ONE_WIDTH * len(shapes):
        raise InputError(
            f"it mixes kinds of records, each with its own columns ({', '.join(kinds[:6])}"
            f"{', ...' * (len(kinds) > 6)}): save the lines of one kind in a file of their own, "
            f"such as those that start with {kinds[0] + separator!r}"
        )
