"""Which of the rows above a table's data name its columns, and which gives their units."""

import itertools
import re
from collections import Counter
from collections.abc import Collection, Sequence
from typing import NamedTuple

from streams.roles import hints
from streams.text import is_moment, is_unit, looks_numeric

Row = tuple[int, list[str]]

_FORMAT = re.compile(r"\d+[a-z]|(?:float|u?int)\d*|string|double|bool|yr|mo|dy|mn|ts|rn|avg|smp|-+")


class Header(NamedTuple):
    """`rows` are those that the `names` were made of."""

    names: list[str]
    units: list[str]
    rows: list[list[str]]

    @classmethod
    def among(cls, above: Sequence[Row], used: Collection[int]) -> "Header":
        """The last row to name most of the columns that the data has `used`."""
        named = [row for place, row in enumerate(above) if not _is_legend(above, place, used)]
        line, names = max(reversed(named), key=lambda row: _told_apart(row[1], used))
        units = next((cells for at, cells in above if at > line and _are_units(cells)), [])
        for at, other in reversed(named):
            if abs(at - line) == 1 and sum(map(bool, other)) > 1 and not _are_units(other):
                rows = [names, other] if at > line else [other, names]
                if _told_apart(both := _stacked(*rows), used) > _told_apart(names, used):
                    return cls(both, units, rows)
        return cls(names, units, [names])


def unique_names(names: list[str], width: int) -> list[str]:
    unique: dict[str, None] = {}
    for i, name in enumerate((names + [""] * width)[:width], start=1):
        name = " ".join(name.replace("\0", "").split()) or f"column {i}"
        while name in unique:
            name = f"{name} ({i})"
        unique[name] = None
    return list(unique)


def is_unnamed(name: str) -> bool:
    return re.fullmatch(r"column \d+|unnamed: \d+", name.lower()) is not None


def _told_apart(cells: list[str], used: Collection[int]) -> int:
    return len({cell for place, cell in enumerate(cells) if cell and place in used})


def _is_legend(above: Sequence[Row], place: int, used: Collection[int]) -> bool:
    """Units or formats, below a row that may be names. `t,V,A` below a title is names itself."""
    if not place:
        return False
    upper, lower = above[place - 1][1], above[place][1]
    cells = list(filter(None, lower))
    formats = sum(bool(_FORMAT.fullmatch(c.lower())) or looks_numeric(c) for c in cells)
    if not (_are_units(cells) or 2 * formats >= len(cells)):
        return False
    if hints.event_time(lower[0]) and not hints.event_time(upper[0]):
        return False
    is_title = any(looks_numeric(cell) or is_moment(cell) for cell in upper)
    return not is_title or _told_apart(lower, used) < _told_apart(upper, used)


def _are_units(cells: list[str]) -> bool:
    """A few known ones show that the others are units too, unless those are long like names."""
    known = [is_unit(cell) or cell[0] + cell[-1] in ("()", "[]") for cell in cells if cell]
    short = all(len(cell) < 5 or re.search("[/°%:]", cell) or is_unit(cell) for cell in cells[1:])
    return any(known) and (short or 2 * sum(known) > len(known))


def _stacked(upper: list[str], lower: list[str]) -> list[str]:
    """Names written over two rows. A cell merged across columns is written above the first."""
    names, group, counts = [], "", Counter(lower)
    for top, bottom in itertools.zip_longest(upper, lower, fillvalue=""):
        group = top or group * (bool(bottom) and counts[bottom] > 1)
        names.append(f"{group} {bottom}".strip())
    return names
