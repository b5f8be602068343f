"""What each column of a table is: the time, a stream's name, a channel, or nothing of use."""

import re
from dataclasses import dataclass

import numpy as np
import polars as pl

from detector.prepare import finite
from streams.config import SourceSettings
from streams.config.schema import names
from streams.errors import InputError
from streams.recordings.grid import LINE, is_unnamed
from streams.recordings.notes import Notes
from streams.recordings.numbers import looks_numeric
from streams.recordings.stamps import is_moment
from streams.samples import MAX_CHANNELS
from streams.text import MISSING

_TIME = re.compile(
    r"[_@]?(date[ _/]?time|time[ _]?stamp|time|date|ts|epoch|unix[ _]?time|last_changed"
    r"|last_updated|zeit|zeitstempel|datum|elapsed)([ _]?[(\[]?(utc|s|sec|[mµun]s|min|h)[)\]]?)?"
)
_INDEX = re.compile(r"#|_*index(_level_\d+__)?|idx|id|row|no\.?|nr\.?|n|sample|seq|record|step|t|k")
_IDENTITY = re.compile(
    r"(entity|device|sensor|station|asset|machine|tag|metric|stream)([ _]?(id|name))?"
    r"|series|topic|name|id|variable|channel"
)
_LONG_VALUE = ("state", "value", "_value")
_INFLUX_BOOKKEEPING = ("result", "table", "_start", "_stop")


@dataclass
class Roles:
    """`time` is two columns where date and time stand apart. `field` has a long row's channel."""

    time: list[str]
    identity: list[str]
    field: str | None
    channels: list[str]
    label: str | None


