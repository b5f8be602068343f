"""JSON formats that wrap their readings: how each is recognised, and where its readings lie."""

import collections
import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from msgspec.structs import replace

from streams.errors import PayloadError
from streams.payloads.documents import Series, series_in
from streams.payloads.fields import Fields, Record, count, number
from streams.payloads.limits import require_few_values
from streams.roles import good
from streams.text import read_unit

Unwrap = Callable[[Any, Fields], Iterator[Record]]

SENML_RELATIVE = 2**28
_BATCH_KEYS = ("samples", "readings", "data", "records", "values", "batch", "measurements")
_SENML_LABELS = {
    "bn",
    "bt",
    "bu",
    "bv",
    "bs",
    "bver",
    "n",
    "u",
    "v",
    "vs",
    "vb",
    "vd",
    "s",
    "t",
    "ut",
}
_UA_WRITERS = ("PublisherId", "WriterGroupName", "DataSetWriterName")
_RTL_433_RADIO = ("channel", "mic", "mod", "freq", "freq1", "freq2", "noise", "protocol", "subtype")
_DOMOTICZ_VALUE = re.compile(r"[ns]value\d*")
FEWEST_ROWS = 5  # of a table that lies beside readings, for the table to be what is meant
MARKS = frozenset(
    {"idx", "model", "aenergy", "method", "fields", "metrics", "end_device_ids", "values"}
    | {"MessageType", "Messages", "Payload"}
)
_CONTAINERS = frozenset({dict, list})
_SHELLY_NOISE = re.compile(r"(^|\.)(by_minute\.\d+|minute_ts|tF)$|^(sys|wifi|cloud|mqtt|ws)\.")


def recognise(node: Any) -> str:
    """The format that a parsed payload can only be, else plain `json`."""
    listed = type(node) is list
    first = node[0] if listed and node else node
    if type(first) is not dict:
        return "json"
    if listed and _is_senml(node[:3]):
        return "senml"
    if MARKS.isdisjoint(first):
        return "json"
    if "idx" in first and not first.keys().isdisjoint(("nvalue", "svalue", "svalue1")):
        return "domoticz"
    if _has(first, "time", "model") and not first.keys().isdisjoint(("id", "channel")):
        return "rtl_433"
    if "aenergy" in first or str(first.get("method")).startswith("Notify"):
        return "shelly"
    if _has(first, "name", "fields") or _has(_first(first.get("metrics")), "name", "fields"):
        return "telegraf"
    if "end_device_ids" in first:
        return "ttn"
    if _has(_first(first.get("values")), "id", "v"):
        return "kepware"
    if str(first.get("MessageType")).startswith("ua-") or _is_data_set(first):
        return "opcua"
    return "opcua" if _has(_first(first.get("Messages")), "Payload") else "json"


def plain(node: Any, fields: Fields) -> Iterator[Record]:
    """One sample, or a batch: an array of objects or rows, bare or under a key like `samples`."""
    if type(node) is list and node and all(type(item) in (dict, list) for item in node):
        timed = type(node[0]) is dict and fields.has_time(node[0])
        yield from (not timed and _tables(node, fields)) or map(fields.record, node)
        return
    if type(node) is dict and not node.keys().isdisjoint(_BATCH_KEYS):
        for key in _BATCH_KEYS:
            items: Any = node.get(key)
            if type(_first(items)) is dict and fields.has_time(items[0]):
                shared = {k: v for k, v in node.items() if k != key}
                require_few_values(_size(shared) * len(items))
                yield from (fields.record(shared | item) for item in items)
                return
    nested = type(node) is dict and not _CONTAINERS.isdisjoint(map(type, node.values()))
    if nested and not fields.has_time(node) and (tables := _tables(node, fields)):
        yield from tables
    else:
        yield fields.record(node)


def zigbee2mqtt(node: Any, fields: Fields) -> Iterator[Record]:
    described = type(node) is dict and type(node.get("device")) is dict
    yield from plain(_without(node, ["device"], fields) if described else node, fields)


def rtl_433(node: Any, fields: Fields) -> Iterator[Record]:
    """One receiver hears many sensors. Those that have no id differ by their channel."""
    for event in node if type(node) is list else [node]:
        record = fields.record(_without(event, _RTL_433_RADIO, fields))
        own = (str(event["model"]), str(event.get("id", event.get("channel"))))
        yield replace(record, identity=record.identity or own * (not fields.source.stream_key))


