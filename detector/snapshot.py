"""A detector's whole state as bytes: a version, a checksum, and MessagePack by field name."""

import struct
import zlib
from typing import Any

import msgspec
import numpy as np

from detector.life import Life
from detector.model import Model

FORMAT_VERSION = 1
_HEADER = struct.Struct("<4sHI")
_MAGIC = b"TFDS"


def dump(life: Life) -> bytes:
    body = msgspec.msgpack.encode(life, enc_hook=_encode)
    return _HEADER.pack(_MAGIC, FORMAT_VERSION, zlib.crc32(body)) + body


def load(data: bytes) -> Life:
    if len(data) < _HEADER.size or not data.startswith(_MAGIC):
        raise ValueError("this is not a detector's snapshot")
    _, version, checksum = _HEADER.unpack_from(data)
    if version > FORMAT_VERSION:
        raise ValueError(f"the snapshot has version {version}; this release reads {FORMAT_VERSION}")
    body = data[_HEADER.size :]
    if zlib.crc32(body) != checksum:
        raise ValueError("the snapshot is damaged")
    return msgspec.msgpack.decode(body, type=Life, dec_hook=_decode)


def _encode(value: Any) -> Any:
    if isinstance(value, Model):
        return value.to_mapping()
    if isinstance(value, np.generic):
        return value.item()
    return [value.dtype.str, value.shape, value.tobytes()]


def _decode(kind: Any, value: Any) -> Any:
    if kind is Model:
        return Model.from_mapping(value)
    dtype, shape, data = value
    return np.frombuffer(data, dtype).reshape(shape).copy()