def sample_of(column: pl.Series, size: int = 60) -> list[str]:
    """Filled cells from all over a column."""
    filled = column.drop_nulls()
    if filled.dtype == pl.String:
        filled = filled.filter(filled != "")
    cells = filled.gather_every(1 + len(filled) // size).cast(pl.String).str.strip_chars()
    return [cell for cell in cells if cell.lower() not in MISSING]


def assign_roles(
    frame: pl.DataFrame,
    source: SourceSettings,
    kept: tuple[str, ...],
    label: str | None,
    notes: Notes,
    *,
    lenient: bool = False,
) -> Roles:
    """`kept` are the inputs and the model's outputs. If `lenient`, named columns may be absent."""
    columns = [name for name in frame.columns if name != LINE]
    samples = {name: sample_of(frame[name]) for name in columns}
    numeric = {n for n, cells in samples.items() if 2 * sum(map(looks_numeric, cells)) > len(cells)}
    for pattern in source.channels:
        _named(pattern, columns, "--channels")
    for pattern in source.ignore:
        if not lenient and not any(names(pattern, name) for name in columns):
            notes.problems.add("--ignore names no column", pattern)
    if label and lenient:
        label = next((name for name in columns if names(label, name)), None)
    label = label and _named(label, columns, "--label")
    time = _time_columns(frame, samples, source)
    rest = [name for name in columns if name not in time and name != label]
    by_lower = {name.lower(): name for name in rest}

    if "_field" in by_lower and "_value" in by_lower:
        skip = (*_INFLUX_BOOKKEEPING, "_field", "_value", "_measurement")
        tags = sorted(name for name in rest if name.lower() not in skip and not is_unnamed(name))
        measurement = [name for name in rest if name.lower() == "_measurement"]
        notes.unused |= {n: "bookkeeping" for n in rest if n.lower() in _INFLUX_BOOKKEEPING}
        return Roles(time, measurement + tags, by_lower["_field"], [by_lower["_value"]], label)

    if source.stream_key:
        identity = [_named(source.stream_key, columns, "--stream-key")]
    else:
        identity = [n for n in rest if n not in numeric and _identifies(frame[n], source)][:1]
    channels = []
    for name in rest:
        wanted = True if any(names(key, name) for key in kept) else source.wanted(name)
        long_value = bool(identity) and name.lower() in _LONG_VALUE
        if name in identity:
            continue
        if wanted is False:
            notes.unused[name] = "left out as asked"
        elif samples[name] and name not in numeric and not long_value:
            notes.unused[name] = "a second time" if is_moment(samples[name][0]) else "text"
        elif frame[name].dtype.is_temporal() or (not wanted and _TIME.fullmatch(name.lower())):
            notes.unused[name] = "a second time"
        elif not samples[name] and (is_unnamed(name) or not 0 < notes.progress < 1):
            notes.unused[name] = "empty"
        elif not wanted and len(numeric & set(rest)) > 1 and _is_index(frame[name], columns):
            notes.unused[name] = "a row number"
        else:
            channels.append(name)
    if not channels:
        reasons = "; ".join(f"{name}: {why}" for name, why in list(notes.unused.items())[:8])
        raise InputError(f"no column holds readings ({reasons or 'there is only the time'})")
    if len(channels) > MAX_CHANNELS:
        raise InputError(
            f"{len(channels)} channels, and the limit is {MAX_CHANNELS}: pick some with "
            "--channels, or transpose the table if it holds one sample a column"
        )
    return Roles(time, identity, None, channels, label)


def _named(pattern: str, columns: list[str], flag: str) -> str:
    for name in sorted(columns, key=lambda name: name != pattern):
        if names(pattern, name):
            return name
    raise InputError(f"{flag}: there is no column {pattern!r}; there are {', '.join(columns[:30])}")


def _time_columns(
    frame: pl.DataFrame, samples: dict[str, list[str]], source: SourceSettings
) -> list[str]:
    if source.time_key == "none":
        return []
    if source.time_key:
        if any(names(source.time_key, name) for name in samples):
            return [_named(source.time_key, list(samples), "--time-key")]
        return [_named(key, list(samples), "--time-key") for key in source.time_key.split(",")]
    called = [
        n for n in samples if _TIME.fullmatch(n.lower()) and samples[n] and not source.wanted(n)
    ]
    spelled = [
        name
        for name, cells in samples.items()
        if 2 * sum(is_moment(cell) and not looks_numeric(cell) for cell in cells) > len(cells)
        or isinstance(frame[name].dtype, pl.Datetime)
    ]
    ranked = sorted(spelled, key=lambda name: name not in called)
    clocks = [name for name in ranked if re.match(r"\d\d?:\d\d", samples[name][0])]
    dates = [name for name in ranked if name not in clocks]
    if dates and clocks and all(":" not in c or c.endswith("00:00:00") for c in samples[dates[0]]):
        return [dates[0], clocks[0]]
    counted = [name for name in called if name not in spelled and looks_numeric(samples[name][0])]
    if dates and counted and dates[0] not in called:
        return counted[:1]
    first = next(iter(samples))
    if not (dates or clocks or counted) and len(samples) > 1 and _is_clock(frame[first]):
        return [first]
    return (dates or clocks or counted)[:1]


def _identifies(column: pl.Series, source: SourceSettings) -> bool:
    if not _IDENTITY.fullmatch(column.name.lower()) or source.wanted(column.name) is False:
        return False
    return column.n_unique() <= max(len(column) // 2, 10)


def _numbers(column: pl.Series) -> np.ndarray:
    return finite(column.head(1000).cast(pl.Float64, strict=False).to_numpy())


def _is_clock(column: pl.Series) -> bool:
    """A first column that only rises: called t, or with no name and in this century."""
    values = _numbers(column)
    steps, called_t = np.diff(values), column.name.lower() == "t"
    if not (called_t or is_unnamed(column.name)) or not (len(steps) and (steps >= 0).all()):
        return False
    in_century = any(((values > 9e8 * u) & (values < 4e9 * u)).all() for u in (1, 1e3, 1e6, 1e9))
    return bool(steps.any() and (in_century or (called_t and np.mean(steps > 0) > 0.9)))


def _is_index(column: pl.Series, columns: list[str]) -> bool:
    """Whole numbers that count rows, in a column that is called so or comes first with no name."""
    steps = np.diff(_numbers(column))
    nameless = is_unnamed(column.name) and column.name == columns[0]
    if not (nameless or _INDEX.fullmatch(column.name.lower())) or not len(steps):
        return False
    has_header = not all(map(is_unnamed, columns))
    return bool(np.mean(np.abs(steps) == 1) > 0.9) or (
        has_header and nameless and not (steps % 1).any()
    )