def domoticz(node: Any, fields: Fields) -> Iterator[Record]:
    for event in node if type(node) is list else [node]:
        values = {key: value for key, value in event.items() if _DOMOTICZ_VALUE.fullmatch(key)}
        if ";" in str(values.get("svalue")):  # numbered as Domoticz itself does on its way out
            parts = enumerate(values.pop("svalue").split(";"), start=1)
            values |= {f"svalue{place}": part for place, part in parts}
        own = (str(event["idx"]),) * (fields.source.stream_key != "none")
        yield replace(fields.untimed(values), identity=own)


def shelly(node: Any, fields: Fields) -> Iterator[Record]:
    if type(node) is dict and "method" in node:
        node = node["params"] if node["method"] != "NotifyEvent" else {}
    record = fields.record(node)
    kept = {name: v for name, v in record.values.items() if not _SHELLY_NOISE.search(name)}
    yield replace(record, values=kept)


def telegraf(node: Any, fields: Fields) -> Iterator[Record]:
    for metric in node if type(node) is list else node.get("metrics", [node]):
        tags = [str(value) for _, value in sorted((metric.get("tags") or {}).items())]
        time = fields.time(metric.get("timestamp"))
        identity = (str(metric["name"]), *tags)
        yield replace(fields.untimed(metric["fields"]), identity=identity, time=time)


def things_stack(node: Any, fields: Fields) -> Iterator[Record]:
    if "uplink_message" not in node:
        return
    if "decoded_payload" not in node["uplink_message"]:
        raise PayloadError("an uplink with no decoded_payload", "set a payload formatter")
    record = fields.untimed(node["uplink_message"]["decoded_payload"])
    sequence = count(node["uplink_message"].get("f_cnt"))
    yield replace(record, time=fields.time(node.get("received_at")), sequence=sequence)


def kepware(node: Any, fields: Fields) -> Iterator[Record]:
    for item in node["values"]:
        values = fields.values(item["v"]) if good(item.get("q")) else {}
        yield Record((str(item["id"]),), fields.time(item.get("t", node.get("timestamp"))), values)


def opc_ua(node: Any, fields: Fields) -> Iterator[Record]:
    for envelope in node if type(node) is list else [node]:
        messages = envelope.get("Messages", envelope)
        for message in messages if type(messages) is list else [messages]:
            if "Payload" not in message:  # metadata, status and keep-alive messages
                continue
            values: dict[str, float] = {}
            stamps = []
            for name, field in message["Payload"].items():
                stamps.append(field.get("SourceTimestamp") if type(field) is dict else None)
                values |= fields.values(_ua_value(field) if _ua_good(message) else None, name)
            writer = message.get("DataSetWriterId")
            # A field that has not changed keeps its old time.
            times = map(fields.time, [message["Timestamp"]] if message.get("Timestamp") else stamps)
            time = max(filter(None, times), default=None)
            tags = {key: str(message.get(key, envelope.get(key, "")))[:100] for key in _UA_WRITERS}
            identity = () if writer is None else (str(writer),)
            yield Record(
                identity,
                time,
                values,
                count(message.get("SequenceNumber")),
                tags=tags,
                sure=_UA_WRITERS,
            )


def senml(node: Any, fields: Fields) -> Iterator[Record]:
    """RFC 8428. Base fields hold until replaced. A relative time stays small, for the caller."""
    base: dict[str, Any] = {"bn": "", "bt": 0, "bv": 0, "bs": 0, "bu": ""}
    read: list[tuple[str, float, str, str, float | str]] = []
    units: dict[tuple[str, str], set[str]] = collections.defaultdict(set)
    for entry in node:
        base |= {key: entry[key] for key in base if key in entry}
        key = next((key for key in ("v", "vb", "s") if key in entry), None)
        value = number(entry[key]) if key else None
        given = entry.get("vs") if value is None else value + base.get(f"b{key}", 0)
        if isinstance(given, float | str):
            time, name = float(base["bt"] + entry.get("t", 0)), entry.get("n", "")
            unit = entry.get("u", base["bu"])
            read.append((base["bn"], time, name, unit, given))
            units[base["bn"], name].add(unit)
    samples: dict[tuple[str, float], dict[str, float]] = {}
    stated: dict[tuple[str, float], dict[str, str]] = collections.defaultdict(dict)
    for device, time, name, unit, given in read:
        if len(units[device, name]) > 1:
            name = ".".join(filter(None, [name, unit]))
        samples.setdefault((device, time), {}).update(values := fields.values(given, name))
        if isinstance(given, float) and (known := read_unit(unit)):
            stated[device, time] |= dict.fromkeys(values, known)
    for (device, time), values in sorted(samples.items(), key=lambda item: item[0][1]):
        identity = tuple(filter(None, [device.strip("/:")]))
        yield Record(identity, fields.time(time), values, stated=stated[device, time])


