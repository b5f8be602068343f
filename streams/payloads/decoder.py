"""One message to its readings, in whatever format its topic and its content show."""

import functools
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any

from msgspec.structs import replace

from streams.config import Config
from streams.errors import PayloadError
from streams.payloads import availability, envelopes, line_protocol, sparkplug
from streams.payloads.fields import Fields, Record, parse_json
from streams.payloads.limits import MAX_BYTES, require_name, too_many_channels
from streams.payloads.splitting import Splitter
from streams.payloads.units import FirstSpellings, Units
from streams.samples import MAX_CHANNELS, Copy, Message, Reading
from streams.text import SWITCHES, apart, excerpt, read_quantity, read_value

# Topics of known systems that carry orders, settings and bookkeeping rather than readings.
_NOT_READINGS = re.compile(
    r"zigbee2mqtt/(bridge/.*|.*/(set|get)(/.*)?|.*/availability)"
    r"|(.*/)?cmnd/.*|(.*/)?stat/.+/(?-i:[A-Z]+\d*)|.+/stat/(?-i:[A-Z]+\d*)"
    r"|(.*/)?tele/(.*/)?(LWT|STATE|INFO\d|RESULT)|tasmota/discovery/.*"
    r"|shellies/(.*/)?(announce|command|online|info)|shelly[^/]*/(online|rpc)|.+/status/(sys|wifi)"
    r"|homeassistant/.*/config|esphome/discover.*"
    r"|.*/(last_updated|last_changed|last_reported|unit_of_measurement|friendly_name|device_class"
    r"|state_class|supported_features|icon|attribution)"
)
_JSON_STARTS = (b"{", b"[", b'"', b"\xef\xbb\xbf")
_PLAIN = ("auto", "json")
_SPLIT = ("json", "opcua")
_ONCE_WHOLE = ("json", "rtl_433", "domoticz")  # whose streams the first release read as one


class Decoder:
    """`stored` has what it has learned of sources: their devices, keys and units."""

    def __init__(self, config: Config, stored: Mapping[str, Any]) -> None:
        self.units, self.switches = Units(stored), FirstSpellings("switches", stored)
        self._nodes, self._splitter = sparkplug.Nodes(stored, self.units), Splitter(stored)
        self.expire, self.keys = self._nodes.expire, self._splitter.changes
        self.undecided = self._splitter.undecided
        self.configure(config)

    def configure(self, config: Config) -> None:
        self._config = config
        self._fields: dict[tuple[int, bool], Fields] = {}
        self._plan = functools.lru_cache(maxsize=100_000)(self._make_plan)
        for part in (self._nodes, self._splitter, self.units, self.switches):
            part.configure(config.service.max_streams * config.service.shares[1])

    def decode(self, message: Message, now: float) -> list[Reading]:
        """The readings, oldest first. Raises `PayloadError`."""
        topic, payload, arrival, retained, redelivered = message
        form, fields, scope = self._plan(topic, arrival is not None)
        is_announced = scope is not None or (form != "skip" and payload[:1] in b'oO"')
        if is_announced and (is_up := availability.is_online(topic, payload)) is not None:
            said = Reading(topic, None, {}, topic, gone=not is_up, back=is_up, scope=scope or topic)
            return [replace(said, copy="retained") if retained else said]
        if form == "skip" or (retained and form == "sparkplug"):
            return []
        if len(payload) > MAX_BYTES:
            raise PayloadError(f"a payload above {MAX_BYTES:,} bytes", f"{len(payload):,}")
        if form == "sparkplug":
            return self._nodes.read(topic, payload, fields, now)
        copy = _copy(form, retained, redelivered)
        if form == "influx" or not payload.lstrip().startswith(_JSON_STARTS):
            form, records = "text", _text_records(form, payload, fields)
        else:
            node = parse_json(payload)
            if (
                form in _PLAIN
                and not retained
                and (reading := self._flat(topic, node, fields, copy))
            ):
                return [reading]
            form = envelopes.recognise(node) if form == "auto" else form
            records = _json_records(form, node, fields, None if retained else arrival, payload)
        sources: dict[str, list[Record]] = {}
        for record in records:
            numbers, words = apart(record.values)
            record = replace(record, values=numbers, words=words) if words else record
            if len(record.values) > MAX_CHANNELS:
                raise too_many_channels()
            sources.setdefault(_stream(topic, record.identity), []).append(record)
        may_split = form in _SPLIT and not (fields.source.stream_key or retained)
        readings = []
        for source, own in sources.items():
            split = self._splitter.split(source, own) if may_split else None
            replaces = source if split else topic if form in _ONCE_WHOLE else None
            for record in split or own:
                stream = _stream(topic, record.identity) if split else source
                values, doubt = record.values, record.doubt or self._splitter.doubts.get(source)
                if record.switches:
                    self.switches.learn(stream, record.switches)
                if record.units or record.stated:
                    values, change = self.units.converted(stream, record)
                    doubt = doubt or change
                readings.append(
                    Reading(
                        stream,
                        record.time,
                        values,
                        topic,
                        record.sequence,
                        copy,
                        doubt,
                        replaces,
                        words=record.words,
                    )
                )
        return readings if len(readings) < 2 else _oldest_first(readings)

    def forget(self, streams: Collection[str]) -> None:
        self._nodes.forget(streams)
        for stream in streams:
            self._splitter.forget(stream)
            self.units.forget(stream)
            self.switches.forget(stream)

    def changes(self) -> dict[str, Any]:
        spelled = self.units.changes() | self.switches.changes()
        return self._nodes.changes() | self._splitter.changes() | spelled

    def unused(self) -> dict[str, str]:
        """The keys that were left out so far, each with the reason."""
        return {key: why for fields in self._fields.values() for key, why in fields.unused.items()}

    def _flat(self, topic: str, node: Any, fields: Fields, copy: Copy) -> Reading | None:
        """A short cut for the usual payload: an object of numbers, with or without a time."""
        if type(node) is not dict or not envelopes.MARKS.isdisjoint(node):
            return None
        if (record := fields.flat(node)) is None or not self._splitter.passes(topic, record):
            return None
        doubt = self._splitter.doubts.get(topic)
        return Reading(
            topic, record.time, record.values, topic, record.sequence, copy, doubt, topic
        )

    def _make_plan(self, topic: str, has_arrival: bool) -> tuple[str, Fields, str | None]:
        require_name(topic)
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
        if (key := (id(config), has_arrival)) not in self._fields:
            self._fields[key] = Fields(config, self._config.files.date_order, has_arrival)
        return form, self._fields[key], availability.scope_of(topic)


