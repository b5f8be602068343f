"""From a JSON value to channels and a time: the part that all JSON formats share."""

import functools
import json
import math
import re
import types
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import msgspec

from detector.names import find, fold
from detector.times import zone
from streams.config import StreamConfig
from streams.config.schema import names
from streams.errors import PayloadError
from streams.payloads.limits import MAX_DEPTH, require_name, too_deep, too_many_channels
from streams.roles import Timing, good, hints, is_time, measured_in, parts_named, radio_settings
from streams.samples import MAX_CHANNELS
from streams.text import (
    CALENDAR_FROM,
    SWITCHES,
    AmbiguousDate,
    DateOrder,
    Word,
    base_unit,
    epoch,
    excerpt,
    is_unit,
    parse_time,
    read_quantity,
    read_unit,
    read_value,
    read_word,
    says_none,
)

AMBIGUOUS = "the day or the month may come first: settle it with --date-order"
TIME_KEYS = ("time", "timestamp", "ts", "datetime", "date_time", "_time", "@timestamp", "last_seen")
MOST_UNIT_KEYS = 32
_LIKE_A_NUMBER = re.compile(r"\W{0,2}\d+([.,]\d+(?![.\d])|[;|]| \S+$)")
_FLOATS, _NUMBERS = frozenset({float}), frozenset({float, int, bool})
_NOTHING: Mapping[str, Any] = types.MappingProxyType({})
_CLOCK = re.compile(r"\d\d?:\d")
_EPOCH = re.compile(r"19(69|70)-|[-/ ]19(69|70)\b")
_QUALITY_KEYS = frozenset({"quality", "Quality", "q"})
_VALUE_KEYS = ("value", "Value", "v", "val")
_SLIPS = re.compile(r'("(?:[^"\\]|\\.)*+"?)|(?<![\w.+])(?<![eE]-)0+(?=\d)|,(?=\s*[}\]])')


class Record(msgspec.Struct, frozen=True, gc=False):
    """A sample inside a payload. `identity` tells it from other streams on the same topic.

    `tags` are fields that may turn out to do that too, and those that are `sure` do once they
    differ. `doubt` says what may have been misread. `units` were written with their numbers, and
    those that are `stated` apart from them. `switches` are the words that a 0 or a 1 was sent as.
    """

    identity: tuple[str, ...]
    time: float | None
    values: dict[str, float]
    sequence: float | None = None
    units: Mapping[str, str] = _NOTHING
    doubt: str | None = None
    tags: Mapping[str, str | int] = _NOTHING
    sure: tuple[str, ...] = ()
    words: dict[str, str] | None = None
    stated: Mapping[str, str] = _NOTHING
    switches: Mapping[str, str] = _NOTHING


class _Plan(NamedTuple):
    """For objects with certain keys. `channels` are the others, if all of them are channels.

    The time is under `time_key`, with any `date_key`; else perhaps under one that is `hinted`; else
    in `parts`. Keys that are `left_out` are no readings beside the others.
    """

    time_key: str | None
    date_key: str | None
    hinted: list[str]
    parts: dict[str, str]
    sequence_key: str | None
    left_out: list[str]
    channels: list[str] | None
    may_have_tags: bool


@dataclass(slots=True)
class _Found:
    values: dict[str, float] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    stated: dict[str, str] = field(default_factory=dict)
    switches: dict[str, str] = field(default_factory=dict)
    doubt: str | None = None

    def state(self, units: dict[str, str], prefix: str, first: int) -> None:
        """Take the units that an object's keys give to its values, which start at the `first`."""
        own = list(self.values.items())[first:]
        numbers = [name.removeprefix(prefix) for name, value in own if type(value) is not Word]
        for key, text in units.items():
            for name in measured_in(key, numbers):
                # Beside anything but a value, a `unit` may well be a machine's name.
                is_sure = hints.unit_of(key) or hints.value(name) or is_unit(text)
                if is_sure and (unit := read_unit(text)):
                    self.stated.setdefault(prefix + name, unit)

    def record(self, identity: tuple[str, ...], time: float | None, **more: Any) -> Record:
        return Record(
            identity,
            time,
            self.values,
            units=self.units,
            doubt=self.doubt,
            stated=self.stated,
            switches=self.switches,
            **more,
        )


