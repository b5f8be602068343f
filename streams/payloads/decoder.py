"""One message to its readings, in whatever format its topic and its content show."""

import functools
import re
from collections.abc import Iterable
from typing import Any

from detector.times import zone
from streams.config import Config, StreamConfig
from streams.errors import PayloadError
from streams.payloads import envelopes, line_protocol, sparkplug
from streams.payloads.fields import Fields, Record, parse_json
from streams.payloads.limits import MAX_BYTES, MAX_CHANNELS, MAX_LEVELS, MAX_NAME, too_many_channels
from streams.samples import Message, Reading
from streams.text import DateOrder, excerpt, read_value

# Topics of known systems that carry orders, settings and bookkeeping rather than readings.
_NOT_READINGS = re.compile(
    r"zigbee2mqtt/(bridge/.*|.*/(set|get)(/.*)?|.*/availability)"
    r"|(.*/)?(cmnd|stat)/.+/(?-i:[A-Z]+\d*)|(.*/)?tele/(.*/)?(LWT|STATE|INFO\d|RESULT)|tasmota/discovery/.*"
    r"|shellies/(.*/)?(announce|command|online|info)|shelly[^/]*/(online|rpc|status/(sys|wifi))"
    r"|homeassistant/.*/config|esphome/discover.*"
    r"|.*/(last_updated|last_changed|last_reported|unit_of_measurement|friendly_name|device_class"
    r"|state_class|supported_features|icon|attribution)"
)
_PRESENCE = frozenset({"online", "offline"})

Memory = dict[str, Any]


class Decoder:
    """`memory` holds what formats must remember between messages; `changed` names new entries."""

    def __init__(self, config: Config, memory: Memory, changed: set[str]) -> None:
        self._config, self._memory, self._changed = config, memory, changed
        self._fields: dict[int, Fields] = {}
        self._plan = functools.lru_cache(maxsize=100_000)(self._make_plan)

    def decode(self, message: Message) -> list[Reading]:
        topic, payload, arrival, _ = message
        form, fields = self._plan(topic)
        if form == "skip":
            return []
        if len(payload) > MAX_BYTES:
            raise PayloadError(f"a payload above {MAX_BYTES:,} bytes", f"{len(payload):,}")
        if form == "sparkplug":
            key = self._claim("sparkplug:" + sparkplug.node_of(topic))
            readings = sparkplug.read(topic, payload, self._memory.setdefault(key, {}), fields)
        else:
            readings = [
                Reading(_stream(topic, identity), time, values)
                for identity, time, values in self._records(form, payload, fields, arrival)
            ]
        if form == "zigbee2mqtt":
            readings = [self._unless_repeated(reading) for reading in readings]
        for reading in readings:
            if len(reading.values) > MAX_CHANNELS:
                raise too_many_channels(len(reading.values))
            if len(reading.stream) > MAX_NAME or reading.stream.count("/") >= MAX_LEVELS:
                raise PayloadError(f"a name above {MAX_NAME:,} characters or {MAX_LEVELS} levels")
        return readings

    def unused(self) -> dict[str, str]:
        """The keys that were left out so far, each with the reason."""
        return {key: why for fields in self._fields.values() for key, why in fields.unused.items()}

    def _records(
        self, form: str, payload: bytes, fields: Fields, arrival: float | None
    ) -> Iterable[Record]:
        if form == "influx" or not payload.lstrip().startswith((b"{", b"[", b'"', b"\xef\xbb\xbf")):
            return _text_records(form, payload, fields)
        node = parse_json(payload)
        if form == "auto":
            form = envelopes.recognise(node)
        try:
            records = list(envelopes.UNWRAP[form](node, fields))
        except (AttributeError, KeyError, TypeError, OverflowError, RecursionError):
            raise PayloadError(f"not laid out as {form}", excerpt(payload)) from None
        if form == "senml":
            return [_from_now(record, arrival) for record in records]
        if form == "json" and not records[0].values and not _may_be_missing(node):
            raise PayloadError("no reading in the payload", excerpt(payload))
        return records

    def _unless_repeated(self, reading: Reading) -> Reading:
        """Zigbee2MQTT sends its cached state again: with no new time, that is no news."""
        key = "repeat:" + reading.stream
        if self._memory.get(key) == [reading.time, reading.values]:
            return reading._replace(values={})
        self._memory[self._claim(key)] = [reading.time, reading.values]
        return reading

    def _claim(self, key: str) -> str:
        """Mark an entry of the memory as changed. There may be as many as there may be streams."""
        most = self._config.service.max_streams
        if key not in self._memory and len(self._memory) >= most + len(self._config.joins):
            raise PayloadError(f"more than {most:,} devices", "raise max_streams")
        self._changed.add(key)
        return key

    def _make_plan(self, topic: str) -> tuple[str, Fields]:
        config = self._config.for_stream(topic)
        form: str = config.source.format
        if (form != "json" and _NOT_READINGS.fullmatch(topic)) or (
            form == "zigbee2mqtt" and _NOT_READINGS.fullmatch(re.sub("^[^/]*", form, topic))
        ):
            form = "skip"
        elif form == "auto" and topic.startswith(sparkplug.NAMESPACE):
            form = "sparkplug"
        elif form == "auto" and topic.startswith("zigbee2mqtt/"):
            form = "zigbee2mqtt"
        if id(config) not in self._fields:
            self._fields[id(config)] = _fields_for(config, self._config.files.date_order)
        return form, self._fields[id(config)]


def _fields_for(config: StreamConfig, order: DateOrder | None) -> Fields:
    named = (*config.model.outputs, *config.model.inputs) if config.model else ()
    return Fields(
        config.source, zone(config.detector.timezone), order, config.detector.inputs + named
    )


def _text_records(form: str, payload: bytes, fields: Fields) -> list[Record]:
    try:
        text = payload.decode().rstrip("\0")
    except UnicodeDecodeError:
        raise PayloadError("not UTF-8 text", excerpt(payload)) from None
    if not text.strip():
        raise PayloadError("an empty payload")
    if form != "influx" and (value := read_value(text)) is not None:
        return [Record((), None, {"value": value} if value == value else {})]
    if text.strip().lower() in _PRESENCE:
        return []
    if form == "influx" or (form == "auto" and line_protocol.looks_like(text)):
        return list(line_protocol.read_lines(text, fields))
    raise PayloadError("not a number, JSON or line protocol", excerpt(payload))


def _may_be_missing(node: Any) -> bool:
    """Whether a payload with no values says that they are missing, or is simply no reading."""
    if isinstance(node, dict | list):
        return any(map(_may_be_missing, node.values() if isinstance(node, dict) else node))
    if isinstance(node, str):
        return read_value(node) is not None or node.lower().startswith(("bad", "uncertain"))
    return node is None or node is False or node - node != 0 or node == 0


def _from_now(record: Record, arrival: float | None) -> Record:
    if record.time is None or record.time >= envelopes.SENML_RELATIVE:
        return record
    return record._replace(time=None if arrival is None else arrival + record.time)


def _stream(topic: str, identity: tuple[str, ...]) -> str:
    if not identity:
        return topic
    # Some brokers drop a client that publishes on a topic with white space in it.
    parts = (re.sub(r"\s", "%20", part.encode(errors="replace").decode()) for part in identity)
    return "/".join([topic, *parts])
