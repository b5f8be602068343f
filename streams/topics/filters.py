"""MQTT topic filters."""

from collections.abc import Iterable
from itertools import zip_longest


def require_filter(pattern: str) -> None:
    levels = pattern.split("/")
    wildcards_alone = all(len(level) == 1 for level in levels if "+" in level or "#" in level)
    if not pattern or not wildcards_alone or "#" in levels[:-1] or "\0" in pattern:
        raise ValueError(f"{pattern!r} is not a topic filter: + is one whole level, # the last")


def matches(pattern: str, topic: str) -> bool:
    """Whether a filter takes a topic.

    >>> matches("plant/+/flow", "plant/p7/flow"), matches("a/#", "a"), matches("#", "$SYS/load")
    (True, True, False)
    """
    if pattern.startswith("$share/"):
        pattern = pattern.split("/", 2)[-1]
    if topic.startswith("$") and pattern[0] in "+#":
        return False
    wanted, levels = pattern.split("/"), topic.split("/")
    if wanted[-1] == "#":
        wanted.pop()
        levels = levels[: len(wanted)]
    return len(wanted) == len(levels) and all(
        w in ("+", v) for w, v in zip(wanted, levels, strict=True)
    )


def cover(patterns: Iterable[str]) -> list[str]:
    """Filters that take all that these do and never overlap, so no message is delivered twice.

    >>> cover(["a/+", "+/b", "c/d/e/f", "c/d/e/#"])
    ['+/+', 'c/d/e/#']
    """
    result: list[str] = []
    for pattern in patterns:
        while overlap := next(((f, u) for f in result if (u := _union(f, pattern))), None):
            result.remove(overlap[0])
            pattern = overlap[1]
        result.append(pattern)
    return result


def _union(a: str, b: str) -> str | None:
    if a.startswith("$") != b.startswith("$"):
        return None
    levels: list[str] = []
    for x, y in zip_longest(a.split("/"), b.split("/")):
        if "#" in (x, y):
            return "/".join([*levels, "#"])
        if x is None or y is None or (x != y and "+" not in (x, y)):
            return None
        levels.append(x if x == y else "+")
    return "/".join(levels)
