"""Which columns of a table hold the time, and the times that they make."""

import itertools
import re
from dataclasses import dataclass, field
from datetime import UTC, tzinfo

import numpy as np
import polars as pl

from detector.arrays import Floats
from streams.config import SourceSettings
from streams.config.schema import names
from streams.recordings.cells import Cells, as_numbers, named, sample_of
from streams.recordings.header import is_unnamed
from streams.recordings.notes import Notes
from streams.recordings.stamps import Clock
from streams.roles import find_parts, from_parts, hints, is_hinted, is_time
from streams.text import DateOrder, is_moment, looks_numeric, zone_named

_COLONS = re.compile(r"\d\d?:(\d\d|\d:\d)")
_DOTS = re.compile(r"([01]?\d|2[0-4])[.h][0-5]\d(\.[0-5]\d([.,]\d+)?)?")
_DIGITS = re.compile(r"([01]\d|2[0-4])([0-5]\d){1,2}")
_ZONE_IN_TEXT = re.compile(
    r"(?:GMT|UTC)(?: ?[+-]\d\d?(?::?\d\d)?)?|[A-Z][a-z]+/[A-Z][\w/-]+|\b[A-Z]{3,4}\b"
)
_DATE_AND_HOUR = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])([01]\d|2[0-3])")
_MIDNIGHT = r"[ T]00:00(:00(\.0+)?)?$"


@dataclass
class TimeColumns:
    """A `whole` time or a date, with its `clock` or further `parts`; or else parts alone.

    One that `is_dotted` is a time of day like 18.00.00.
    """

    whole: str | None = None
    clock: str | None = None
    parts: dict[str, str] = field(default_factory=dict)
    zone: str | None = None
    asked: bool = False
    is_dotted: bool = False

    @property
    def names(self) -> list[str]:
        return list(filter(None, [self.whole, self.clock, *self.parts.values(), self.zone]))


def find_time(cells: Cells, source: SourceSettings, order: DateOrder | None) -> TimeColumns:
    if source.time_key == "none":
        return TimeColumns()
    if source.time_key:
        found = _as_asked(cells, source.time_key)
    else:
        free = [name for name in cells.names if cells.sample(name) and not source.wanted(name)]
        found = _spelled(cells, free, order) or _counted(cells, free)
    if found.whole and not found.clock:
        has_seconds = cells.most(found.whole, lambda cell: cell.count(".") == 2)
        found.is_dotted = has_seconds and _is_dotted_clock(found.whole, cells)
    if found.names:
        found.zone = next((name for name in cells.names if _is_zone(name, cells)), None)
    return found


class Times:
    """Reads the times of one file. A zone in its header or in a column wins over the settings'."""

    def __init__(
        self, columns: TimeColumns, zone: tzinfo, order: DateOrder | None, notes: Notes
    ) -> None:
        self._columns, self._notes = columns, notes
        written = (zone_in(text) for text in [*columns.names, *notes.zone_lines])
        self._zone = next(filter(None, written), zone)
        joined = ", ".join(columns.names)
        if not (is_hinted(columns.parts) or columns.asked):
            notes.doubt(f"the time is taken to be in the parts {joined}: if not, give --time-key")
        if self._zone is UTC and not columns.zone and re.search(r"\b(lst|local)\b", joined.lower()):
            notes.doubt(f"{joined} is a local time, and is taken as UTC: give --timezone")
        self._clock = Clock(" and ".join(columns.names), order)

    def read(self, frame: pl.DataFrame) -> Floats:
        """Epoch seconds, NaN where a row's are unreadable."""
        columns, zoned = self._columns, np.zeros(len(frame), bool)
        parts = {unit: as_numbers(frame[name]) for unit, name in columns.parts.items()}
        if parts.keys() & {"year", "month", "doy"}:
            wall = from_parts(parts)
            if columns.whole:  # a time of day
                wall = wall + self._clock.read(_joined(frame, columns))[0] % 86_400
        else:
            wall, zoned = self._clock.read(_joined(frame, columns))
            wall = from_parts(parts, wall)
        if self._clock.doubt:
            self._notes.doubt(self._clock.doubt)
        if zoned.all():
            return wall
        times = self._clock.local(wall, self._zone)
        for text in frame[columns.zone].drop_nulls().unique() if columns.zone else ():
            rows = (frame[columns.zone or ""] == text).fill_null(False).to_numpy()
            times[rows] = self._clock.local(wall[rows], self._zone_of(text))
        return np.where(zoned, wall, times)

    def _zone_of(self, text: str) -> tzinfo:
        if text.upper() == "CST" and self._zone is UTC:
            self._notes.doubt("CST is taken to be 6 hours behind UTC: if not, give --timezone")
            text = "-06:00"
        if (zone := zone_named(text)) is None and text and self._zone is UTC:
            self._notes.doubt(f"the zone {text!r} is not known, and taken as UTC: give --timezone")
        return zone or self._zone


