"""Which fields hold the time: one of them whole, or several in parts."""

import itertools
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from detector.arrays import Floats
from streams.roles import hints
from streams.text import epoch, is_moment, read_value

CENTURY = 9e8, 4e9  # epoch seconds that are surely no reading
_YEAR = re.compile(r"\d{4}|\d\d?[-/.]\d\d?[-/.]\d\d\b[ T]")
_RANGES: dict[str, tuple[float, float]] = {"year": (1800, 2200), "month": (1, 12), "day": (1, 31)}
_RANGES |= {"hour": (0, 24), "hhmm": (0, 2400), "minute": (0, 59), "second": (0, 60.999)}
_RANGES |= {"doy": (1, 366), "millisecond": (0, 999)}
_SECONDS = {"hour": 3600, "minute": 60, "second": 1, "millisecond": 0.001}
# What can follow each part. A date that is spelled out stands where the day does.
_NEXT = {"year": ("month", "doy"), "month": ("day",), "day": ("hour", "hhmm")}
_NEXT |= {"doy": ("hour", "hhmm"), "hour": ("minute",), "minute": ("second",)}
_NEXT |= {"hhmm": ("second",), "second": ("millisecond",)}


class Timing(NamedTuple):
    """Where rows of JSON have their time: under one `key`, or in `parts` by their units."""

    key: str | None
    parts: dict[str, str]

    @classmethod
    def of(cls, rows: Sequence[Mapping[str, Any]]) -> "Timing | None":
        """By the first rows. A time that no name hints at must move on from row to row."""
        columns = {key: [row.get(key) for row in rows] for key in rows[0]}
        times = [key for key, values in columns.items() if is_time(values[0])]
        moving = [key for key in times if len(set(map(str, columns[key]))) > 1]
        for key in sorted(times, key=lambda key: (key not in moving, not hints.event_time(key))):
            if hints.event_time(key) or (key in moving and _is_orderly(columns[key])):
                return cls(key, {})
        numbers = {key: [_number(value) for value in values] for key, values in columns.items()}
        return cls(None, parts) if (parts := find_parts(numbers)) else None

    def timed(self, row: dict[str, Any]) -> dict[str, Any]:
        """The row with its time under `time`, in ISO 8601 if that was in parts."""
        rest = {k: v for k, v in row.items() if k != self.key and k not in self.parts.values()}
        if self.key:
            return rest | {"time": row.get(self.key)}
        parts = {unit: np.array([_number(row.get(key))]) for unit, key in self.parts.items()}
        seconds = float(from_parts(parts)[0])
        known = abs(seconds) < 1e11
        return rest | {"time": str(np.datetime64(round(1000 * seconds), "ms")) if known else "?"}


def is_time(value: Any) -> bool:
    """A date, or a number that is one of this century in epoch s, ms, µs or ns."""
    if isinstance(value, str):
        if not (6 < len(value) < 100 and _YEAR.search(value)):
            return False
        if is_moment(value):
            return True
    number = _number(value)
    return CENTURY[0] < number < CENTURY[1] * 1e9 and CENTURY[0] < epoch(number) < CENTURY[1]


def parts_named(names: Iterable[str]) -> dict[str, str]:
    """The parts of a date and time by their names alone, for one sample."""
    parts: dict[str, str] = {}
    free = list(names)
    for unit in ("year", "month", "day", "hour", "minute", "second"):
        if (name := next((name for name in free if hints.part(unit, name)), None)) is None:
            break
        parts[unit] = free.pop(free.index(name))
    return parts if "hour" in parts else {}


def find_parts(
    columns: Mapping[str, ArrayLike],
    whole: Floats | None = None,
    *,
    timed: bool = False,
    asked: bool = False,
) -> dict[str, str]:
    """The columns that hold the parts of the time, by unit. They may add to `whole` dates or times.

    A part follows the one before in size. It is hinted at, or else comes next in the row, is needed
    to tell the rows' times apart, and makes their steps even. Columns that were `asked` for are
    all parts, from the year down.

    >>> find_parts({"a": [2024] * 3, "b": [60, 60, 61], "c": [2300, 2330, 0], "d": [4, 6, 5]})
    {'year': 'a', 'doy': 'b', 'hhmm': 'c'}
    """
    arrays = {name: np.array(values, float) for name, values in columns.items()}
    if asked:
        units = ("year", "month", "day", "hour", "minute", "second", "millisecond")
        year, second, *_ = arrays.values()
        by_day = np.nanmax(second, initial=0) > 12 or hints.part("doy", list(arrays)[1])
        parts = dict(zip(("year", "doy", *units[3:]) if by_day else units, arrays, strict=False))
        if "hour" in parts and _fits("hhmm", arrays[parts["hour"]]):
            parts["hhmm"] = parts.pop("hour")
        return parts if _fits("year", year) or _within(year, 0, 99) else {}
    if whole is not None:
        return _following("second" if timed else "day", {}, arrays, whole)
    for name in sorted(arrays, key=lambda name: not hints.part("year", name)):
        short = hints.part("year", name) and _within(arrays[name], 0, 99)
        if short or _fits("year", arrays[name]):
            start = _with_day_of_year(name, arrays) or {"year": name}
            parts = _following(list(start)[-1], start, arrays, None)
            if len(parts) >= (2 if is_hinted(parts) else 3):
                return parts
    for unit in ("month", "doy"):  # a typical year has no number
        for name in (n for n in arrays if hints.part(unit, n) and _fits(unit, arrays[n])):
            parts = _following(unit, {unit: name}, arrays, None)
            if len(parts) > 1 and is_hinted(parts):
                return parts
    for name in list(arrays)[:1]:  # with no names, only a clock's jump from 59 to 100 is proof
        parts = _following("doy", {"doy": name}, arrays, None) if _fits("doy", arrays[name]) else {}
        if "hhmm" in parts and (np.diff(arrays[parts["hhmm"]]) % 100 > 40).any():
            return parts
    return {}


