"""Which fields tell streams apart, in rows that hold several.

With repeated times, a key is what makes each row of one time different, by the same few values
again and again. With times of their own, streams show in a time that starts again for each, or in
values that are far smoother within each than across them. A hint does where neither can tell.
"""

import collections
import itertools
import statistics
from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

from streams.roles import hints

Column = Sequence[Hashable]

REPEATED = 0.7  # times are repeated if at most this share of them differ
UNIQUE = 0.97
MOST_KEYS, MOST_IN_TURN = 3, 99
MIXED, SMOOTHER = 0.3, 0.4


class Finding(NamedTuple):
    """`doubt` says why no key may be the wrong answer."""

    keys: list[str]
    doubt: str | None = None


def find_keys(
    times: Sequence[float] | None,
    candidates: Mapping[str, Column],
    readings: Mapping[str, Sequence[float]],
) -> Finding:
    """`candidates` hold text or whole numbers. `readings` are numbers, and may be among those.

    >>> rows = {"unit": ["°C"] * 6, "x": [7, 8] * 3}
    >>> find_keys([0, 0, 1, 1, 2, 2], rows, {"y": [20.5, 60.1, 20.6, 60.3, 20.4, 60.0]}).keys
    ['x']
    """
    recurring = {
        name: column
        for name, column in candidates.items()
        if 1 < len(set(column)) <= len(column) * 2 / 3 and readings.keys() != {name}
    }
    ranked = sorted(recurring, key=lambda name: (not hints.key(name), name in readings))
    repeated = times is not None and len(set(times)) <= REPEATED * len(times)
    if times and repeated and (keys := _separating(times, ranked, recurring, readings)):
        return Finding(keys)
    for name in ranked:
        column, is_text, hinted = recurring[name], name not in readings, hints.key(name)
        others = [values for other, values in readings.items() if other != name]
        if (times and _starts_again(times, column)) or (hinted and is_text and _cycles(column)):
            return Finding([name])
        smoother = (_is_smoother(column, values) for values in others[:3])
        if (is_text or hinted or _takes_turns(column)) and _is_mixed(column) and any(smoother):
            return Finding([name])
    if repeated and times and len(times) >= 10:
        return Finding([], "many rows share a time, and nothing was found that tells them apart")
    mixed = [name for name in ranked if name not in readings and _is_mixed(recurring[name])]
    if mixed and len(readings) == 1 and hints.value(next(iter(readings))):
        return Finding([], f"{mixed[0]!r} may say what each row is a reading of")
    return Finding([])


def _separating(
    times: Sequence[float],
    ranked: list[str],
    columns: Mapping[str, Column],
    readings: Mapping[str, Sequence[float]],
) -> list[str]:
    """The fewest columns that, with the time, tell nearly all rows apart."""
    at_once = max(collections.Counter(times).values())
    # A noisy reading also differs among the rows of one time, but not by the same few values.
    able = [
        name
        for name in ranked
        if name not in readings or hints.key(name) or len(set(columns[name])) <= 3 * at_once
    ]
    keys: list[str] = []
    rows: Sequence[Hashable] = times
    while able and len(keys) < MOST_KEYS:
        gains = {name: len(set(zip(rows, columns[name], strict=True))) for name in able}
        best = max(able, key=gains.__getitem__)
        if gains[best] < 1.2 * len(set(rows)):
            break
        keys.append(best)
        rows = list(zip(rows, columns[best], strict=True))
        if gains[best] >= UNIQUE * len(times):
            break
    # Times that are coarser than the samples stay repeated within each stream.
    told_apart = len(set(rows)) >= UNIQUE * len(times)
    sure = [name for name in keys if told_apart or (hints.key(name) and name not in readings)]
    return [name for name in columns if name in sure]


def _starts_again(times: Sequence[float], column: Column) -> bool:
    """Rows are grouped by the column, and time turns back where nearly every group begins."""
    steps = [b - a for a, b in itertools.pairwise(times)]
    changes = [a != b for a, b in itertools.pairwise(column)]
    within = sum((s > 0) - (s < 0) for s, change in zip(steps, changes, strict=True) if not change)
    turns = [s * within < 0 for s, change in zip(steps, changes, strict=True) if change]
    orderly = abs(within) >= 0.9 * (len(steps) - len(turns))
    return orderly and len(turns) < len(set(column)) and sum(turns) >= 0.8 * len(turns)


def _cycles(column: Column) -> bool:
    """Whether values come back often, after others. Many in turn are a count that wraps round."""
    runs, values = sum(1 for _ in itertools.groupby(column)), len(set(column))
    counted = values > MOST_IN_TURN and all(str(value).isdigit() for value in column)
    return runs > max(values, len(column) / 10) and not counted


def _takes_turns(column: Column) -> bool:
    """Whether each value is nearly always followed by the same other one."""
    pairs = collections.Counter(itertools.pairwise(column))
    usual = sum(count for (a, b), count in pairs.most_common(len(set(column))) if a != b)
    return usual >= 0.8 * len(column)


def _is_mixed(column: Column) -> bool:
    return sum(a != b for a, b in itertools.pairwise(column)) >= MIXED * len(column)


def _is_smoother(column: Column, values: Sequence[float]) -> bool:
    """Whether a value is much nearer to its key's last than to that of the row before."""
    last: dict[Hashable, float] = {}
    within, across = [], []
    known = [(key, value) for key, value in zip(column, values, strict=True) if value == value]
    for (key_before, before), (key, value) in itertools.pairwise(known):
        last[key_before] = before
        if key != key_before and key in last:
            within.append(abs(value - last[key]))
            across.append(abs(value - before))
    return len(within) >= 8 and statistics.median(within) < SMOOTHER * statistics.median(across)
