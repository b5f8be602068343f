"""From a JSON value to channels and a time: the part that all JSON formats share."""

import functools
import json
import math
import re
from datetime import tzinfo
from typing import Any, NamedTuple

import msgspec

from detector.names import find
from streams.config import SourceSettings
from streams.config.schema import names
from streams.errors import PayloadError
from streams.payloads.limits import MAX_DEPTH, require_name, too_deep, too_many_channels
from streams.samples import MAX_CHANNELS
from streams.text import AmbiguousDate, DateOrder, epoch, excerpt, parse_time, read_value

AMBIGUOUS = "the day or the month may come first: settle it with --date-order"
TIME_KEYS = ("time", "timestamp", "ts", "datetime", "date_time", "_time", "@timestamp", "last_seen")
_METADATA = re.compile(
    r"(.*[._ -])?(id|uid|uuid|mac|imei|serial|seq|sequence|seqno|sequence_?number|f_?cnt|f_?port"
    r"|rssi|snr|lqi|linkquality|link_quality|uptime|uptimesec|version|firmware|epoch"
    r"|time_?stamp|ts|last_seen|last_updated|last_changed|unixtime)"
    r"|(.*\.)?quality|(time|datetime|date|_time|@timestamp)|(wifi|update|rx_metadata)\..*",
    re.IGNORECASE,
)
_SEQUENCE = re.compile(r"seq(no|uence_?(number)?)?|f_?cnt", re.IGNORECASE)
_CAMEL_ID = re.compile(r".*[a-z]I[dD]")
_QUALITY_KEYS = frozenset({"quality", "Quality", "q"})
_VALUE_KEYS = ("value", "Value", "v", "val")
_SLIPS = re.compile(r'("(?:[^"\\]|\\.)*+"?)|(?<![\w.+])(?<![eE]-)0+(?=\d)|,(?=\s*[}\]])')


class Record(NamedTuple):
    """A sample inside a payload. `identity` tells it from other streams on the same topic."""

    identity: tuple[str, ...]
    time: float | None
    values: dict[str, float]
    sequence: float | None = None


class _Plan(NamedTuple):
    """For objects with certain keys. `channels` are the others, if all of them are channels."""

    time_key: str | None
    sequence_key: str | None
    channels: list[str] | None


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


def good(quality: Any) -> bool:
    """Whether a quality flag vouches for its value: true, "good", or classic OPC's 192 to 255."""
    if isinstance(quality, str):
        return not quality.lower().startswith(("bad", "uncertain", "invalid", "false", "stale"))
    return quality is not False and not (type(quality) is int and 0 <= quality < 192)


class Fields:
    """Reads JSON values by one stream's settings."""

    def __init__(
        self, source: SourceSettings, zone: tzinfo, order: DateOrder | None, inputs: tuple[str, ...]
    ) -> None:
        self.source, self.zone, self._order, self._inputs = source, zone, order, inputs
        self.unused: dict[str, str] = {}
        self.is_channel = functools.lru_cache(maxsize=4096)(self._is_channel)
        self._plan = functools.lru_cache(maxsize=256)(self._make_plan)

    def time(self, value: Any) -> float | None:
        try:
            if value is None or self.source.time_key == "none":
                return None
            if type(value) in (int, float):
                return epoch(value)
            if isinstance(value, str) and len(value) < 100:
                return parse_time(value, self.zone, self._order)
        except AmbiguousDate:
            raise PayloadError(AMBIGUOUS, excerpt(value)) from None
        except ValueError:
            pass
        raise PayloadError("unreadable time", excerpt(value))

    def values(self, node: Any, name: str = "") -> dict[str, float]:
        """The channels in a value, nested ones named by their path with dots."""
        found: dict[str, float] = {}
        self._collect(node, name, 0, found)
        return found

    def record(self, node: Any) -> Record:
        """A plain payload: a number, an array, or an object with perhaps a time and an identity."""
        if type(node) is not dict:
            return Record((), None, self.values(node))
        plan = self._plan if len(node) <= 2 * MAX_CHANNELS else self._make_plan
        time_key, sequence_key, channels = plan(tuple(node))
        time = self.time(_at(node, time_key)) if time_key else None
        sequence = count(node[sequence_key]) if sequence_key else None
        identity: tuple[str, ...] = ()
        if self.source.stream_key:
            if not isinstance(name := _at(node, self.source.stream_key), str | int):
                raise PayloadError("no value for stream_key", self.source.stream_key)
            identity = (str(name),)
        if channels is not None:
            values = {name: node[name] for name in channels}
            if set(map(type, values.values())) == {float} and math.isfinite(sum(values.values())):
                return Record(identity, time, values, sequence)
        return Record(identity, time, self.values(node), sequence)

    def _collect(self, node: Any, path: str, depth: int, found: dict[str, float]) -> None:
        if depth > MAX_DEPTH:
            raise too_deep()
        if type(node) is dict:
            trusted = _QUALITY_KEYS.isdisjoint(node) or _trusted(node)
            if path and (key := next((k for k in _VALUE_KEYS if k in node), None)):
                beside = (k for k in node.keys() - {key, *_QUALITY_KEYS} if self.is_channel(k))
                if not any(type(node[k]) in (int, float) for k in beside if k != "t"):
                    self._collect(node[key] if trusted else None, path, depth + 1, found)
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
                    self._leave(name, "text")
                elif value == value:
                    found[name] = value
                    if len(found) > MAX_CHANNELS:
                        raise too_many_channels()

    def _leave(self, name: str, reason: str) -> bool:
        if len(self.unused) < MAX_CHANNELS:
            self.unused[name] = reason
        return False

    def _is_channel(self, name: str) -> bool:
        require_name(name)
        if any(names(key, name) for key in self._inputs):
            return True
        if any(key and names(key, name) for key in (self.source.time_key, self.source.stream_key)):
            return False
        wanted = self.source.wanted(name)
        if wanted is not None:
            return wanted or self._leave(name, "left out as asked")
        if name.strip().lower() in TIME_KEYS:
            return False
        metadata = _METADATA.fullmatch(name) or _CAMEL_ID.fullmatch(name)
        return not metadata or self._leave(name, "metadata")

    def _make_plan(self, keys: tuple[str, ...]) -> _Plan:
        for key in keys:
            require_name(key)
        time_key = self._find_time_key(keys)
        others = [key for key in keys if key != time_key]
        picked = self.source.channels or self.source.ignore or not _QUALITY_KEYS.isdisjoint(keys)
        plain = not picked and all(map(self.is_channel, others))
        sequence_key = next(filter(_SEQUENCE.fullmatch, keys), None)
        return _Plan(time_key, sequence_key, others if plain else None)

    def _find_time_key(self, keys: tuple[str, ...]) -> str | None:
        if self.source.time_key:
            return self.source.time_key
        by_lower = {key.strip().lower(): key for key in keys}
        return next((by_lower[key] for key in TIME_KEYS if key in by_lower), None)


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
