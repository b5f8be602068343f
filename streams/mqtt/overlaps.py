"""A broker may send a message once for each filter that takes it. One copy must count.

With MQTT 5, each copy names its subscriptions. Without, a copy is known by its topic and payload,
and only on a broker that is seen to send them.
"""

import collections
import functools
import zlib
from collections.abc import Iterable

from paho.mqtt.packettypes import PacketTypes

from streams.mqtt.client import Delivery
from streams.mqtt.terms import properties
from streams.topics import matches

WAIT = 2.0  # seconds for a copy to follow
MOST_AWAITED = 50_000
# Equal readings in a row look like copies, so they say far less than a message that has none.
COPIED, ALONE, SUREST = 1, -20, 200


def subscription_id(pattern: str) -> int:
    """The same across restarts, as a stored session keeps it."""
    return zlib.crc32(pattern.encode()) % (2**28 - 1) + 1


class Overlaps:
    def __init__(self) -> None:
        self._awaited: collections.OrderedDict[int, tuple[float, int]] = collections.OrderedDict()
        self._evidence = 0
        self.subscribed((), numbered=False)

    def subscribed(self, filters: Iterable[str], numbered: bool) -> None:
        ids = {pattern: subscription_id(pattern) for pattern in filters}
        self._numbered = numbered
        self._ids = functools.lru_cache(maxsize=4096)(
            lambda topic: [number for pattern, number in ids.items() if matches(pattern, topic)]
        )

    def is_surplus(self, message: Delivery, now: float) -> bool:
        ids = self._ids(message.topic)
        if len(ids) < 2:
            return False
        if not self._numbered:
            return self._is_copy(hash((message.topic, message.payload)), len(ids), now)
        given = properties(PacketTypes.PUBLISH)
        given.unpack(message.properties)
        named = getattr(given, "SubscriptionIdentifier", ())
        return ids[0] not in named and any(number in named for number in ids)

    def _is_copy(self, content: int, copies: int, now: float) -> bool:
        awaited = self._awaited
        while awaited and (next(iter(awaited.values()))[0] < now or len(awaited) > MOST_AWAITED):
            awaited.popitem(last=False)
            self._evidence = max(self._evidence + ALONE, -SUREST)
        if content not in awaited:
            awaited[content] = now + WAIT, copies - 1
            return False
        deadline, left = awaited[content]
        if left > 1:
            awaited[content] = deadline, left - 1
        else:
            del awaited[content]
        self._evidence = min(self._evidence + COPIED, SUREST)
        return self._evidence > 0
