"""A snapshot is a version, a checksum, and MessagePack of the stages' fields by name."""

import dataclasses
import struct
import zlib

import msgspec

from detector.measures import NAMES
from detector.pipeline import Stream
from detector.snapshot import fields, version1, version2
from detector.snapshot.moves import follow_moves
from detector.snapshot.switches import find_switches

FORMAT_VERSION = 3
MIGRATIONS = {1: version1.migrate, 2: version2.migrate}  # each to the version after it
_HEADER = struct.Struct("<4sHI")
_MAGIC = b"TFDS"


def dump(stream: Stream) -> bytes:
    tree = fields.to_tree(stream)
    names = [field.name for field in dataclasses.fields(stream.settings)]
    tree["settings"] = {name: getattr(stream.settings, name) for name in names}
    if stream.settings.measures == NAMES:
        del tree["settings"]["measures"]  # so that it gets those of later releases too
    body = msgspec.msgpack.encode(tree, enc_hook=fields.plain)
    return _HEADER.pack(_MAGIC, FORMAT_VERSION, zlib.crc32(body)) + body


def load(data: bytes) -> Stream:
    if len(data) < _HEADER.size or not data.startswith(_MAGIC):
        raise ValueError("this is not a detector's snapshot")
    _, version, checksum = _HEADER.unpack_from(data)
    if version > FORMAT_VERSION:
        raise ValueError(f"the snapshot has version {version}; this release reads {FORMAT_VERSION}")
    body = data[_HEADER.size :]
    if zlib.crc32(body) != checksum:
        raise ValueError("the snapshot is damaged")
    try:
        tree = msgspec.msgpack.decode(body)
        for older in range(version, FORMAT_VERSION):
            tree = MIGRATIONS[older](tree)
        stream = fields.from_tree(Stream, follow_moves(tree))
        if version < 3:
            find_switches(stream)
        return stream
    except (LookupError, TypeError, ValueError, AttributeError, msgspec.MsgspecError) as error:
        raise ValueError(f"the snapshot is damaged: {error!r}") from None
