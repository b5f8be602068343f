"""The first format of the state folder, in the shapes of the present one.

It told durations by the wall clock, which is why a new monotonic clock starts from there.
"""

import math
import time
from typing import Any

import msgspec

from calibration.request import Answer
from streams.samples import Reading
from streams.samples.fingerprints import fingerprint
from streams.service.changes import Entry
from streams.service.clock import Moment


def memory(old: dict[str, Any]) -> dict[str, Any]:
    new = {key: value for key, value in old.items() if key.startswith(("join:", "inputs:"))}
    if service := old.get("service"):
        new["session:"] = service | {"established": True}
        new["flood:"] = {"incident": service["flood"]}
    for key, node in old.items():
        if key.startswith("sparkplug:"):
            for name, device in node.get("devices", {}).items():
                more = {"session": node.get("session"), "seen": time.time()}
                new[f"sparkplug device:{name}"] = device | more
    return new


def stream(data: bytes, memory: dict[str, Any]) -> bytes:
    old = msgspec.msgpack.decode(data)
    named, rhythm, shelved = old["monitor"], old["rhythm"], old["shelved_until"]
    timeline = named["timeline"]  # whose fingerprints left out the keys, and are of no use now
    timeline["newest"] = max(timeline["lately"], default=-math.inf)
    if (cached := memory.get("repeat:" + named["name"])) and cached[0] is None:
        timeline["cached"] = fingerprint(None, cached[1])
    notes = [notice["note"] for notice in old["open"].values()]
    silence = "announced" if "the source has announced its end" in notes else "noticed"
    new = {
        "named": named,
        "topic": "" if "join:" + named["name"] in memory else old["topic"],
        "rhythm": rhythm | {"seen": min(rhythm["seen"], time.time()), "began": 0.0},
        "last_seen": rhythm["seen"],
        "timeline": timeline,
        "alarms": old | {"monitor": None, "shelved_until": shelved and (shelved, shelved)},
        "silence": silence if old["silent"] else None,
        "silences": old["silences"],
        "score": old["score"],
    }
    return msgspec.msgpack.encode(new)


def entry(line: list[Any]) -> Entry:
    if len(line) == 2:
        return Entry(line[0], answer=Answer(*line[1]))
    name, stamp, values, arrival = line
    reading = Reading(name, None if stamp == arrival else stamp, values)
    return Entry(name, reading, Moment(arrival, min(arrival, time.time())))