def zone_in(text: str) -> tzinfo | None:
    """
    >>> str(zone_in("Date Time, GMT-05:00")), zone_in("TIME")
    ('UTC-05:00', None)
    """
    return next(filter(None, map(zone_named, _ZONE_IN_TEXT.findall(text))), None)


def _as_asked(cells: Cells, key: str) -> TimeColumns:
    keys = [key] if any(names(key, name) for name in cells.names) else key.split(",")
    columns = [named(key, cells.names, "--time-key") for key in keys]
    if len(columns) > 1 and (
        parts := find_parts({n: cells.numbers(n) for n in columns}, asked=True)
    ):
        return TimeColumns(parts=parts, asked=True)
    return TimeColumns(columns[0], columns[1] if len(columns) > 1 else None)


def _spelled(cells: Cells, free: list[str], order: DateOrder | None) -> TimeColumns | None:
    """A date or a time of day as people write them, with whatever adds to it."""
    clocks = [name for name in free if cells.most(name, _COLONS.match)]
    spelled = [name for name in free if name not in clocks and is_date(name, cells)]
    spelled.sort(
        key=lambda name: (cells.distinct(name) < 2, not zone_in(name), not hints.event_time(name))
    )
    clocks.sort(key=lambda name: not hints.time(name))
    dotted = [name for name in free if _is_dotted_clock(name, cells)]
    dates = [name for name in spelled if name not in dotted]
    dates = dates or spelled[: len(spelled) + len(clocks) > 1]
    if not dates:
        clock = next(iter(clocks or filter(hints.time, set(dotted) & set(spelled))), None)
        if parts := find_parts({name: cells.numbers(name) for name in cells.numeric(free)}):
            return TimeColumns(None if parts.keys() & {"hour", "hhmm"} else clock, parts=parts)
        return TimeColumns(clock) if clock else None
    date, rest = dates[0], [name for name in free if name != dates[0]]
    if dateless := all(":" not in c or re.search(_MIDNIGHT, c) for c in cells.sample(date)):
        after = cells.names[cells.names.index(date) + 1 :][:1] * cells.repeats(date)
        clocks += [
            n
            for n in rest
            if n in dotted
            and (hints.time(n) or (n in after and cells.sample(n)[0].count(".") != 1))
        ]
        clocks += [
            n
            for n in rest
            if (hints.time(n) or n in after) and all(map(_DIGITS.fullmatch, cells.sample(n)))
        ]
    found = TimeColumns(date, clocks[0] if dateless and clocks else None)
    counted, timed = _counted(cells, rest).whole, bool(found.clock) or not dateless
    if (
        counted
        and not found.clock
        and not hints.time(date)
        and cells.distinct(counted) > cells.distinct(date)
    ):
        return TimeColumns(counted)
    numbers = {name: cells.numbers(name) for name in cells.numeric(rest)}
    if any(hints.part("millisecond" if timed else "hour", name) for name in numbers):
        whole, _ = Clock(date, order or "dmy").read(_joined(cells.head, found))
        found.parts = find_parts(numbers, whole, timed=timed)
    return found


