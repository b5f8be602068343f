"""Streams by topic level, so that a page needs only the level that is open."""

import collections
from collections.abc import Iterable
from typing import Any

CONDITIONS = ("incident", "silent", "shelved", "learning", "ok")
_SHOWN = ("stream", "title", "condition", "acknowledged", "warmup_left", "warmup_left_seconds")


def level(streams: Iterable[dict[str, Any]], under: str, limit: int) -> dict[str, Any]:
    """What lies directly under a prefix, which is empty or ends with a slash; the worst first.

    A level that leads to only one thing is passed over.
    """
    groups: dict[str, list[dict[str, Any]]] = {}
    for stream in streams:
        if (name := stream["stream"]).startswith(under):
            groups.setdefault(name[: name.find("/", len(under)) + 1] or name, []).append(stream)
    ranked = sorted(groups.items(), key=lambda group: (_worst(group[1]), group[0]))
    return {"entries": [_entry(members) for _, members in ranked[:limit]], "total": len(groups)}


def _worst(streams: list[dict[str, Any]]) -> int:
    return min(min(CONDITIONS.index(stream["condition"]) for stream in streams), 2)


def _entry(streams: list[dict[str, Any]]) -> dict[str, Any]:
    if len(streams) == 1:
        return {key: streams[0][key] for key in _SHOWN}
    names = [stream["stream"] for stream in streams]
    first, last = min(names), max(names)
    common = next(
        (i for i, (a, b) in enumerate(zip(first, last, strict=False)) if a != b), len(first)
    )
    conditions = collections.Counter(stream["condition"] for stream in streams)
    return {"under": first[: first.rfind("/", 0, common) + 1], "conditions": conditions}
