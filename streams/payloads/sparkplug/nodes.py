"""What is known of edge nodes and their devices, and the readings that their messages make."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from streams.errors import PayloadError
from streams.payloads.fields import Fields
from streams.payloads.limits import require_few_values, require_name, too_many_channels
from streams.payloads.sparkplug import wire
from streams.payloads.units import Units
from streams.samples import MAX_CHANNELS, Copy, Reading
from streams.store import Memory
from streams.text import Word, apart

NAMESPACE = "spBv1.0/"
MAX_METRICS = 80 * MAX_CHANNELS
MAX_NAME_BYTES = 256 << 20  # of all devices' metrics together
BYTES_PER_METRIC = 250
_CONTROL = ("bdSeq", "Node Control/", "Device Control/", "Properties/", "Node Info/")

_Changes = dict[int, dict[str, float]]  # the new values, by their times


class MissedBirth(PayloadError):
    """Data that can't be understood until the node, named by `command_topic`, is born again."""

    def __init__(self, group: str, node: str) -> None:
        super().__init__("Sparkplug data before its birth", "restart the node, or use --rebirth")
        self.command_topic = f"{NAMESPACE}{group}/NCMD/{node}"


@dataclass
class Device:
    """A device, or a node itself: its metrics by alias, their types, and their latest values.

    `past` has the latest of those that it has sent as historical since its birth.
    """

    names: dict[str, str] = field(default_factory=dict)
    types: dict[str, int] = field(default_factory=dict)
    values: dict[str, float] = field(default_factory=dict)
    words: dict[str, str] | None = None
    session: int | None = None
    seen: float = 0.0
    past: dict[str, float] = field(default_factory=dict)

    @property
    def size(self) -> int:
        return sum(BYTES_PER_METRIC + len(name) for name in (*self.types, *self.names.values()))


class Nodes:
    """Devices are kept by their streams' names, until their death or until they expire."""

    def __init__(self, stored: Mapping[str, Any], units: Units) -> None:
        self._units = units
        self._devices = Memory("sparkplug device", Device, stored)
        self.changes = self._devices.changes
        self._most, self._size = 0, sum(device.size for device in self._devices.entries.values())
        self._by_node: dict[str, dict[str, None]] = {}
        for stream in self._devices.entries:
            self._by_node.setdefault(_node_of(stream), {})[stream] = None

    def configure(self, most_devices: int) -> None:
        self._most = most_devices

    def read(self, topic: str, data: bytes, fields: Fields, now: float) -> list[Reading]:
        _, group, kind, edge, *below = (*topic.split("/"), "", "", "")[
            : max(topic.count("/"), 3) + 1
        ]
        if kind[1:] not in ("BIRTH", "DATA", "DEATH"):
            return []
        payload, stream = wire.parse(data), "/".join([topic.split("/")[0], group, edge, *below])
        if len(payload.metrics) > MAX_METRICS:
            raise PayloadError(f"more than {MAX_METRICS:,} Sparkplug metrics")
        if kind.endswith("DEATH"):
            return self._bury(stream, topic, payload, whole_node=kind == "NDEATH")
        known = self._devices.entries.get(stream)
        is_birth = kind.endswith("BIRTH")
        device = _born(payload) if is_birth else known or Device()
        if (changes := _changes(payload, device, fields, is_birth)) is None:
            raise MissedBirth(group, edge)
        present = device.values | {n: Word.of(text) for n, text in (device.words or {}).items()}
        # A metric that the history does not mention is taken to have been as it is now.
        old = _samples(changes[True], present | device.past)
        new = _samples(changes[False], present)
        readings = [_reading(stream, topic, *each, fields, "historical") for each in old]
        copy: Copy = "birth" if is_birth else None
        readings += [_reading(stream, topic, *each, fields, copy) for each in new]
        if device is not known:
            self._add(stream, device)
            named = _named(payload.metrics, {})
            units = {name: wire.unit_of(metric) for name, metric in named if name}
            self._units.forget(stream)  # a birth says anew what its metrics are
            self._units.learn(
                stream, {n: u for n, u in units.items() if u and fields.is_channel(n)}
            )
        device = self._devices.edit(stream)
        (device.values, device.words), device.seen = apart(new[-1][1] if new else present), now
        if old:
            told = set(device.past).union(*changes[True].values())
            device.past = {n: v for n, v in apart(old[-1][1])[0].items() if n in told}
        return readings

    def expire(self, before: float) -> None:
        for stream in [s for s, device in self._devices.entries.items() if device.seen < before]:
            self._remove(stream)

    def forget(self, streams: Iterable[str]) -> None:
        for stream in streams:
            self._remove(stream)

    def _bury(self, stream: str, topic: str, payload: Any, whole_node: bool) -> list[Reading]:
        node, session = self._devices.entries.get(stream), _session(payload)
        if whole_node and node and None not in (session, node.session) and session != node.session:
            return []  # the will of an earlier connection, delivered late
        ended = list(self._by_node.get(stream, ())) if whole_node else [stream]
        return [Reading(name, None, {}, topic, gone=True) for name in ended if self._remove(name)]

    def _add(self, stream: str, device: Device) -> None:
        known = self._devices.entries.get(stream)
        if known is None and len(self._devices.entries) >= self._most:
            raise PayloadError(f"more than {self._most:,} devices", "raise max_streams")
        if self._size + device.size - (known.size if known else 0) > MAX_NAME_BYTES:
            raise PayloadError(f"more than {MAX_NAME_BYTES >> 20} MiB of Sparkplug births")
        self._remove(stream)
        self._devices.entries[stream], self._size = device, self._size + device.size
        self._by_node.setdefault(_node_of(stream), {})[stream] = None

    def _remove(self, stream: str) -> bool:
        if device := self._devices.remove(stream):
            self._size -= device.size
            del self._by_node[node := _node_of(stream)][stream]
            if not self._by_node[node]:
                del self._by_node[node]
        return device is not None


