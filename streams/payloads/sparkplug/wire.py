"""Sparkplug's protobuf messages, built from the specification's field numbers for what we read."""

import functools
import math
import time
import zlib
from typing import Any

from streams.errors import PayloadError
from streams.payloads.limits import MAX_BYTES
from streams.text import read_unit

COMPRESSED = "SPBV1.0_COMPRESSED"
BOOLEAN = 11
NUMERIC, TEXT = range(1, BOOLEAN + 1), (12, 14)
_SIGNED_BITS = {1: 8, 2: 16, 3: 32, 4: 64}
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
        "string_value": (15, "string"),
        "template_value": (18, "Template"),
    },
    "Template": {"metrics": (2, "*Metric"), "is_definition": (5, "bool")},
    "PropertySet": {"keys": (1, "*string"), "values": (2, "*PropertyValue")},
    "PropertyValue": {"int_value": (3, "uint32"), "string_value": (8, "string")},
    "Payload": {
        "timestamp": (1, "uint64"),
        "metrics": (2, "*Metric"),
        "seq": (3, "uint64"),
        "uuid": (4, "string"),
        "body": (5, "bytes"),
    },
}
_VALUES = ("double_value", "float_value", "int_value", "long_value", "boolean_value")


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


def parse(data: bytes) -> Any:
    from google.protobuf.message import DecodeError

    try:
        payload = payload_type().FromString(data)
        if payload.uuid == COMPRESSED:
            payload = payload_type().FromString(_inflated(payload.body))
    except (DecodeError, zlib.error):
        raise PayloadError("not a Sparkplug B payload") from None
    return payload


def _inflated(body: bytes) -> bytes:
    """GZIP or DEFLATE, with its header or bare."""
    has_header = body[:2] == b"\x1f\x8b" or (
        body[:1] == b"\x78" and not int.from_bytes(body[:2]) % 31
    )
    inflater = zlib.decompressobj(32 + zlib.MAX_WBITS if has_header else -zlib.MAX_WBITS)
    data = inflater.decompress(body, MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise PayloadError(f"a payload above {MAX_BYTES:,} bytes", "once it is decompressed")
    if not inflater.eof:
        raise zlib.error
    return data


def unit_of(metric: Any) -> str | None:
    properties = zip(metric.properties.keys, metric.properties.values, strict=False)
    return next((read_unit(v.string_value) for key, v in properties if key == "engUnit"), None)


def value_of(metric: Any, datatype: int) -> float:
    """NaN where it is null or of bad quality."""
    properties = dict(zip(metric.properties.keys, metric.properties.values, strict=False))
    bad = "Quality" in properties and properties["Quality"].int_value != 192
    field = next((field for field in _VALUES if metric.HasField(field)), None)
    if metric.is_null or bad or field is None:
        return math.nan
    value = getattr(metric, field)
    if isinstance(value, int) and (bits := _SIGNED_BITS.get(datatype)):
        value = (value + 2 ** (bits - 1)) % 2**bits - 2 ** (bits - 1)
    return float(value)
