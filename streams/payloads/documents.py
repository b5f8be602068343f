"""The tables inside a JSON document, as web services give them, found by their structure.

rows      [{"when": t, "a": 1}, ...] under any key
lists     [[t, 1], ...], with any names beside them
columns   {"when": [t, ...], "a": [1, ...]}
by time   {t: 1, ...} or {t: {"a": 1}, ...}
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

from streams.roles import Timing, hints, is_time

DEEPEST = 6
SAMPLED = 200
_LABELS = ("metric", "tags", "labels", "stream")


class Series(NamedTuple):
    """Each row has its time under `time`. `identity` tells it from the document's other series."""

    identity: tuple[str, ...]
    rows: list[dict[str, Any]]


def series_in(node: Any, depth: int = 0, names: list[str] | None = None) -> list[Series]:
    if depth > DEEPEST or not node or type(node) not in (dict, list):
        return []
    if type(node) is dict:
        rows = _from_columns(node) or _from_time_keys(node)
        return [Series((), rows)] if rows else _in_object(node, depth)
    if all(type(item) is list for item in node):
        rows = _from_lists(node, names)
        return [Series((), rows)] if rows else []
    if not all(type(item) is dict for item in node):
        return []
    inner, rows = series_in(node[0], depth + 1), _unwrapped(node)
    if any(len(series.rows) > 1 for series in inner) or not (timing := Timing.of(rows[:SAMPLED])):
        return list(_in_items(node, depth)) if inner or len(node) <= SAMPLED else []
    rows = [timing.timed(row) for row in rows]
    return [Series((), rows)] if len(rows[0]) > 1 else []


def _unwrapped(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Rows that have their time one level down, as GeoJSON's do under `properties`."""
    if any(map(is_time, rows[0].values())):
        return rows
    for key, child in rows[0].items():
        if type(child) is dict and any(hints.time(k) and is_time(v) for k, v in child.items()):
            nested = (row for row in rows if type(row.get(key)) is dict)
            return [{k: v for k, v in row.items() if k != key} | row[key] for row in nested]
    return rows


def _in_object(node: dict[str, Any], depth: int) -> list[Series]:
    """A key names its series only where several keys have some."""
    names = next(filter(_is_names, node.values()), None)
    found = {key: series_in(child, depth + 1, names) for key, child in node.items()}
    if any(len(series.rows) > 1 for each in found.values() for series in each):
        # Beside real series, a list of one timed object is a remark, such as a method's date.
        found = {k: each for k, each in found.items() if any(len(s.rows) > 1 for s in each)}
    found = {key: each for key, each in found.items() if each}
    several = len(found) > 1
    return [
        Series((key,) * several + identity, rows)
        for key, each in found.items()
        for identity, rows in each
    ]


def _in_items(items: list[dict[str, Any]], depth: int) -> Iterator[Series]:
    """Each item is a series with its description."""
    found = [(item, inner) for item in items if (inner := series_in(item, depth + 1))]
    identities = [_labels(item) for item, _ in found]
    if len(set(identities)) < len(found):
        texts = [dict(_texts(item)) for item, _ in found]
        keys = [key for key in texts[0] if len({text.get(key) for text in texts}) > 1]
        keys = sorted(keys, key=lambda key: not hints.key(key.rpartition(".")[2]))
        telling = [key for key in keys if len({text.get(key) for text in texts}) == len(found)]
        identities = [tuple(text.get(key, "") for key in telling[:1] or keys[:3]) for text in texts]
    if len(set(identities)) < len(found):
        identities = [(str(place),) for place in range(len(found))]
    for own, (_, inner) in zip(identities, found, strict=True):
        yield from (Series(own + identity, rows) for identity, rows in inner)


def _labels(item: dict[str, Any]) -> tuple[str, ...]:
    """What names a series whatever the others are, so that it keeps its name."""
    named = [str(value) for key, value in item.items() if _is_name(key, value)][:1]
    labels: dict[str, Any] = next((item[key] for key in _LABELS if type(item.get(key)) is dict), {})
    return (*named, *(str(labels[key]) for key in sorted(labels)))


def _is_name(key: str, value: Any) -> bool:
    return type(value) in (str, int) and (hints.key(key) or key == "target")


def _texts(node: dict[str, Any], path: str = "", depth: int = 0) -> Iterator[tuple[str, str]]:
    for key, value in node.items():
        if type(value) is str or _is_name(key, value):
            yield path + key, str(value)
        elif type(value) is dict and depth < 2:
            yield from _texts(value, f"{path}{key}.", depth + 1)


def _from_columns(node: dict[str, Any]) -> list[dict[str, Any]] | None:
    lists = {key: column for key, column in node.items() if type(column) is list and column}
    times = [key for key, column in lists.items() if is_time(column[0]) and is_time(column[-1])]
    if not times:
        return None
    time = min(times, key=lambda key: not hints.event_time(key))
    columns = {key: column for key, column in lists.items() if len(column) == len(lists[time])}
    names = next(filter(_is_names, lists.values()), None)
    for key, column in list(columns.items()):
        if names and type(column[0]) is list and all(len(row) == len(names) for row in column):
            del columns[key]  # a matrix, as in pandas' split form
            columns |= dict(zip(names, map(list, zip(*column, strict=True)), strict=True))
    if len(columns) < 2:
        return None
    keys = ["time" if key == time else key for key in columns]
    return [dict(zip(keys, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _from_time_keys(node: dict[str, Any]) -> list[dict[str, Any]] | None:
    if len(node) < 2 or not all(map(is_time, list(node)[:20])):
        return None
    return [
        (row if type(row) is dict else {"value": row}) | {"time": time}
        for time, row in node.items()
    ]


def _from_lists(rows: list[list[Any]], names: list[str] | None) -> list[dict[str, Any]] | None:
    if _is_names(rows[0]) and len(rows) > 1:
        names, rows = rows[0], rows[1:]
    width = len(rows[0])
    if not names or len(names) != width:
        names = [str(place) for place in range(width)]
    places = [i for i in range(width) if all(i < len(r) and is_time(r[i]) for r in rows[:20])]
    if width < 2 or not places:
        return None
    keys = ["value"] * 2 if width == 2 and names[0] == "0" else list(names)
    keys[places[0]] = "time"
    return [dict(zip(keys, row, strict=False)) for row in rows]


def _is_names(node: Any) -> bool:
    texts = type(node) is list and len(node) > 0 and all(type(name) is str for name in node[:300])
    return texts and not any(is_time(name) or name[:1].isdigit() for name in node[:300])
