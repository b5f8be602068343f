"""Logs whose lines say their kind, and have other columns for each: they are no table."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence

from streams.errors import InputError
from streams.text import is_moment, looks_numeric

FEWEST_ROWS = 3  # of a kind
MOST_ALIKE = 0.8  # of the rows; beyond that, the others are only remarks in a table
LOOKED_AT = 8  # cells of a row
_KIND = re.compile(r"\$?[A-Za-z][\w%]*")

Shape = tuple[int, bool]  # a row's number of cells, and whether it has a time


def refuse_mixed_kinds(top: list[str], rows: Sequence[list[str]]) -> None:
    """By a file's first row, and some from further on."""
    records = list(filter(None, map(_record, rows)))
    recurring = [record for record, count in Counter(records).items() if count >= FEWEST_ROWS]
    records = [record for record in records if record in recurring]
    kinds = list(dict.fromkeys(kind for kind, _ in recurring))
    if len(kinds) < 2 or 2 * len(records) < len(rows):
        return
    widest, (width, _) = max(recurring, key=lambda record: record[1][0])
    has_header = len(top) >= width and top[0] not in kinds and not any(map(looks_numeric, top))
    take_turns = sum(a != b for a, b in itertools.pairwise(records)) > len(recurring)
    alike = max(Counter(shape for _, shape in records).values())
    if take_turns and not has_header and alike <= MOST_ALIKE * len(records):
        raise InputError(
            f"it mixes kinds of records, each with its own columns ({', '.join(kinds[:6])}"
            f"{', ...' * (len(kinds) > 6)}): save the lines of one kind, such as {widest}, in a "
            "file of their own"
        )


def _record(cells: list[str]) -> tuple[str, Shape] | None:
    """The kind comes first, or after a time."""
    if not (kind := next(filter(_KIND.fullmatch, cells[:2]), None)):
        return None
    words = [cell for cell in cells[:LOOKED_AT] if not looks_numeric(cell)]
    is_timed = any(map(is_moment, words))
    has_values = is_timed or len(words) < len(cells[:LOOKED_AT])
    return (kind, (len(cells), is_timed)) if has_values else None