def _is_dotted_clock(name: str, cells: Cells) -> bool:
    """`14.03.25` may be a date too. A date's first number moves most, and a clock's least."""
    sample = cells.sample(name)
    if not all(map(_DOTS.fullmatch, sample)):
        return False
    if not all(map(is_moment, sample)):
        return True
    pairs = itertools.pairwise(cell.split(".") for cell in sample)
    first, second, third = sum((np.array(a) != b for a, b in pairs), np.zeros(3))
    return bool(first <= second + third and (hints.part("hour", name) or third > first + second))


def _counted(cells: Cells, free: list[str]) -> TimeColumns:
    """Numbers that are called a time, that are all of this century, or that rise in a first t."""
    numeric = cells.numeric(free)
    called = [name for name in numeric if is_count_of_time(name, cells)]
    for name in [*called, *numeric] if len(cells.names) > 1 else called:
        if name in called or _is_clock(name, cells):
            return TimeColumns(name)
    return TimeColumns()


def is_count_of_time(name: str, cells: Cells) -> bool:
    """Numbers that are called a time. `Ts` is also a temperature, which goes up and down."""
    if not hints.time(name):
        return False
    steps = np.sign(np.nan_to_num(np.diff(cells.numbers(name))))
    orderly = abs(steps.sum()) >= 0.8 * np.abs(steps).sum()
    return hints.words(name) != "ts" or orderly or cells.most(name, is_time)


def _is_clock(name: str, cells: Cells) -> bool:
    if name != cells.names[0] and not hints.event_time(name):
        return False
    values = cells.numbers(name)
    steps = np.diff(values)
    if not (len(steps) and steps.any() and ((steps >= 0).all() or (steps <= 0).all())):
        return False
    if all(map(is_time, cells.sample(name))):
        return is_unnamed(name) or hints.event_time(name) or len(set(np.abs(steps).round(3))) <= 3
    return name == cells.names[0] and name.lower() == "t" and bool(np.mean(steps > 0) > 0.9)


def is_date(name: str, cells: Cells) -> bool:
    if isinstance(cells.head[name].dtype, pl.Datetime | pl.Date):
        return True
    if len(set(sample := cells.sample(name))) > 2 and all(map(_DATE_AND_HOUR.fullmatch, sample)):
        return True
    if not cells.most(name, is_moment):
        return False
    # Digits alone, as in 20240314, are a date only if all of them are.
    return not cells.most(name, looks_numeric) or all(map(is_moment, cells.sample(name)))


def _is_zone(name: str, cells: Cells) -> bool:
    if cells.head[name].dtype != pl.String or not cells.sample(name):
        return False
    if re.fullmatch(r"(tz|time ?zone|zone|utc offset)( (cd|code|name))?", hints.words(name)):
        return cells.most(name, re.compile(r"[A-Z]{3,4}|\w+/\w.*|(UTC|GMT)?[+-][\d:]+").fullmatch)
    # WEST and WET are zones too, but more often a wind or the ground.
    return all(
        re.match(r"(?!WES?T)[A-Z]{3}|[A-Z].*/", c) and zone_named(c) for c in cells.sample(name)
    )


def _joined(frame: pl.DataFrame, columns: TimeColumns) -> pl.Series:
    column = frame[columns.whole or ""]
    if not columns.clock:
        if len(sample := sample_of(column.head(60))) > 2 and all(
            map(_DATE_AND_HOUR.fullmatch, sample)
        ):
            return column.cast(pl.String) + "00"
        return _with_colons(column) if columns.is_dotted else column
    dates = (
        column.cast(pl.String)
        .str.replace(_MIDNIGHT, "")
        .str.replace(r"^(\d{4})(\d\d)(\d\d)$", "$1-$2-$3")
    )
    return dates + " " + _with_colons(frame[columns.clock].cast(pl.String))


def _with_colons(clocks: pl.Series) -> pl.Series:
    clocks = clocks.str.replace(r"^(\d\d)(\d\d)(\d\d)$", "$1:$2:$3").str.replace(
        r"^(\d\d)(\d\d)$", "$1:$2"
    )
    return clocks.str.replace(r"^(\d\d?)[.h](\d\d)\.(\d\d)", "$1:$2:$3").str.replace(
        r"^(\d\d?)[.h](\d\d)$", "$1:$2"
    )
