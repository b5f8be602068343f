"""How many streams there is room for, by count and by memory, and who must make way."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from detector import Settings
from streams.config import ServiceSettings
from streams.config.schema import size
from streams.errors import PayloadError

ASSUMED_MEMORY = 8 * 10**9
_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def footprint(channels: int, settings: Settings) -> int:
    """The bytes that a mature stream takes once it is packed, rounded up from measurements.

    The model and its statistics grow with the square of the channels, the rest in step with them.
    """
    each = 16_000 + 60_000 * bool(settings.season)
    warmup = 16 * (channels + 1) * max(settings.warmup - Settings.warmup, 0)
    return 56_000 + each * channels + 240 * channels**2 + warmup


class Capacity:
    """Streams that are no longer watched take memory, but don't count among the streams."""

    def __init__(self, settings: ServiceSettings) -> None:
        self.used = 0
        self._footprints: dict[str, int] = {}
        self._by_topic: dict[str, dict[str, None]] = {}
        self._crowded: set[str] = set()
        self.configure(settings)

    def configure(self, settings: ServiceSettings) -> None:
        auto = settings.max_memory == "auto"
        self.budget = _machine_memory() // 2 if auto else size(settings.max_memory)
        self._most = settings.max_streams

    def refusal(self, streams: int, more_bytes: int) -> PayloadError | None:
        """Why there can't be this many streams, with that much more memory in use."""
        if streams > self._most:
            hint = "raise max_streams, narrow the filters, or forget streams"
            return PayloadError(f"more than {self._most:,} streams", hint)
        if more_bytes > 0 and self.used + more_bytes > self.budget:
            hint = "raise max_memory, pick channels, or forget streams"
            return PayloadError(f"more than {self.budget / 1e6:,.0f} MB of streams", hint)
        return None

    def hold(self, stream: str, topic: str, footprint: int) -> None:
        self.used += footprint - self._footprints.get(stream, 0)
        self._footprints[stream] = footprint
        (siblings := self._by_topic.setdefault(topic, {}))[stream] = None
        if len(siblings) > 1 and topic:
            self._crowded.add(topic)

    def release(self, stream: str, topic: str) -> None:
        self.used -= self._footprints.pop(stream)
        del (siblings := self._by_topic[topic])[stream]
        if len(siblings) < 2:
            self._crowded.discard(topic)
        if not siblings:
            del self._by_topic[topic]

    def crowding(self, topic: str) -> Iterator[str]:
        """The streams of the topic that has most, newest first, if it has more than this one."""
        largest = max((self._by_topic[other] for other in self._crowded), key=len, default={})
        return reversed(largest if len(largest) > len(self._by_topic.get(topic, ())) + 1 else {})


def _machine_memory() -> int:
    limits = []
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for path in _CGROUP_LIMITS:
        with contextlib.suppress(ValueError, OSError):
            limits.append(int(Path(path).read_text()))
    return min(limits, default=ASSUMED_MEMORY)
