"""Sparkplug B: births name the metrics, data reports only changes, and deaths end a device.

The message types are built here from the specification's field numbers, for only the fields read.
"""

import functools
import math
import time
from typing import Any

from streams.errors import PayloadError
from streams.payloads.fields import Fields
from streams.payloads.limits import MAX_CHANNELS
from streams.samples import Reading

NAMESPACE = "spBv1.0/"
MAX_METRICS = 40 * MAX_CHANNELS
BOOLEAN = 11
_SIGNED_BITS = {1: 8, 2: 16, 3: 32, 4: 64}
_NUMERIC = range(1, BOOLEAN + 1)
_CONTROL = ("bdSeq", "Node Control/", "Device Control/", "Properties/", "Node Info/")
_FIELDS = {
    "Metric": {
        "name": (1, "string"),
        "alias": (2, "uint64"),
        "timestamp": (3, "uint64"),
        "datatype": (4, "uint32"),
        "is_historical": (5, "bool"),
        "is_null": (7, "bool"),
        "properties": (9, "PropertySet"),
        "int_value": (10, "uint32"),
        "long_value": (11, "uint64"),
        "float_value": (12, "float"),
        "double_value": (13, "double"),
        "boolean_value": (14, "bool"),
    },
    "PropertySet": {"keys": (1, "*string"), "values": (2, "*PropertyValue")},
    "PropertyValue": {"int_value": (3, "uint32")},
    "Payload": {"timestamp": (1, "uint64"), "metrics": (2, "*Metric"), "seq": (3, "uint64")},
}
_VALUES = ("double_value", "float_value", "int_value", "long_value", "boolean_value")


class MissedBirth(PayloadError):
    """Data that can't be understood until the node, named by `command_topic`, is born again."""

    def __init__(self, group: str, node: str) -> None:
        super().__init__("Sparkplug data before its birth", "restart the node, or use --rebirth")
        self.command_topic = f"{NAMESPACE}{group}/NCMD/{node}"


@functools.cache
def payload_type() -> Any:
    from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

    kinds: Any = descriptor_pb2.FieldDescriptorProto
    file = descriptor_pb2.FileDescriptorProto(name="sparkplug.proto", syntax="proto2")
    for name, fields in _FIELDS.items():
        message = file.message_type.add(name=name)
        for field_name, (number, spelled) in fields.items():
            kind = spelled.lstrip("*")
            label = kinds.LABEL_OPTIONAL if kind == spelled else kinds.LABEL_REPEATED
            field = message.field.add(name=field_name, number=number, label=label)
            if kind in _FIELDS:
                field.type, field.type_name = kinds.TYPE_MESSAGE, "." + kind
            else:
                field.type = getattr(kinds, "TYPE_" + kind.upper())
    pool = descriptor_pool.DescriptorPool()
    pool.AddSerializedFile(file.SerializeToString())
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("Payload"))


def rebirth_request() -> bytes:
    payload = payload_type()(timestamp=int(time.time() * 1000))
    payload.metrics.add(name="Node Control/Rebirth", datatype=BOOLEAN, boolean_value=True)
    return bytes(payload.SerializeToString())


def node_of(topic: str) -> str:
    levels = topic.split("/")
    return "/".join(levels[:2] + levels[3:4])


def read(topic: str, data: bytes, node: dict[str, Any], fields: Fields) -> list[Reading]:
    """Apply a message to `node`, which holds what is known of the edge node and its devices."""
    _, group, kind, edge, *device = (*topic.split("/"), "", "")[: max(topic.count("/") + 1, 4)]
    if kind[1:] not in ("BIRTH", "DATA", "DEATH"):
        return []
    payload = _parse(data)
    stream = "/".join([node_of(topic), *device])
    devices = node.setdefault("devices", {})
    session = next((m.long_value + m.int_value for m in payload.metrics if m.name == "bdSeq"), None)
    if kind == "NDEATH" and session is not None and node.get("session", session) != session:
        return []  # the will of an earlier connection, delivered late
    if kind.endswith("DEATH"):
        ended = list(devices) if kind == "NDEATH" else [stream]
        return [Reading(name, None, {}, gone=True) for name in ended if devices.pop(name, None)]
    if kind == "NBIRTH":
        node["session"] = session
    if kind.endswith("BIRTH"):
        devices[stream] = {
            "names": {str(m.alias): m.name for m in payload.metrics if m.HasField("alias")},
            "types": {m.name: m.datatype for m in payload.metrics},
            "values": {},
        }
    known = devices.get(stream) or {"names": {}, "types": {}, "values": {}}
    changes: dict[int, dict[str, float]] = {}
    for metric in payload.metrics:
        name = metric.name or known["names"].get(str(metric.alias))
        if name is None:
            raise MissedBirth(group, edge)
        datatype = metric.datatype or known["types"].get(name, BOOLEAN)
        wanted = datatype in _NUMERIC and not name.startswith(_CONTROL) and fields.is_channel(name)
        if wanted and not metric.is_historical:
            # A birth repeats each metric's last change, however old: it is one sample, of now.
            stamp = (kind.endswith("DATA") and metric.timestamp) or payload.timestamp
            changes.setdefault(stamp, {})[name] = _value(metric, datatype)
    if len(known["values"]) + len(payload.metrics) > 2 * MAX_METRICS:
        raise PayloadError(f"more than {MAX_METRICS} Sparkplug metrics")
    devices[stream] = known
    readings = []
    for stamp, values in _merged(changes):
        known["values"] = {k: v for k, v in (known["values"] | values).items() if math.isfinite(v)}
        readings.append(Reading(stream, fields.time(stamp or None), known["values"]))
    return readings


def _merged(changes: dict[int, dict[str, float]]) -> list[tuple[int, dict[str, float]]]:
    """Changes make one sample, at the latest of their times, until a metric comes again."""
    samples: list[tuple[int, dict[str, float]]] = []
    for stamp, values in sorted(changes.items()):
        if samples and samples[-1][1].keys().isdisjoint(values):
            values = samples.pop()[1] | values
        samples.append((stamp, values))
    return samples


def _parse(data: bytes) -> Any:
    from google.protobuf.message import DecodeError

    try:
        payload = payload_type().FromString(data)
    except DecodeError:
        raise PayloadError("not a Sparkplug B payload") from None
    if not all(isinstance(metric.name, str) for metric in payload.metrics):
        raise PayloadError("not a Sparkplug B payload", "a name is not UTF-8")
    return payload


def _value(metric: Any, datatype: int) -> float:
    properties = dict(zip(metric.properties.keys, metric.properties.values, strict=False))
    bad = "Quality" in properties and properties["Quality"].int_value != 192
    field = next((field for field in _VALUES if metric.HasField(field)), None)
    if metric.is_null or bad or field is None:
        return math.nan
    value = getattr(metric, field)
    if isinstance(value, int) and (bits := _SIGNED_BITS.get(datatype)):
        value = (value + 2 ** (bits - 1)) % 2**bits - 2 ** (bits - 1)
    return float(value)