def parse_json(payload: bytes) -> Any:
    """JSON, also with the NaN, leading zeros, last commas, marks and NULs that devices send."""
    try:
        return msgspec.json.decode(payload)
    except (ValueError, RecursionError):
        pass
    try:
        text = payload.decode("utf-8-sig", errors="replace").rstrip("\0")
        return json.loads(_SLIPS.sub(lambda found: found[1] or "", text))
    except RecursionError:
        raise too_deep() from None
    except ValueError:
        raise PayloadError("not valid JSON", excerpt(payload)) from None


def number(value: Any) -> float | None:
    """A JSON leaf as a reading: NaN where it is missing, None where it is something else."""
    if isinstance(value, int | float):
        return float(value) if abs(value) < 1e308 else math.nan
    if isinstance(value, str):
        return read_value(value)
    return math.nan if value is None else None


def count(value: Any) -> float | None:
    """A JSON leaf as a sequence number."""
    return float(value) if type(value) is int and 0 <= value < 2**53 else None


class Fields:
    """Reads JSON values by one stream's settings. Among the values that it gives may be `Word`s.

    Where messages `have_arrivals`, a date in 1970 is no time: the device's clock is unset.
    """

    def __init__(
        self, config: StreamConfig, order: DateOrder | None, have_arrivals: bool = False
    ) -> None:
        self._have_arrivals = have_arrivals
        self.source, self._config, self._order = config.source, config, order
        self._zone = zone(config.detector.timezone)
        self._stream_key = None if self.source.stream_key == "none" else self.source.stream_key
        self.unused: dict[str, str] = {}
        self.is_channel = functools.lru_cache(maxsize=4096)(self._is_channel)
        self._word = functools.lru_cache(maxsize=4096)(self._read_word)
        self._plan = functools.lru_cache(maxsize=256)(self._make_plan)

    def time(self, value: Any) -> float | None:
        try:
            if value is None or self.source.time_key == "none":
                return None
            if type(value) in (int, float):
                return epoch(value)
            if isinstance(value, str) and len(value) < 100:
                time = parse_time(value, self._zone, self._order)
                is_unset = self._have_arrivals and time < CALENDAR_FROM and _EPOCH.search(value)
                return None if is_unset else time
        except AmbiguousDate:
            raise PayloadError(AMBIGUOUS, excerpt(value)) from None
        except ValueError:
            pass
        raise PayloadError("unreadable time", excerpt(value))

    def values(self, node: Any, name: str = "") -> dict[str, float]:
        """The channels in a value, nested ones named by their path with dots."""
        return self.untimed(node, name).values

    def untimed(self, node: Any, name: str = "") -> Record:
        self._collect(node, name, 0, found := _Found())
        return found.record((), None)

    def word(self, name: str, text: str) -> Word | None:
        """The state that a channel's text may name. A long text is none, and is not cached."""
        return self._word(name, text) if len(text) < 100 else None

    def _read_word(self, name: str, text: str) -> Word | None:
        is_wanted = self._config.asks_for(name) or not hints.describes(name.rpartition(".")[2])
        if not (self._config.takes_words and is_wanted) or is_time(text):
            return None
        return None if self.source.calls_missing(text) else read_word(text)

    def has_time(self, node: dict[str, Any]) -> bool:
        plan = self._plan_for(node)
        return bool(plan.time_key and _at(node, plan.time_key) is not None) or bool(
            plan.parts or any(is_time(node[key]) for key in plan.hinted)
        )

    def record(self, node: Any) -> Record:
        """A plain payload: a number, an array, or an object with perhaps a time and an identity."""
        if type(node) is not dict:
            return self.untimed(node)
        plan = self._plan_for(node)
        time, used = self._time_of(node, plan)
        sequence = count(node[plan.sequence_key]) if plan.sequence_key else None
        identity: tuple[str, ...] = ()
        if self._stream_key:
            if not isinstance(name := _at(node, self._stream_key), str | int):
                raise PayloadError("no value for stream_key", self._stream_key)
            identity = (str(name),)
        if not used and (values := _numbers(node, plan)):
            return Record(identity, time, values, sequence)
        if used or plan.left_out:
            node = {
                key: v for key, v in node.items() if key not in used and key not in plan.left_out
            }
        self._collect(node, "", 0, found := _Found())
        tags = {
            key: base_unit(str(value)) if found.stated and _is_unit_key(key, value) else value
            for key, value in node.items()
            if (type(value) is int and hints.key(key))
            or (
                type(value) is str
                and type(found.values.get(key)) is not float
                and _is_tag(key, value, plan)
            )
        }
        return found.record(identity, time, sequence=sequence, tags=tags)

    def flat(self, node: dict[str, Any]) -> Record | None:
        """As `record`, if the object has only numbers and perhaps a time that can be read."""
        plan = self._plan_for(node)
        if self._stream_key or plan.hinted or plan.parts or not (values := _numbers(node, plan)):
            return None
        stamp = node.get(plan.time_key) if plan.time_key else None
        if plan.time_key and (plan.date_key or type(stamp) not in (int, float, str)):
            return None
        sequence = count(node[plan.sequence_key]) if plan.sequence_key else None
        return Record((), self.time(stamp), values, sequence)

    def _plan_for(self, node: dict[str, Any]) -> _Plan:
        return (self._plan if len(node) <= 2 * MAX_CHANNELS else self._make_plan)(tuple(node))

    def _time_of(self, node: dict[str, Any], plan: _Plan) -> tuple[float | None, Collection[str]]:
        """The time, and the keys that gave it though their names alone would not have."""
        if plan.time_key:
            value = _at(node, plan.time_key)
            if plan.date_key and type(value) is str and _CLOCK.match(value):
                value = f"{node[plan.date_key]} {value}"
            return self.time(value), ()
        for key in plan.hinted:
            # A date alone more likely describes the sample than times it.
            if is_time(value := node[key]) and (
                type(value) is not str or len(value) > 10 or value.isdigit()
            ):
                return self.time(value), (key,)
        if plan.parts:
            return self.time(Timing(None, plan.parts).timed(node)["time"]), plan.parts.values()
        return None, ()

    def _collect(self, node: Any, path: str, depth: int, found: _Found) -> None:
        if depth > MAX_DEPTH:
            raise too_deep()
        before, unit_keys = len(found.values), []
        if type(node) is dict:
            unit_keys = [key for key, child in node.items() if _is_unit_key(key, child)]
            trusted = _QUALITY_KEYS.isdisjoint(node) or _trusted(node)
            if path and (key := next((k for k in _VALUE_KEYS if k in node), None)):
                beside = (k for k in node.keys() - {key, *_QUALITY_KEYS} if self.is_channel(k))
                if not any(type(node[k]) in (int, float) for k in beside if k != "t"):
                    self._collect(node[key] if trusted else None, path, depth + 1, found)
                    bare = (read_unit(node[k]) for k in unit_keys if not hints.unit_of(k))
                    if path in found.values and (unit := next(bare, None)):
                        found.stated[path] = unit
                    return
            children: Any = node.items() if trusted else dict.fromkeys(node).items()
            if "q" in node and _is_flag(node):
                children = [(key, child) for key, child in children if key != "q"]
        elif type(node) is list:
            children = ((str(index), child) for index, child in enumerate(node))
        else:
            children, path = [(path or "value", node)], ""
        prefix = path + "." if path else ""
        for key, child in children:
            kind = type(child)
            if kind is dict or kind is list:
                require_name(prefix + key)
                self._collect(child, prefix + key, depth + 1, found)
            elif self.is_channel(name := prefix + key):
                value = child if kind is float and child - child == 0 else number(child)
                if value is None:
                    value = self._read_text(name, child, found)
                elif value != value and _is_none(child) and hints.trouble(name):
                    value = self.word(name, "none") or value
                elif kind is str and child.strip().lower() in SWITCHES:
                    found.switches[name] = child.strip()
                if value == value:
                    found.values[name] = value
                    if len(found.values) > MAX_CHANNELS:
                        raise too_many_channels()
        if unit_keys:
            found.state({key: node[key] for key in unit_keys[:MOST_UNIT_KEYS]}, prefix, before)

    def _read_text(self, name: str, text: str, found: _Found) -> float:
        if quantity := read_quantity(text):
            found.units[name] = quantity[1]
            return quantity[0]
        if word := self.word(name, text):
            return word
        self._leave(name, "text")
        if _LIKE_A_NUMBER.match(text) and not is_time(text):
            found.doubt = (
                f"the text under {name!r} is dropped, though it looks like numbers: "
                "give --format, or --ignore if it is no reading"
            )
        return math.nan

    def _leave(self, name: str, reason: str) -> bool:
        if len(self.unused) < MAX_CHANNELS:
            self.unused[name] = reason
        return False

    def _is_channel(self, name: str) -> bool:
        require_name(name)
        if any(names(key, name) for key in self._config.named):
            return True
        if any(key and names(key, name) for key in (self.source.time_key, self._stream_key)):
            return False
        wanted = self.source.wanted(name)
        if wanted is not None:
            return wanted or self._leave(name, "left out as asked")
        if name.strip().lower() in TIME_KEYS:
            return False
        if self._config.has_limit(name):
            return True
        metadata = (
            hints.bookkeeping(name)
            or fold(name.rpartition(".")[2]) == "quality"
            or fold(name) == "date"
        )
        return not metadata or self._leave(name, "metadata")

    def _make_plan(self, keys: tuple[str, ...]) -> _Plan:
        for key in keys:
            require_name(key)
        by_name = {fold(key): key for key in keys}
        time_key = self.source.time_key or next(
            (by_name[k] for k in TIME_KEYS if k in by_name), None
        )
        free = [key for key in keys if not self._config.asks_for(key)]
        others = [key for key in keys if key != time_key]
        picked = self.source.channels or self.source.ignore or not _QUALITY_KEYS.isdisjoint(keys)
        left_out = [key for key in radio_settings(keys) if key in free]
        for key in left_out:
            self._leave(key, "a radio setting")
        return _Plan(
            time_key,
            by_name.get("date") if time_key else None,
            [] if time_key else [key for key in free if hints.event_time(key)],
            {} if time_key else parts_named(free),
            next(filter(hints.sequence, keys), None),
            left_out,
            others if not (picked or left_out) and all(map(self.is_channel, others)) else None,
            any(map(hints.key, keys)),
        )


