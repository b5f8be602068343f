"""What each column of a table is: a stream's key, a channel, a quality flag, or nothing of use."""

import dataclasses
import re
from dataclasses import dataclass

import numpy as np
import polars as pl

from detector.arrays import Floats
from detector.constants import MOST_WORDS
from streams.config import StreamConfig
from streams.config.schema import names
from streams.errors import InputError
from streams.recordings.bookkeeping import Bookkeeping, is_code
from streams.recordings.cells import Cells, as_numbers, named
from streams.recordings.grid import LINE
from streams.recordings.header import is_unnamed
from streams.recordings.notes import Notes
from streams.recordings.timing import is_count_of_time, is_date
from streams.roles import (
    find_keys,
    hints,
    is_flag_column,
    measured_in,
    radio_settings,
)
from streams.samples import MAX_CHANNELS, MOST_STATE_KEYS
from streams.text import base_unit, is_moment, is_unit, looks_numeric, read_value, read_word

# Such text names a table's stream even where it has only one value.
_IDENTITY = re.compile(
    r"(entity|device|sensor|station|asset|machine|tag|metric|stream)([ _]?(id|name))?"
    r"|series|topic|name|id|variable|channel"
)
_INFLUX_BOOKKEEPING = ("result", "table", "_start", "_stop")
SAMPLED_ROWS, SAMPLED_TIMES, MOST_CANDIDATES = 2000, 200, 24


@dataclass
class Roles:
    """`field` has a long row's channel. `flags` gives each quality flag's channels.

    Among the channels, `states` hold no number but 0 and 1. `units` has the column that gives a
    channel's unit.
    """

    identity: list[str]
    channels: list[str]
    label: str | None
    field: str | None = None
    flags: dict[str, list[str]] = dataclasses.field(default_factory=dict)
    states: set[str] = dataclasses.field(default_factory=set)
    units: dict[str, str] = dataclasses.field(default_factory=dict)


def assign_roles(
    cells: Cells,
    taken: list[str],
    times: Floats | None,
    config: StreamConfig,
    label: str | None,
    notes: Notes,
    *,
    lenient: bool = False,
) -> Roles:
    """The time has `taken` some columns. If `lenient`, named columns may be absent."""
    source, label = config.source, _check_names(cells.names, config, label, notes, lenient)
    rest = [name for name in cells.names if name not in taken and name != label]
    if {"_field", "_value"} <= {name.lower() for name in rest}:
        return _influx(rest, label, notes)
    asked = {name for name in rest if config.asks_for(name)}
    left_out = {name for name in rest if name not in asked and source.wanted(name) is False}
    ignored = {name for name in left_out if any(names(p, name) for p in source.ignore)}
    free = [name for name in rest if name not in asked and name not in ignored]
    flags = [name for name in free if _is_flag(name, cells)]
    if source.stream_key:
        key = source.stream_key
        identity = [] if key == "none" else [named(key, cells.names, "--stream-key")]
    else:
        candidates = [n for n in free if n not in flags and not _has_one_quantity(n, cells)]
        identity = _keys(cells, candidates, [*asked], times, notes)
    reasons = dict.fromkeys(left_out, "left out as asked") | dict.fromkeys(flags, "a quality flag")
    units = [name for name in free if _is_unit(name, cells)]
    reasons |= dict.fromkeys(units, "a unit")
    others = [name for name in rest if name not in identity and name not in reasons]
    states = {
        n
        for n in others
        if config.takes_words and notes.time and _has_states(n, cells, config, notes)
    }
    numeric = [name for name in others if name not in states]
    bookkeeping = Bookkeeping(cells, taken, times, identity)
    reasons |= _no_readings(cells, numeric, asked, bookkeeping, notes)
    notes.unused |= {
        name: reasons[name] for name in rest if name in reasons and name not in identity
    }
    channels = [name for name in numeric if name not in reasons]
    measured = {channel: unit for unit in units for channel in measured_in(unit, channels)}
    channels += [name for name in others if name in states][:MOST_STATE_KEYS]
    if not channels:
        why = "; ".join(f"{name}: {why}" for name, why in list(notes.unused.items())[:8])
        raise InputError(f"no column holds readings ({why or 'there is only the time'})")
    if len(channels) > MAX_CHANNELS:
        raise too_wide(len(channels))
    return Roles(
        identity,
        channels,
        label,
        flags={f: _flagged(f, channels, flags, rest) for f in flags},
        states=states,
        units=measured,
    )