def is_hinted(parts: Mapping[str, str]) -> bool:
    return all(hints.part(_hint(unit), name) for unit, name in parts.items())


def from_parts(parts: Mapping[str, Floats], whole: Floats | None = None) -> Floats:
    """Seconds since 1970 on the parts' own clock; NaN where one is missing or out of range."""
    if whole is None:
        year = parts.get("year", np.array(1970.0))
        year = np.where(year < 100, year + np.where(year < 69, 2000, 1900), year)
        parts = {**parts, "year": year}
        months = np.nan_to_num(12 * (year - 1970) + parts.get("month", 1) - 1).clip(-1e4, 1e4)
        first = months.astype("int64").astype("datetime64[M]").astype("datetime64[s]")
        whole = first.astype(float) + 86_400 * (parts.get("day", parts.get("doy", 1)) - 1)
    for unit, values in parts.items():
        seconds = values * _SECONDS.get(unit, 0)
        if unit == "hhmm":
            seconds = values // 100 * 3600 + values % 100 * 60
        low, high = _RANGES[unit]
        whole = np.where((low <= values) & (values <= high), whole + seconds, math.nan)
    return np.asarray(whole)


def _with_day_of_year(year: str, columns: dict[str, Floats]) -> dict[str, str]:
    """Some files give the day twice: by its number in the year, and then by month and day."""
    names = list(columns)[list(columns).index(year) :]
    parts = dict(zip(("year", "doy", "month", "day"), names, strict=False))
    if len(parts) < 4:
        return {}
    by_number, by_month = (
        from_parts({unit: columns[parts[unit]] for unit in units})
        for units in (("year", "doy"), ("year", "month", "day"))
    )
    return parts if (by_number == by_month).all() else {}


def _following(
    unit: str, parts: dict[str, str], columns: dict[str, Floats], whole: Floats | None
) -> dict[str, str]:
    """The best way to go on from `unit`: that which tells most times apart."""

    def times(parts: dict[str, str]) -> Floats:
        return from_parts({unit: columns[name] for unit, name in parts.items()}, whole)

    names, ways = [name for name in columns if name not in parts.values()], []
    after = list(columns).index(parts[unit]) + 1 if unit in parts else len(columns)
    repeated = len(set(times(parts).tolist())) < len(next(iter(columns.values()), ()))
    for following in _NEXT.get(unit, ()):
        adjacent = list(columns)[after : after + 1]
        hinted = [name for name in names if hints.part(_hint(following), name)]
        if following in ("minute", "second") and not repeated:  # `min` may be a minimum
            hinted = [name for name in hinted if name in adjacent]
        unhinted = adjacent if repeated and not hinted else []
        for name in (*hinted, *unhinted):
            if name in names and _fits(following, columns[name]):
                way = _following(following, parts | {following: name}, columns, whole)
                moves = len(set(times(way).tolist())) > len(set(times(parts).tolist()))
                if name in hinted or (moves and _runs_one_way(times(way))):
                    ways.append(way)
                    break
    return max(ways, key=lambda way: (len(set(times(way).tolist())), len(way)), default=parts)


def _hint(unit: str) -> str:
    return "hour" if unit == "hhmm" else unit


def _fits(unit: str, values: Floats) -> bool:
    known = values[~np.isnan(values)]
    if unit == "hhmm" and not (known.max(initial=0) > 24 and (known % 100 < 60).all()):
        return False
    whole = unit == "second" or not (known % 1).any()
    return whole and len(known) > 0.9 * len(values) and _within(known, *_RANGES[unit])


def _within(values: Floats, low: float, high: float) -> bool:
    return bool(((values >= low) & (values <= high)).all())


def _runs_one_way(times: Floats) -> bool:
    """And evenly: a reading that was taken for a part would make the steps all unlike."""
    steps = np.diff(times[~np.isnan(times)])
    steps = steps[steps != 0]
    if not len(steps):
        return False
    usual = np.median(steps)
    return bool(np.mean(np.abs(steps - usual) <= 0.1 * abs(usual)) >= 0.75)


def _is_orderly(values: Sequence[Any]) -> bool:
    if not all(map(is_time, values[:20])):
        return False
    numbers = [_number(value) for value in values]
    return (
        math.isnan(numbers[0])
        or len({b > a for a, b in itertools.pairwise(numbers) if a != b}) == 1
    )


def _number(value: Any) -> float:
    if isinstance(value, str):
        value = read_value(value)
    return float(value) if type(value) in (int, float) and abs(value) < 1e300 else math.nan