def _copy(form: str, retained: bool, redelivered: bool) -> Copy:
    if retained:
        return "retained"
    if form == "zigbee2mqtt":  # it sends its whole cached state whenever anything happens
        return "cached"
    return "redelivered" if redelivered else None


def _json_records(
    form: str, node: Any, fields: Fields, arrival: float | None, payload: bytes
) -> Iterator[Record]:
    try:
        records = envelopes.UNWRAP[form](node, fields)
        for place, record in enumerate(_from_now(records, arrival) if form == "senml" else records):
            if form == "json" and not (place or record.values or _may_be_missing(node)):
                raise PayloadError("no reading in the payload", excerpt(payload))
            yield record
    except PayloadError:
        raise
    except (AttributeError, LookupError, TypeError, ValueError, OverflowError, RecursionError):
        raise PayloadError(f"not laid out as {form}", excerpt(payload)) from None


def _text_records(form: str, payload: bytes, fields: Fields) -> Iterable[Record]:
    try:
        text = payload.decode().rstrip("\0")
    except UnicodeDecodeError:
        raise PayloadError("not UTF-8 text", excerpt(payload)) from None
    if not text.strip():
        raise PayloadError("an empty payload")
    if form != "influx" and (value := read_value(text)) is not None:
        switches = {"value": text.strip()} if text.strip().lower() in SWITCHES else {}
        return [Record((), None, {"value": value} if value == value else {}, switches=switches)]
    if form != "influx" and read_quantity(text):
        return [fields.untimed(text)]
    if form != "influx" and (word := fields.word("value", text)):
        return [Record((), None, {"value": word})]
    if form == "influx" or (form == "auto" and line_protocol.looks_like(text)):
        return line_protocol.read_lines(text, fields)
    raise PayloadError("not a number, JSON or line protocol", excerpt(payload))


def _may_be_missing(node: Any) -> bool:
    """Whether a payload with no values says that they are missing, or is simply no reading."""
    if isinstance(node, dict | list):
        return any(map(_may_be_missing, node.values() if isinstance(node, dict) else node))
    if isinstance(node, str):
        return read_value(node) is not None or node.lower().startswith(("bad", "uncertain"))
    return node is None or node is False or node - node != 0 or node == 0


def _from_now(records: Iterable[Record], arrival: float | None) -> Iterator[Record]:
    """SenML's small times are relative. A pack that is all of now has no time of its own."""
    dated = False
    for record in records:
        if record.time is not None and record.time < envelopes.SENML_RELATIVE:
            dated |= bool(record.time)
            time = arrival + record.time if dated and arrival is not None else None
            record = replace(record, time=time)
        yield record


def _oldest_first(readings: list[Reading]) -> list[Reading]:
    times = [reading.time for reading in readings if reading.time is not None]
    if len(times) < len(readings):
        return readings
    # With the newest first, readings of the same time are upside down too.
    places = range(len(times))[:: -1 if times[0] > times[-1] else 1]
    return [readings[place] for place in sorted(places, key=times.__getitem__)]


def _stream(topic: str, identity: tuple[str, ...]) -> str:
    if not identity:
        return topic
    # Some brokers drop a client that publishes on a topic with white space in it.
    parts = (re.sub(r"\s", "%20", part.encode(errors="replace").decode()) for part in identity)
    require_name(name := "/".join([topic, *parts]))
    return name