def narrowed(frame: pl.DataFrame, config: StreamConfig, label: str | None) -> pl.DataFrame:
    """Of a very wide table, only the first columns and those that are not left out."""
    if frame.width <= 4 * MAX_CHANNELS:
        return frame
    source, first = config.source, {*frame.columns[:MOST_CANDIDATES], LINE}
    keys = [
        *filter(None, [label, source.stream_key]),
        *(source.time_key or "").split(","),
        *config.named,
    ]
    kept = [
        name
        for name in frame.columns
        if name in first or source.wanted(name) is not False or any(names(k, name) for k in keys)
    ]
    if len(kept) > 4 * MAX_CHANNELS:
        raise too_wide(len(kept) - 1)
    return frame.select(pl.nth(frame.get_column_index(name)) for name in kept)


def too_wide(count: int) -> InputError:
    return InputError(
        f"{count} channels, and the limit is {MAX_CHANNELS}: pick some with "
        "--channels, or transpose the table if it holds one sample a column"
    )


def _check_names(
    columns: list[str], config: StreamConfig, label: str | None, notes: Notes, lenient: bool
) -> str | None:
    """Returns the label's column."""
    for pattern in config.source.channels:
        named(pattern, columns, "--channels")
    for pattern in config.source.ignore:
        if not lenient and not any(names(pattern, name) for name in columns):
            notes.problems.add("--ignore names no column", pattern)
    if label and lenient:
        return next((name for name in columns if names(label, name)), None)
    return label and named(label, columns, "--label")


def _influx(rest: list[str], label: str | None, notes: Notes) -> Roles:
    by_lower = {name.lower(): name for name in rest}
    skip = (*_INFLUX_BOOKKEEPING, "_field", "_value", "_measurement")
    tags = sorted(name for name in rest if name.lower() not in skip and not is_unnamed(name))
    measurement = [name for name in rest if name.lower() == "_measurement"]
    notes.unused |= {name: "bookkeeping" for name in rest if name.lower() in _INFLUX_BOOKKEEPING}
    return Roles(measurement + tags, [by_lower["_value"]], label, by_lower["_field"])


