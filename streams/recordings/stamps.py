"""A column of times to epoch seconds."""

import math
import re
from collections.abc import Sequence
from datetime import UTC, datetime, tzinfo

import numpy as np
import polars as pl

from detector.arrays import Bools, Floats
from streams.errors import InputError
from streams.recordings.numbers import read_column
from streams.text import AmbiguousDate, DateOrder, Spelling, is_moment, parse_moment

DAY = 86_400
SPREADSHEET_EPOCH = 25_569  # 1970-01-01 in days from the end of 1899
# Polars reads whole seconds several times as fast, so those forms are tried first.
_ISO = [
    f"%Y-%m-%d{mark}%H:%M:%S{fraction}{zone}"
    for fraction in ("", "%.f")
    for mark, zone in ((" ", ""), ("T", "Z"), ("T", ""))
]
_SHORT_DATE = re.compile(r"\d\d[-./]\d\d[-./]\d\d\b")
_TWO_MORE_DIGITS = re.compile(r"\d:\d\d?:\d\d?:\d\d\b")
_EPOCH = datetime(1970, 1, 1)
_UNITS = {"ms": 1e-3, "us": 1e-6, "µs": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0}


class Clock:
    """Reads one column of one file. Its first chunk settles how the column is written."""

    def __init__(self, name: str, order: DateOrder | None) -> None:
        self._name, self._order = name, order
        self.doubt: str | None = None
        self._written: bool | None = None
        self._scale: tuple[float, float] | None = None
        self._last_of_day, self._days = math.nan, 0

    def read(self, column: pl.Series) -> tuple[Floats, Bools]:
        """Seconds, NaN where a cell is unreadable, and which are not those of a local clock."""
        if isinstance(column.dtype, pl.Datetime | pl.Date):
            seconds = column.cast(pl.Datetime("us")).dt.epoch("us").to_numpy() / 1e6
            return seconds, np.full(len(seconds), bool(getattr(column.dtype, "time_zone", None)))
        if self._written is None:
            sample = column.drop_nulls().head(20).cast(pl.String).str.strip_suffix(".0")
            self._written = 2 * sum(map(is_moment, sample)) > len(sample)
        if not self._written:
            comma = column.dtype == pl.String and column.str.contains(",").any()
            return self._counted(read_column(column, Spelling("comma" if comma else "point", "s")))
        if column.dtype != pl.String:
            column = column.cast(pl.Int64, strict=False).cast(pl.String)
        for form in _ISO:
            if column.head(1).str.to_datetime(form, strict=False).null_count() == 0:
                parsed = column.str.to_datetime(form, time_unit="us", strict=False, cache=False)
                seconds = parsed.dt.epoch("us").to_numpy() / 1e6
                if not parsed.null_count() and seconds.min() > 0:
                    return seconds, np.full(len(seconds), form.endswith("Z"))
        return self._spelled(column.fill_null("").to_list())

    def _counted(self, column: pl.Series) -> tuple[Floats, Bools]:
        numbers = column.fill_null(math.nan).to_numpy()
        if self._scale is None and np.isfinite(numbers).any():
            self._scale = self._find_scale(numbers[np.isfinite(numbers)])
        factor, origin = self._scale or (1.0, 0.0)
        seconds = (numbers - origin) * factor if factor >= 1 else numbers / round(1 / factor)
        seconds[~(np.abs(seconds) < 1e11)] = math.nan
        return seconds.round(3) if origin else seconds, np.full(len(seconds), not origin)

    def _find_scale(self, numbers: Floats) -> tuple[float, float]:
        size, name = float(np.median(np.abs(numbers))), self._name.lower()
        for unit, factor in _UNITS.items():
            if name.rstrip(")]").endswith(tuple(mark + unit for mark in "_([ /")):
                return factor, 0.0
        # Spreadsheets count days, and a usual period is an odd or a very round part of one.
        step = float(np.median(np.abs(np.diff(numbers[:100])))) if len(numbers) > 1 else 1.0
        in_days = step < 1 and (abs(step - round(step, 4)) > 1e-6 or round(24 * step, 3) % 1 == 0)
        if 30_000 < size < 70_000 and ("dat" in name or (in_days and (numbers % 1).any())):
            return DAY, SPREADSHEET_EPOCH
        if 36_500 < size < 50_000 and step == 1 and not (numbers % 1).any() and len(numbers) < 5000:
            self.doubt = (
                f"{self._name} is taken to count seconds: if it holds a spreadsheet's days, "
                "save them as dates, or call the column Date"
            )
        return next((1 / u for u in (1, 1e3, 1e6) if size < 1e11 * u), 1e-9), 0.0

    def _spelled(self, cells: Sequence[str]) -> tuple[Floats, Bools]:
        if self._order is None and _has_year_first(cells):
            self._order = "ymd"
        if len(cells) > 5 and all(map(_TWO_MORE_DIGITS.search, cells[:200])):
            self.doubt = (
                f"in {self._name}, the two digits after the seconds are taken as milliseconds: "
                "if they are hundredths, write a point before them"
            )
        try:
            seconds, zoned = _parse_all(cells, self._order)
        except AmbiguousDate:
            self._order = self._find_order(cells)
            seconds, zoned = _parse_all(cells, self._order)
        if np.isfinite(seconds).any() and np.nanmax(np.abs(seconds)) <= DAY:
            return self._past_midnight(seconds), np.ones(len(seconds), bool)
        return seconds, zoned

    def _find_order(self, cells: Sequence[str]) -> DateOrder:
        """The order that reads more cells, or under which midnight is not followed by a month."""
        (dmy, _), (mdy, _) = _parse_all(cells, "dmy"), _parse_all(cells, "mdy")
        if (more := int(np.isnan(mdy).sum() - np.isnan(dmy).sum())) != 0:
            return "dmy" if more > 0 else "mdy"
        steps = [np.nanmax(np.abs(np.diff(times)), initial=0) for times in (dmy, mdy)]
        if min(steps) < DAY / 2 and max(steps) > 27 * DAY:
            return "dmy" if steps[0] < steps[1] else "mdy"
        example = cells[int(np.argmax(np.nan_to_num(dmy - mdy) != 0))]
        raise InputError(
            f"column {self._name!r}: in {example!r} the day or the month may come first: "
            "settle it with --date-order dmy or --date-order mdy"
        )

    def _past_midnight(self, seconds: Floats) -> Floats:
        """Times of day with no date: a leap of more than half a day has crossed midnight."""
        known = np.isfinite(seconds)
        steps = np.nan_to_num(np.diff(seconds[known], prepend=self._last_of_day))
        days = self._days - np.cumsum((steps / DAY).round())
        self._last_of_day, self._days = seconds[known][-1], int(days[-1])
        seconds[known] += days * DAY
        return seconds

    @staticmethod
    def local(wall: Floats, zone: tzinfo) -> Floats:
        """From the zone's clock. Where it is put back, the hour's second pass is the later one."""
        if zone is UTC or not np.isfinite(wall).any():
            return wall.copy()
        quarters, place = np.unique(np.nan_to_num(wall) // 900, return_inverse=True)
        moments = [datetime.fromtimestamp(min(max(900 * q, 0), 1e11), UTC) for q in quarters]
        first, second = (
            np.array([m.replace(tzinfo=zone, fold=f).timestamp() for m in moments])[place]
            - np.clip(900 * quarters, 0, 1e11)[place]
            for f in (0, 1)
        )
        again = wall <= np.fmax.accumulate(np.concatenate([[-math.inf], wall[:-1]]))
        return np.asarray(wall + np.where(again, second, first))


def _has_year_first(cells: Sequence[str]) -> bool:
    """In `25.03.14` the last number is no year if it moves on while the others stand."""
    short = [cell for cell in cells[:: 1 + len(cells) // 500] if _SHORT_DATE.match(cell)]
    if len({cell[:2] for cell in short}) > 2 or len({cell[6:8] for cell in short}) < 2:
        return False
    steps = [np.abs(np.diff(_parse_all(short, order)[0])) for order in ("ymd", "dmy", "mdy")]
    ymd, *others = (np.nan_to_num(each, nan=math.inf).max() for each in steps)
    return bool(ymd < 27 * DAY and min(others) > 300 * DAY)


def _parse_all(cells: Sequence[str], order: DateOrder | None) -> tuple[Floats, np.ndarray]:
    seconds, zoned = np.full(len(cells), math.nan), np.zeros(len(cells), bool)
    for i, cell in enumerate(cells):
        try:
            moment = parse_moment(cell, order)
        except AmbiguousDate:
            raise
        except ValueError:
            continue
        offset = moment.utcoffset()
        zoned[i] = offset is not None
        seconds[i] = (moment.replace(tzinfo=None) - _EPOCH).total_seconds()
        seconds[i] -= offset.total_seconds() if offset else 0
    return seconds, zoned