def _reading(
    stream: str, topic: str, stamp: int, values: dict[str, float], fields: Fields, copy: Copy
) -> Reading:
    numbers, words = apart(values)
    return Reading(stream, fields.time(stamp or None), numbers, topic, copy=copy, words=words)


def _node_of(stream: str) -> str:
    return "/".join(stream.split("/")[:3])


def _session(payload: Any) -> int | None:
    return next((m.long_value or m.int_value for m in payload.metrics if m.name == "bdSeq"), None)


def _named(
    metrics: Any, aliases: Mapping[str, str], path: str = ""
) -> Iterator[tuple[str | None, Any]]:
    """Each metric with its name, which in a template is a path. None where an alias is unknown."""
    for metric in metrics:
        if not isinstance(metric.name, str):
            raise PayloadError("not a Sparkplug B payload", "a name is not UTF-8")
        name = path + metric.name if metric.name else aliases.get(str(metric.alias))
        require_name(name or "")
        if not metric.template_value.is_definition:
            yield name, metric
            if name is not None:
                yield from _named(metric.template_value.metrics, aliases, f"{name}/")


def _born(payload: Any) -> Device:
    metrics = [(name, metric) for name, metric in _named(payload.metrics, {}) if name]
    return Device(
        names={str(metric.alias): name for name, metric in metrics if metric.HasField("alias")},
        types={name: metric.datatype for name, metric in metrics},
        session=_session(payload),
    )


def _changes(
    payload: Any, device: Device, fields: Fields, is_birth: bool
) -> dict[bool, _Changes] | None:
    """By whether they are historical; None if they can't be read without a birth."""
    changes: dict[bool, _Changes] = {False: {}, True: {}}
    for name, metric in _named(payload.metrics, device.names):
        datatype = metric.datatype or device.types.get(name or "")
        # A signed number travels in an unsigned field, and only its type tells.
        untyped = datatype is None and (
            metric.HasField("int_value") or metric.HasField("long_value")
        )
        if name is None and is_birth:
            continue
        if name is None or (untyped and not name.startswith(_CONTROL)):
            return None
        numeric = (datatype is None or datatype in wire.NUMERIC) and not name.startswith(_CONTROL)
        word = _word(name, metric, fields) if datatype in wire.TEXT else None
        if (numeric or word) and fields.is_channel(name):
            # A birth repeats each metric's last change, however old: it is one sample, of now.
            is_now = is_birth and not metric.is_historical
            stamp = payload.timestamp if is_now else metric.timestamp or payload.timestamp
            value = word or wire.value_of(metric, datatype or 0)
            changes[metric.is_historical].setdefault(stamp, {})[name] = value
    return changes


def _word(name: str, metric: Any, fields: Fields) -> Word | None:
    text = metric.string_value
    is_text = isinstance(text, str) and not name.startswith(_CONTROL)
    return fields.word(name, text) if is_text else None


def _samples(changes: _Changes, values: dict[str, float]) -> list[tuple[int, dict[str, float]]]:
    """Each has the latest value of every metric, starting from these `values`."""
    merged, samples = _merged(changes), []
    require_few_values(len(merged) * max(len(values), *map(len, changes.values()), 0))
    for stamp, changed in merged:
        values = {k: v for k, v in (values | changed).items() if math.isfinite(v)}
        if len(values) > MAX_CHANNELS:
            raise too_many_channels()
        samples.append((stamp, values))
    return samples


def _merged(changes: _Changes) -> list[tuple[int, dict[str, float]]]:
    """Changes make one sample, at the latest of their times, until a metric comes again."""
    samples: list[tuple[int, dict[str, float]]] = []
    for stamp, values in sorted(changes.items()):
        if samples and values.keys().isdisjoint(samples[-1][1].keys()):
            earlier = samples.pop()[1]
            earlier.update(values)
            values = earlier
        samples.append((stamp, values))
    return samples