def _keys(
    cells: Cells, free: list[str], asked: list[str], times: Floats | None, notes: Notes
) -> list[str]:
    numeric = [name for name in cells.numeric([*free, *asked]) if not is_code(name, cells)]
    texts = [name for name in free if name not in numeric and not cells.most(name, is_moment)]
    whole = [name for name in numeric if name in free and not np.nansum(cells.numbers(name) % 1)]
    candidates = sorted([*texts, *whole], key=lambda name: not hints.key(name))[:MOST_CANDIDATES]
    rows = _telling_rows(len(cells.frame), times)
    readings = dict.fromkeys(
        [*(n for n in numeric if n not in whole)][:3] + whole[:MOST_CANDIDATES]
    )
    keys, doubt = find_keys(
        None if times is None else times[rows].tolist(),
        {name: cells.frame[name][rows].to_list() for name in cells.names if name in candidates},
        {name: as_numbers(cells.frame[name][rows]).tolist() for name in readings},
    )
    # In a long file, the first frame may hold only the first stream.
    hinted = [
        name
        for name in texts
        if cells.sample(name)
        and cells.distinct(name) <= max(len(cells.frame) // 2, 10)
        and (
            (_IDENTITY.fullmatch(name.lower()) and not cells.is_numeric(name))
            or (
                hints.key(name)
                and ((cells.repeats(name) and cells.distinct(name) > 1) or 0 < notes.progress < 1)
            )
        )
    ]
    if doubt and not hinted:
        notes.doubt(f"{doubt}: see --stream-key and --time-key")
    return keys or hinted[:1]


def _telling_rows(count: int, times: Floats | None) -> np.ndarray:
    """The first rows, some from all over, and all that share the first times."""
    chosen = np.zeros(count, bool)
    chosen[:SAMPLED_ROWS] = True
    if times is None:
        return np.flatnonzero(chosen)
    sharing = np.isin(times, np.unique(times[: 20 * SAMPLED_ROWS])[:SAMPLED_TIMES])
    if sharing.sum() > 1.5 * len(np.unique(times[sharing])):
        return np.flatnonzero(sharing)[: 25 * SAMPLED_ROWS]
    chosen[:: 1 + count // SAMPLED_ROWS] = True
    return np.flatnonzero(chosen & ~np.isnan(times))


def _has_states(name: str, cells: Cells, config: StreamConfig, notes: Notes) -> bool:
    """Whether a column has a few words that recur, or a battery's own warning."""
    if hints.flag(name) and not config.asks_for(name):
        return set(map(read_value, cells.different(name, 5))) <= {0, 1} and bool(cells.sample(name))
    if cells.frame[name].dtype != pl.String or hints.bookkeeping(name) or not cells.sample(name):
        return False
    different = cells.different(name, 4 * MOST_WORDS)
    words = [cell for cell in different if read_value(cell) not in (0, 1)]
    is_whole = not 0 < notes.progress < 1
    return (
        0 < len(words) <= MOST_WORDS
        and is_whole < len(different) + (cells.frame[name].null_count() > 0 and hints.trouble(name))
        and len(different) <= len(cells.frame) / 2
        and 2 * sum(bool(read_word(word)) and not is_moment(word) for word in words) > len(words)
        and cells.most(name, lambda cell: read_value(cell) in (0, 1) or bool(read_word(cell)))
        and (config.asks_for(name) or not (hints.describes(name) or hints.calendar(name)))
    )


def _no_readings(
    cells: Cells, columns: list[str], asked: set[str], bookkeeping: Bookkeeping, notes: Notes
) -> dict[str, str]:
    """Each with the reason. What looks like bookkeeping is read where there is nothing else."""
    reasons, is_long = {}, bool(bookkeeping.identity)
    for name in columns:
        sample, is_asked = cells.sample(name), name in asked
        is_time = (
            sample and not is_asked and (is_count_of_time(name, cells) or is_date(name, cells))
        )
        if cells.head[name].dtype.is_temporal() or is_time:
            reasons[name] = "a second time"
        elif sample and not cells.is_numeric(name) and not (is_long and hints.value(name)):
            reasons[name] = "a second time" if is_moment(sample[0]) else "text"
            if reasons[name] == "text" and cells.most(
                name, re.compile(r"\W{0,2}\d+[.,;]\d+(?![.\d])").match
            ):
                notes.doubt(
                    f"{name!r} is dropped as text, though it looks like numbers: see --separator"
                )
        elif not sample and (is_unnamed(name) or not 0 < notes.progress < 1):
            reasons[name] = "empty"
    left = [name for name in columns if name not in reasons]
    radio = radio_settings(cells.names)
    minor = {
        name: "a radio setting" if name in radio else bookkeeping.reason(name, left)
        for name in left
        if name not in asked
    }
    minor = {name: reason for name, reason in minor.items() if reason}
    return reasons | minor if len(minor) < len(left) else reasons


def _is_unit(name: str, cells: Cells) -> bool:
    """A column called `unit` may also name machines."""
    return hints.unit_of(name) is not None and cells.most(name, is_unit)


def _has_one_quantity(name: str, cells: Cells) -> bool:
    """Units like W and kW, which tell no streams apart."""
    return _is_unit(name, cells) and len(set(map(base_unit, cells.different(name, 20)))) == 1


def _is_flag(name: str, cells: Cells) -> bool:
    sample = cells.sample(name)
    if not sample or not (hints.quality(name) or not looks_numeric(sample[0])):
        return False
    if name.lower().endswith("_cd") and name[:-3] not in cells.names:  # some other code
        return False
    return is_flag_column(name, cells.different(name, 30))


def _flagged(flag: str, channels: list[str], flags: list[str], columns: list[str]) -> list[str]:
    """Those that a flag is named after; else all, or beside other flags the one before it."""
    if namesakes := [c for c in channels if hints.words(flag).startswith(hints.words(c) + " ")]:
        return [max(namesakes, key=len)]
    if len(flags) == 1 and len(hints.words(flag).split()) <= 2:
        return channels
    return [name for name in columns[: columns.index(flag)][-1:] if name in channels]
