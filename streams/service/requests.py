"""Commands from another thread. The loop takes them, and replies once their effect is durable."""

import itertools
import queue
from concurrent.futures import Future

from streams.service.changes import Changes


class Requests:
    """Their numbers are negative, to tell them from those that come through the store."""

    def __init__(self) -> None:
        self._asked: queue.SimpleQueue[tuple[bytes, Future[bytes]]] = queue.SimpleQueue()
        self._taken: dict[int, Future[bytes]] = {}
        self._numbers = itertools.count(-1, -1)

    def ask(self, request: bytes) -> Future[bytes]:
        """A request that is cancelled before the loop takes it is not carried out."""
        reply: Future[bytes] = Future()
        self._asked.put((request, reply))
        return reply

    def take(self) -> list[tuple[int, bytes]]:
        taken = []
        while not self._asked.empty():
            request, reply = self._asked.get()
            if reply.set_running_or_notify_cancel():
                taken.append((number := next(self._numbers), request))
                self._taken[number] = reply
        return taken

    def follow(self, changes: Changes) -> None:
        for number, reply in changes.replies:
            if number in self._taken:
                self._taken.pop(number).set_result(reply)