UNWRAP: dict[str, Unwrap] = {
    "json": plain,
    "tasmota": plain,
    "zigbee2mqtt": zigbee2mqtt,
    "rtl_433": rtl_433,
    "domoticz": domoticz,
    "shelly": shelly,
    "telegraf": telegraf,
    "ttn": things_stack,
    "kepware": kepware,
    "opcua": opc_ua,
    "senml": senml,
}


def _tables(node: Any, fields: Fields) -> list[Record]:
    """The rows of whatever series lie in a document."""
    if fields.source.time_key == "none":
        return []
    found = list(gateway(node)) if is_gateway(node) else series_in(node)
    if type(node) is dict and max((len(rows) for _, rows in found), default=0) < FEWEST_ROWS:
        readings = (key for key, value in node.items() if type(value) is float)
        found = [] if any(map(fields.is_channel, readings)) else found
    return [_timed(identity, row, fields) for identity, rows in found for row in rows]


def _timed(identity: tuple[str, ...], row: dict[str, Any], fields: Fields) -> Record:
    record = fields.record(row)
    time = fields.time(row.get("time")) if record.time is None else record.time
    return replace(record, identity=identity + record.identity, time=time)


def is_gateway(node: Any) -> bool:
    """ThingsBoard's gateway: each device's name, with its timed values."""
    firsts = [_first(rows) for rows in node.values()] if type(node) is dict else []
    return bool(firsts) and all(
        _has(row, "ts") and type(row.get("values")) is dict for row in firsts
    )


def gateway(node: dict[str, Any]) -> Iterator[Series]:
    for device, rows in node.items():
        timed = (row for row in rows if _has(row, "ts") and type(row.get("values")) is dict)
        yield Series((device,), [row["values"] | {"time": row["ts"]} for row in timed])


def _is_senml(entries: list[Any]) -> bool:
    if "bn" in entries[0] or (_has(entries[0], "n") and {"v", "vb", "vs"} & entries[0].keys()):
        return True
    labels = {label for entry in entries if type(entry) is dict for label in entry}
    return bool({"n", "bn"} & labels and {"v", "vb", "s"} & labels) and labels <= _SENML_LABELS


def _is_data_set(node: dict[str, Any]) -> bool:
    return "Payload" in node and not node.keys().isdisjoint(("DataSetWriterId", *_UA_WRITERS))


def _without(node: dict[str, Any], keys: Iterable[str], fields: Fields) -> dict[str, Any]:
    """A format's own bookkeeping goes, unless the settings name it."""
    named = (*fields.source.channels, fields.source.stream_key or "")
    gone = {key for key in keys if not any(name.partition(".")[0] == key for name in named)}
    return {key: value for key, value in node.items() if key not in gone}


def _ua_good(holder: dict[str, Any]) -> bool:
    """The two top bits of a status code are 0 for a good value."""
    status = holder.get("StatusCode", holder.get("Status", 0))
    status = status.get("Code", 0) if type(status) is dict else status
    return status < 2**30 if type(status) is int else good(status)


def _ua_value(field: Any) -> Any:
    if type(field) is not dict:
        return field
    if not _ua_good(field) or "Code" in field:
        return None
    for key in ("Value", "Body"):
        if key in field:
            return _ua_value(field[key])
    return None if "SourceTimestamp" in field else field


def _size(node: Any) -> int:
    children = node.values() if type(node) is dict else node if type(node) is list else ()
    return 1 + sum(map(_size, children))


def _first(items: Any) -> Any:
    return items[0] if type(items) is list and items else None


def _has(node: Any, *keys: str) -> bool:
    return type(node) is dict and all(key in node for key in keys)