def _numbers(node: dict[str, Any], plan: _Plan) -> dict[str, float] | None:
    """The channels' values, if each is a number that needs no further look."""
    if not plan.channels or len(plan.channels) > MAX_CHANNELS:
        return None
    values = {name: node[name] for name in plan.channels}
    if (kinds := set(map(type, values.values()))) != _FLOATS:
        if plan.may_have_tags or not kinds <= _NUMBERS:
            return None
        if not max(map(abs, values.values())) < 1e308:
            return None
        values = {name: float(value) for name, value in values.items()}
    return values if math.isfinite(sum(values.values())) else None


def _is_unit_key(key: str, value: Any) -> bool:
    return type(value) is str and len(key) < 100 and hints.unit_of(key) is not None


def _is_none(value: Any) -> bool:
    return value is None or (type(value) is str and says_none(value))


def _is_tag(key: str, value: str, plan: _Plan) -> bool:
    return len(value) <= 100 and key not in (plan.time_key, plan.date_key) and not is_time(value)


def _is_flag(node: dict[str, Any]) -> bool:
    """A key `q` is a flag beside a value's key; elsewhere it may well be a flow."""
    return isinstance(node["q"], bool | str) and any(key in node for key in _VALUE_KEYS)


def _trusted(node: dict[str, Any]) -> bool:
    flags = [node[key] for key in ("quality", "Quality") if key in node]
    # A number called quality may be a score of the air or of the link, unless it marks one value.
    if not any(key in node for key in _VALUE_KEYS):
        flags = [flag for flag in flags if isinstance(flag, bool | str)]
    return all(map(good, flags)) and not ("q" in node and _is_flag(node) and not good(node["q"]))


def _at(node: Any, path: str) -> Any:
    """The value under a key, or else under a path of keys with dots between them."""
    if path in node:
        return node[path]
    if (value := _under(node, path)) is not None:
        return value
    return functools.reduce(_under, path.split("."), node)


def _under(node: Any, key: str) -> Any:
    keys = list(node) if isinstance(node, dict) else []
    return None if (place := find(key, keys)) is None else node[keys[place]]
