"""JSON formats that wrap their readings: how each is recognised, and where its readings lie."""

import re
from collections.abc import Callable, Iterator
from typing import Any

from streams.errors import PayloadError
from streams.payloads.fields import Fields, Record, count, good, number
from streams.payloads.limits import require_few_values

Unwrap = Callable[[Any, Fields], Iterator[Record]]

SENML_RELATIVE = 2**28
_BATCH_KEYS = ("samples", "readings", "data", "records", "values", "batch", "measurements")
_MARKS = frozenset(
    {"fields", "metrics", "end_device_ids", "values", "MessageType", "Messages", "Payload"}
)
_SHELLY_NOISE = re.compile(r"(^|\.)(by_minute\.\d+|minute_ts|tF)$|^(sys|wifi|cloud|mqtt|ws)\.")


def recognise(node: Any) -> str:
    """The format that a parsed payload can only be, else plain `json`."""
    listed = type(node) is list
    first = node[0] if listed and node else node
    if type(first) is not dict:
        return "json"
    if listed and (
        "bn" in first or ("n" in first and not first.keys().isdisjoint(("v", "vb", "vs")))
    ):
        return "senml"
    if "aenergy" in first or str(first.get("method")).startswith("Notify"):
        return "shelly"
    if _MARKS.isdisjoint(first):
        return "json"
    if _has(first, "name", "fields") or _has(_first(first.get("metrics")), "name", "fields"):
        return "telegraf"
    if "end_device_ids" in first:
        return "ttn"
    if _has(_first(first.get("values")), "id", "v"):
        return "kepware"
    if str(first.get("MessageType")).startswith("ua-") or _has(first, "DataSetWriterId", "Payload"):
        return "opcua"
    return "opcua" if _has(_first(first.get("Messages")), "Payload") else "json"


def plain(node: Any, fields: Fields) -> Iterator[Record]:
    """One sample, or a batch: an array of objects or rows, bare or under a key like `samples`."""
    if type(node) is list and node and all(type(item) in (dict, list) for item in node):
        yield from map(fields.record, node)
        return
    if type(node) is dict and not node.keys().isdisjoint(_BATCH_KEYS):
        for key in _BATCH_KEYS:
            items: Any = node.get(key)
            if type(_first(items)) is dict and fields.record(_first(items)).time is not None:
                shared = {k: v for k, v in node.items() if k != key}
                require_few_values(_size(shared) * len(items))
                yield from (fields.record(shared | item) for item in items)
                return
    yield fields.record(node)


def shelly(node: Any, fields: Fields) -> Iterator[Record]:
    if type(node) is dict and "method" in node:
        node = node["params"] if node["method"] != "NotifyEvent" else {}
    record = fields.record(node)
    kept = {name: v for name, v in record.values.items() if not _SHELLY_NOISE.search(name)}
    yield record._replace(values=kept)


def telegraf(node: Any, fields: Fields) -> Iterator[Record]:
    for metric in node if type(node) is list else node.get("metrics", [node]):
        tags = [str(value) for _, value in sorted((metric.get("tags") or {}).items())]
        time = fields.time(metric.get("timestamp"))
        yield Record((str(metric["name"]), *tags), time, fields.values(metric["fields"]))


def things_stack(node: Any, fields: Fields) -> Iterator[Record]:
    if "uplink_message" not in node:
        return
    if "decoded_payload" not in node["uplink_message"]:
        raise PayloadError("an uplink with no decoded_payload", "set a payload formatter")
    values = fields.values(node["uplink_message"]["decoded_payload"])
    sequence = count(node["uplink_message"].get("f_cnt"))
    yield Record((), fields.time(node.get("received_at")), values, sequence)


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
            stamps = [message.get("Timestamp")]
            for name, field in message["Payload"].items():
                stamps.append(field.get("SourceTimestamp") if type(field) is dict else None)
                values |= fields.values(_ua_value(field) if _ua_good(message) else None, name)
            writer = message.get("DataSetWriterId")
            time = fields.time(next(filter(None, stamps), None))
            identity = () if writer is None else (str(writer),)
            yield Record(identity, time, values, count(message.get("SequenceNumber")))


def senml(node: Any, fields: Fields) -> Iterator[Record]:
    """RFC 8428. Base fields hold until replaced. A relative time stays small, for the caller."""
    base: dict[str, Any] = {"bn": "", "bt": 0, "bv": 0, "bs": 0}
    samples: dict[tuple[str, float], dict[str, float]] = {}
    for entry in node:
        base |= {key: entry[key] for key in base if key in entry}
        key = next((key for key in ("v", "vb", "s") if key in entry), None)
        if key and (value := number(entry[key])) is not None:
            value += base.get("b" + key, 0)
            sample = samples.setdefault((base["bn"], float(base["bt"] + entry.get("t", 0))), {})
            sample |= fields.values(value, entry.get("n", ""))
    for (name, time), values in sorted(samples.items(), key=lambda item: item[0][1]):
        yield Record(tuple(filter(None, [name.strip("/:")])), fields.time(time), values)


UNWRAP: dict[str, Unwrap] = {
    "json": plain,
    "tasmota": plain,
    "zigbee2mqtt": plain,
    "shelly": shelly,
    "telegraf": telegraf,
    "ttn": things_stack,
    "kepware": kepware,
    "opcua": opc_ua,
    "senml": senml,
}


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
