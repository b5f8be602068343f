"""A file that is one JSON document, or JSON Lines whose time only their structure shows."""

import contextlib
import itertools
import json
import re
from collections.abc import Iterable, Iterator
from datetime import UTC
from typing import Any

import msgspec

from streams.config import StreamConfig
from streams.errors import InputError, PayloadError
from streams.payloads import envelopes
from streams.payloads.documents import SAMPLED, Series, series_in
from streams.payloads.fields import Fields, parse_json
from streams.recordings.captures import Parser, json_line
from streams.recordings.notes import Notes
from streams.recordings.opening import MAX_DOCUMENT, too_long_a_document
from streams.roles import Timing, hints
from streams.samples import Message
from streams.text import zone_named

ONE_SAMPLE = 2000  # bytes
MAX_PARSED = 64 << 20  # what must be parsed whole takes some ten times its size

Placed = Iterator[tuple[str, Message]]


def is_document(first: bytes) -> bool:
    """Whether a file that starts so is one JSON value, or objects spread over several lines."""
    line, _, rest = first.lstrip().partition(b"\n")
    if not re.match(rb'\{\s*("|$)|\[\s*([{\[]|$)', line):
        return False
    if not rest.strip():
        return b"tailfence-capture" not in line[:100]
    try:
        parse_json(line.rstrip(b", "))
    except PayloadError:  # it goes on in the next line, unless that is a whole one
        return not (line[:1] == b"{" and rest.lstrip()[:2] == b'{"' and line[-1:] not in b"[,")
    return False


def document_messages(
    chunks: Iterable[bytes], name: str, config: StreamConfig, notes: Notes
) -> Placed:
    text, fields = _whole(chunks), Fields(config, None)
    if text[:1] == b"[":
        with contextlib.suppress(msgspec.DecodeError, RecursionError):  # spare the memory
            items = msgspec.json.decode(text, type=list[msgspec.Raw])
            first = parse_json(bytes(items[0])) if items else None
            if type(first) is dict and (fields.has_time(first) or "topic" in first):
                return _listed(map(bytes, items), name)
    if len(text) > MAX_PARSED:
        raise too_long_a_document(MAX_PARSED)
    try:
        node = parse_json(
            text if text[:1] == b"[" else b"[" + re.sub(rb"\n\}\s*\n\{", b"\n},{", text) + b"]"
        )
    except PayloadError as error:
        raise InputError(str(error)) from None
    form = envelopes.recognise(node)
    if form == "json" and config.source.format == "auto" and config.source.time_key != "none":
        document = node[0] if text[:1] == b"{" and len(node) == 1 else node
        if found := _series(document, fields):
            _doubt_zone(document, config, notes)
            return _of_series(found, name)
        if type(document) is dict and len(text) > ONE_SAMPLE:
            notes.doubt("no table with times was found in it, so it is one sample: see --format")
    return _listed(map(_encoded, [node] if form == "senml" else node), name)


def timed_parser(head: bytes, config: StreamConfig) -> Parser:
    """For JSON Lines. Where their time is under a name that is no hint, it is put under `time`."""
    rows = []
    for line in head[:1_000_000].split(b"\n")[:SAMPLED]:
        with contextlib.suppress(PayloadError):
            rows += [row] if type(row := parse_json(line.strip().rstrip(b","))) is dict else []
    plain = rows and envelopes.recognise(rows[0]) == "json" and not config.source.time_key
    if not (plain and not Fields(config, None).has_time(rows[0]) and (timing := Timing.of(rows))):
        return json_line

    def parse(line: bytes, name: str) -> Message:
        row = parse_json(line.strip().rstrip(b","))
        return Message(name, _encoded(timing.timed(row) if type(row) is dict else row), None)

    return parse


def _whole(chunks: Iterable[bytes]) -> bytes:
    parts, size = [], 0
    for chunk in chunks:
        parts.append(chunk)
        if (size := size + len(chunk)) > MAX_DOCUMENT:
            raise too_long_a_document(MAX_DOCUMENT)
    return b"".join(parts).strip()


def _series(document: Any, fields: Fields) -> list[Series]:
    if type(document) is list and document and type(document[0]) is dict:
        return [] if fields.has_time(document[0]) or "topic" in document[0] else series_in(document)
    if type(document) is not dict:
        return series_in(document)
    if envelopes.is_gateway(document):
        return list(envelopes.gateway(document))
    found = series_in(document)
    if found:
        return found if max(len(rows) for _, rows in found) > 1 else []
    # With no times, a file's one object is still more likely columns than a single sample.
    columns = {key: column for key, column in document.items() if type(column) is list}
    lengths = {len(column) for column in columns.values()}
    if len(lengths) != 1 or min(lengths) < envelopes.FEWEST_ROWS:
        return []
    if len(columns) == 1 and type((rows := next(iter(columns.values())))[0]) is dict:
        return [Series((), rows)]
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    return [Series((), rows)]


def _doubt_zone(document: Any, config: StreamConfig, notes: Notes) -> None:
    named = document.items() if type(document) is dict else ()
    zones = [str(value) for key, value in named if re.fullmatch("time ?zone|tz", hints.words(key))]
    if config.detector.timezone == "UTC" and zones and zone_named(zones[0]) not in (None, UTC):
        notes.doubt(f"it names the zone {zones[0]}: if its times are local, give --timezone")


def _of_series(found: list[Series], name: str) -> Placed:
    for identity, rows in found:
        topic = "/".join([name, *identity]).encode(errors="replace").decode()
        for place, row in enumerate(rows, start=1):
            yield f"{'/'.join(identity)} row {place}".lstrip(), Message(topic, _encoded(row), None)


def _listed(items: Iterable[bytes], name: str) -> Placed:
    for place, item in zip(itertools.count(1), items):
        try:
            message = json_line(item, name)
        except InputError:
            raise
        except (ValueError, TypeError, KeyError):
            message = Message(name, item, None)  # whose payload is then counted as unreadable
        if message:
            yield f"item {place}", message


def _encoded(node: Any) -> bytes:
    return json.dumps(node).encode()
