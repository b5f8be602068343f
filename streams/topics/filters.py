"""MQTT topic filters."""

import re
from collections.abc import Iterable
from itertools import zip_longest

_FIT = re.compile(r"[^\0\ud800-\udfff]{1,16000}")  # UTF-8, and within 65,535 bytes of it


def require_filter(pattern: str) -> None:
    levels = pattern.split("/")
    wildcards_alone = all(len(level) == 1 for level in levels if "+" in level or "#" in level)
    if not wildcards_alone or "#" in levels[:-1] or not _FIT.fullmatch(pattern):
        raise ValueError(f"{pattern!r} is not a topic filter: + is one whole level, # the last")


def matches(pattern: str, topic: str) -> bool:
    """Whether a filter takes a topic.

    >>> matches("plant/+/flow", "plant/p7/flow"), matches("a/#", "a"), matches("#", "$SYS/load")
    (True, True, False)
    """
    pattern = _unshared(pattern)
    if topic.startswith("$") and pattern.startswith(("+", "#")):
        return False
    wanted, levels = pattern.split("/"), topic.split("/")
    if wanted[-1] == "#":
        wanted.pop()
        levels = levels[: len(wanted)]
    return len(wanted) == len(levels) and all(
        w in ("+", v) for w, v in zip(wanted, levels, strict=True)
    )


def pruned(patterns: Iterable[str]) -> list[str]:
    """These filters, less any that takes nothing but what another does.

    >>> pruned(["a/+", "+/b", "c/d/e/f", "c/d/e/#", "a/+"])
    ['a/+', '+/b', 'c/d/e/#']
    """
    distinct = list(dict.fromkeys(patterns))
    wide = [pattern for pattern in distinct if "+" in pattern or "#" in pattern]
    return [f for f in distinct if not any(f != other and _within(f, other) for other in wide)]


def overlap(a: str, b: str) -> bool:
    """Whether some topic is taken by both filters.

    >>> overlap("plant/#", "+/temp"), overlap("plant/+", "home/#"), overlap("a", "a/#")
    (True, False, True)
    """
    for x, y in zip_longest(_unshared(a).split("/"), _unshared(b).split("/")):
        if "#" in (x, y):
            return True
        if x is None or y is None or (x != y and "+" not in (x, y)):
            return False
    return True


def _within(narrow: str, wide: str) -> bool:
    if narrow.startswith("$") and wide[0] in "+#":
        return False
    for x, y in zip_longest(narrow.split("/"), wide.split("/")):
        if y == "#":
            return True
        if x in (None, "#") or y not in (x, "+"):
            return False
    return True


def _unshared(pattern: str) -> str:
    return pattern.split("/", 2)[-1] if pattern.startswith("$share/") else pattern
