"""Tables with a row for each day and a column for each time of day, as utilities give them."""

import itertools
import re
from dataclasses import dataclass

import polars as pl

from streams.errors import InputError
from streams.recordings.cells import Cells, named
from streams.recordings.grid import LINE
from streams.recordings.notes import Notes
from streams.recordings.timing import is_date
from streams.roles import hints
from streams.text import parse_moment

CLOCK = "columns"  # in `--time-key DATE,columns`, and so the name of the times of day
DAY = 1440  # minutes
FEWEST_SLOTS = 6
# By the number of columns. Some tables have room for the hour that a change of clocks adds.
SLOTS = {24: 24, 25: 24, 48: 48, 50: 48, 96: 96, 100: 96, 144: 144, 288: 288}
_CLOCK = re.compile(r"(\D*?)(\d\d?)[:h](\d\d)(?::00)? ?(?:([ap])m?\b)?", re.IGNORECASE)
_NUMBERED = re.compile(r"(\D*?)(\d{1,4})(\D*)")
_HOURS = re.compile(r"h|he|hour (ending|beginning)|(half|quarter) ?hour|qh|interval|period")


@dataclass
class Days:
    """`slots` gives each column's time of day. Those that are `kept` go with each of its values."""

    date: str
    slots: dict[str, str]
    kept: list[str]

    @property
    def time_key(self) -> str:
        return f"{self.date},{CLOCK}"

    @classmethod
    def find(cls, frame: pl.DataFrame, time_key: str | None, notes: Notes) -> "Days | None":
        cells, (asked, _, last) = Cells(frame), (time_key or "").rpartition(",")
        is_asked = bool(asked) and last == CLOCK and CLOCK not in cells.names
        if time_key and not is_asked:
            return None
        minutes, label = _by_clock(cells.names), None
        if not minutes:
            minutes, label = _by_number(cells.names)
        if is_asked and not minutes:
            raise InputError("--time-key: the columns are not named by the times of one day")
        rest = [name for name in cells.names if name not in minutes]
        dates = (name for name in rest if minutes and _has_days(name, cells))
        if not (date := named(asked, rest, "--time-key") if is_asked else next(dates, None)):
            return None
        if not all(a < b <= DAY for a, b in itertools.pairwise(minutes.values())):
            disorder = "the columns are named by times, but not by those of one day in order"
            if is_asked:
                raise InputError(f"--time-key: {disorder}")
            notes.doubt(f"{disorder}: mend that, or give --time-key {date!r} if they are channels")
            return None
        if not (is_asked or label is None or hints.part("hour", label) or _HOURS.fullmatch(label)):
            notes.doubt(
                f"the {len(minutes)} numbered columns are read as channels: if they are the times "
                f"of one day, give --time-key '{date},{CLOCK}'"
            )
            return None
        kept = [name for name in rest if name == date or _names_the_row(name, date, cells)]
        notes.unused |= {name: "about a whole day" for name in rest if name not in kept}
        return cls(date, {n: f"{m // 60:02}:{m % 60:02}" for n, m in minutes.items()}, kept)

    def unfolded(self, frame: pl.DataFrame) -> pl.DataFrame:
        """A row for each value."""
        columns = [frame[name] for name in self.slots]
        if len({column.dtype for column in columns}) > 1:
            columns = [column.cast(pl.String) for column in columns]
        places = pl.int_range(len(frame) * len(columns), eager=True)
        rows, slots = places // len(columns), places % len(columns)
        unfolded = {name: frame[name].gather(rows) for name in (*self.kept, LINE)}
        unfolded[CLOCK] = pl.Series(list(self.slots.values())).gather(slots)
        unfolded["value"] = pl.concat(columns).gather(slots * len(frame) + rows)
        return pl.DataFrame(unfolded)


def _by_clock(names: list[str]) -> dict[str, int]:
    """The minutes of columns like `00:15` or `00:00-00:15`."""
    minutes = {}
    for found in filter(None, map(_CLOCK.match, names)):
        hour = int(found[2]) % 12 + 12 * (found[4] in "pP") if found[4] else int(found[2])
        minutes[found.string] = 60 * hour + int(found[3])
    if len(minutes) < FEWEST_SLOTS:
        return {}
    if (slots := list(minutes.items()))[1][1] > slots[2][1]:
        slots.reverse()
    return dict(slots) | {slots[-1][0]: slots[-1][1] or DAY}  # a last midnight ends the day


def _by_number(names: list[str]) -> tuple[dict[str, int], str | None]:
    """The same for columns like `H1` to `H24`, and their label if that must confirm them."""
    runs: dict[str, dict[str, int]] = {}
    for found in filter(None, map(_NUMBERED.fullmatch, names)):
        runs.setdefault(f"{found[1]} {found[3]}".strip(), {})[found[0]] = int(found[2])
    for label, run in runs.items():
        numbers, slots = list(run.values()), SLOTS.get(len(run))
        if slots and numbers[0] <= 1 and numbers == list(range(numbers[0], numbers[0] + len(run))):
            minutes = {name: place * DAY // slots for place, name in enumerate(run)}
            return minutes, hints.words(label)
        clocks = {name: number // 100 * 60 + number % 100 for name, number in run.items()}
        steps = {b - a for a, b in itertools.pairwise(clocks.values())}
        if slots and steps == {DAY // slots} and max(numbers) >= 2300:  # as hhmm
            return clocks, None
    return {}, None


def _has_days(name: str, cells: Cells) -> bool:
    if not (cells.sample(name) and is_date(name, cells)):
        return False
    return cells.most(name, _is_midnight)


def _is_midnight(cell: str) -> bool:
    for order in ("dmy", "mdy"):
        try:
            moment = parse_moment(cell, order)
        except ValueError:
            continue
        return not (moment.hour or moment.minute)
    return False


def _names_the_row(name: str, date: str, cells: Cells) -> bool:
    """A meter or a unit, and not a day's total or its weekday."""
    if hints.key(name) or hints.unit_of(name) is not None:
        return True
    return cells.repeats(date) and 1 < cells.distinct(name) <= len(cells.frame) / 2
