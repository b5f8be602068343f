"""Streams by their topics, so that those under one are found without looking at all."""

import bisect
import itertools


class TopicIndex:
    """
    >>> index = TopicIndex()
    >>> for topic in ("a/b", "a/b/c", "a/bc"):
    ...     index.add(topic, topic.upper())
    >>> index.under("a/b")
    ['A/B', 'A/B/C']
    """

    def __init__(self) -> None:
        self._entries: list[tuple[str, str]] = []

    def add(self, topic: str, stream: str) -> None:
        place = bisect.bisect_left(self._entries, entry := (topic + "/", stream))
        if self._entries[place : place + 1] != [entry]:
            self._entries.insert(place, entry)

    def remove(self, topic: str, stream: str) -> None:
        place = bisect.bisect_left(self._entries, entry := (topic + "/", stream))
        if self._entries[place : place + 1] == [entry]:
            del self._entries[place]

    def under(self, topic: str) -> list[str]:
        """The streams of this topic, and of those below it."""
        entries, start = self._entries, topic + "/"
        later = (entries[i] for i in range(bisect.bisect_left(entries, (start,)), len(entries)))
        return [name for _, name in itertools.takewhile(lambda e: e[0].startswith(start), later)]
