"""Which streams may have one cause: those under a common topic level, and those that are silent."""

import bisect
import collections
from collections.abc import Callable, Iterable, Iterator

from streams.named import parent_of
from streams.notify.alerts import Alert

SILENCE = "#"  # no stream's parent, since no topic holds it
FEWEST_DOWN = 3  # streams, that make a whole group


def cause_of(alert: Alert) -> str:
    """A link that fails takes streams of any level with it."""
    return SILENCE if alert.is_silent else parent_of(alert.stream)


def levels(stream: str) -> Iterator[str]:
    """
    >>> list(levels("site/gw1/a"))
    ['', 'site/', 'site/gw1/']
    """
    yield ""
    yield from (stream[: place + 1] for place, mark in enumerate(stream) if mark == "/")


def common_level(streams: Iterable[str]) -> str:
    """
    >>> common_level(["site/gw1/a", "site/gw1/ab/t", "site/gw1"]), common_level(["a", "b"])
    ('site/gw1', '')
    """
    names = sorted(stream + "/" for stream in streams)
    return max((level for level in levels(names[0]) if names[-1].startswith(level)), key=len)[:-1]


def outages(silent: list[Alert], count_under: Callable[[str], int]) -> dict[str, list[Alert]]:
    """By the highest level under which most streams are silent, as when a gateway is down."""
    counts = collections.Counter(level for alert in silent for level in levels(alert.stream))
    down = {level for level, n in counts.items() if n >= FEWEST_DOWN and 2 * n > count_under(level)}
    found = collections.defaultdict(list)
    for alert in silent:
        if (level := next(filter(down.__contains__, levels(alert.stream)), None)) is not None:
            found[level].append(alert)
    return found


class Census:
    """
    >>> Census(["a/1", "a/2", "ab/1"]).count_under("a/")
    2
    """

    def __init__(self, streams: Iterable[str]) -> None:
        self._names = sorted(streams)

    def count_under(self, level: str) -> int:
        start = bisect.bisect_left(self._names, level)
        return bisect.bisect(self._names, level, start, key=lambda name: name[: len(level)]) - start
