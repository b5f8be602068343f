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
from streams.samples import MAX_CHANNELS, Reading
from streams.store import Memory
from streams.text import Word, apart

NAMESPACE = "spBv1.0/"
MAX_METRICS = 80 * MAX_CHANNELS
MAX_NAME_BYTES = 256 << 20  # of all devices' metrics together
BYTES_PER_METRIC = 250
_CONTROL = ("bdSeq", "Node Control/", "Device Control/", "Properties/", "Node Info/")


class MissedBirth(PayloadError):
    """Data that can't be understood until the node, named by `command_topic`, is born again."""

    def __init__(self, group: str, node: str) -> None:
        super().__init__("Sparkplug data before its birth", "restart the node, or use --rebirth")
        self.command_topic = f"{NAMESPACE}{group}/NCMD/{node}"


@dataclass
class Device:
    """A device, or a node itself: its metrics by alias, their types, and their latest values."""

    names: dict[str, str] = field(default_factory=dict)
    types: dict[str, int] = field(default_factory=dict)
    values: dict[str, float] = field(default_factory=dict)
    words: dict[str, str] | None = None
    session: int | None = None
    seen: float = 0.0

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
        device = _born(payload) if kind.endswith("BIRTH") else known or Device()
        changes = _changes(payload, device, fields, is_birth=kind.endswith("BIRTH"))
        if changes is None:
            raise MissedBirth(group, edge)
        samples, readings, values = _merged(changes), [], device.values
        values = values | {name: Word.of(text) for name, text in (device.words or {}).items()}
        require_few_values(len(samples) * max(len(values), *map(len, changes.values()), 0))
        for stamp, changed in samples:
            values = {k: v for k, v in (values | changed).items() if math.isfinite(v)}
            if len(values) > MAX_CHANNELS:
                raise too_many_channels()
            numbers, words = apart(values)
            readings.append(
                Reading(stream, fields.time(stamp or None), numbers, topic, words=words)
            )
        if device is not known:
            self._add(stream, device)
            units = ((n, wire.unit_of(m)) for n, m in _named(payload.metrics, {}) if n in values)
            self._units.forget(stream)  # a birth says anew what its metrics are
            self._units.learn(stream, {name: unit for name, unit in units if name and unit})
        device = self._devices.edit(stream)
        (device.values, device.words), device.seen = apart(values), now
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
) -> dict[int, dict[str, float]] | None:
    """The new values by their times; None if they can't be read without a birth."""
    changes: dict[int, dict[str, float]] = {}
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
        if (numeric or word) and not metric.is_historical and fields.is_channel(name):
            # A birth repeats each metric's last change, however old: it is one sample, of now.
            stamp = payload.timestamp if is_birth else metric.timestamp or payload.timestamp
            changes.setdefault(stamp, {})[name] = word or wire.value_of(metric, datatype or 0)
    return changes


def _word(name: str, metric: Any, fields: Fields) -> Word | None:
    text = metric.string_value
    is_text = isinstance(text, str) and not name.startswith(_CONTROL)
    return fields.word(name, text) if is_text else None


def _merged(changes: dict[int, dict[str, float]]) -> list[tuple[int, dict[str, float]]]:
    """Changes make one sample, at the latest of their times, until a metric comes again."""
    samples: list[tuple[int, dict[str, float]]] = []
    for stamp, values in sorted(changes.items()):
        if samples and values.keys().isdisjoint(samples[-1][1].keys()):
            earlier = samples.pop()[1]
            earlier.update(values)
            values = earlier
        samples.append((stamp, values))
    return samples
