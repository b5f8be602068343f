"""What must be known of a stored stream before it is read. It is stored beside the snapshot."""

from dataclasses import dataclass
from typing import Self

from streams.payloads.sparkplug import NAMESPACE
from streams.samples import Watchdog
from streams.service.clock import Moment
from streams.service.live.stream import LiveStream
from streams.service.live.summary import counts, summary


@dataclass(slots=True)
class Card:
    """A stream `is_pressing` if more than a silence may fall due with no message."""

    topic: str
    width: int
    watchdog: Watchdog
    counts: dict[str, int]
    is_pressing: bool

    @classmethod
    def of(cls, stream: LiveStream) -> Self:
        alarms, detector = stream.alarms, stream.detector
        is_pressing = bool(alarms.open or alarms.shelved_until or stream.waiting or detector.due)
        counted = counts(summary(stream))
        return cls(stream.topic, len(detector.channels), stream.watchdog, counted, is_pressing)

    def due(self, patience: float | None, now: Moment, listening_since: float) -> float:
        """When it falls silent, by the steady clock, or a little before."""
        self.watchdog.configure(patience, self.topic.startswith(NAMESPACE))
        return self.watchdog.due(listening_since, now.offset, now.steady)
