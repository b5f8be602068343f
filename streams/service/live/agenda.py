"""When each stream next needs looking at, so that idle ones cost nothing meanwhile."""

import heapq
import math
from collections.abc import Iterator


class Agenda:
    """A stream comes up no later than it was asked to, and perhaps earlier.

    So a busy stream, whose time moves back with each message, seldom touches the heap.

    >>> agenda = Agenda()
    >>> for name, time in [("a", 5), ("b", 9), ("a", 7), ("b", 2)]:
    ...     agenda.ask(name, time)
    >>> list(agenda.due(6)), list(agenda.due(10))
    (['b', 'a'], [])
    """

    def __init__(self) -> None:
        self._times: dict[str, float] = {}
        self._heap: list[tuple[float, str]] = []

    def ask(self, name: str, time: float) -> None:
        if time < self._times.get(name, math.inf):
            self._times[name] = time
            heapq.heappush(self._heap, (time, name))
            if len(self._heap) > 2 * len(self._times):
                self._heap = sorted((time, name) for name, time in self._times.items())

    def drop(self, name: str) -> None:
        self._times.pop(name, None)

    def due(self, now: float) -> Iterator[str]:
        while self._heap and self._heap[0][0] <= now:
            time, name = heapq.heappop(self._heap)
            if self._times.get(name) == time:
                del self._times[name]
                yield name
