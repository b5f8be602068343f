"""One live stream: its monitor, whether it is silent, and what operators have said about it."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any

import msgspec

from detector import Event
from detector.detector import HostedDetector
from streams.judging import NamedDetector, Notice
from streams.service.silence import Rhythm
from streams.text import format_time


@dataclass
class Watch:
    """`open` has the `raised` notice of each open incident, and `withheld` those not published."""

    monitor: NamedDetector
    topic: str
    rhythm: Rhythm
    silences: int = 0
    silent: bool = False
    open: dict[str, Notice] = field(default_factory=dict)
    withheld: list[str] = field(default_factory=list)
    acknowledged: list[str] = field(default_factory=list)
    shelved_until: float | None = None
    score: float | None = None

    @property
    def name(self) -> str:
        return self.monitor.name

    def to_bytes(self) -> bytes:
        return msgspec.msgpack.encode(self, enc_hook=HostedDetector.to_bytes)

    @staticmethod
    def from_bytes(data: bytes) -> "Watch":
        return msgspec.msgpack.decode(
            data, type=Watch, dec_hook=lambda kind, value: HostedDetector.from_bytes(value)
        )

    def silence(self, begins: bool, now: float, note: str) -> Event:
        self.silent = begins
        self.silences += begins
        status = self.monitor.detector.status()
        event = Event(
            "raised",
            "silent",
            self.silences,
            status.samples,
            now,
            None,
            status.threshold,
            note=note,
        )
        return event if begins else dataclasses.replace(event, event="cleared")

    def record(self, event: Event) -> tuple[Notice, bool]:
        """An event's notice, and whether to publish it: `cleared` goes where `raised` went."""
        notice = self.monitor.notice(event)
        incident, publish = notice["incident"], self.shelved_until is None
        if event.event == "raised":
            self.open[incident] = notice
            self.withheld += [] if publish else [incident]
        elif event.event == "worsened":  # whoever acknowledged the incident did not know of this
            self.acknowledged = [other for other in self.acknowledged if other != incident]
        elif event.event == "cleared":
            self.open.pop(incident, None)
            publish = incident not in self.withheld
            self.withheld = [other for other in self.withheld if other != incident]
            self.acknowledged = [other for other in self.acknowledged if other != incident]
        return notice, publish

    def acknowledge(self, now: float) -> list[Notice]:
        fresh = [
            notice for incident, notice in self.open.items() if incident not in self.acknowledged
        ]
        self.acknowledged = list(self.open)
        return [
            self._again(notice, event="acknowledged", time=format_time(now)) for notice in fresh
        ]

    def unshelve(self) -> list[Notice]:
        """The incidents that are still open, and that nobody has yet been told of."""
        held = [self.open[incident] for incident in self.withheld]
        self.shelved_until, self.withheld = None, []
        return [self._again(notice, note="raised while the stream was shelved") for notice in held]

    def summary(self) -> dict[str, Any]:
        return self.monitor.summary() | {
            "active": bool(self.open),
            "silent": self.silent,
            "score": self.score,
            "acknowledged": bool(self.open) and len(self.acknowledged) == len(self.open),
            "shelved_until": format_time(self.shelved_until),
            "last_seen": format_time(round(self.rhythm.seen, 3)),
            "odd_times": dict(self.monitor.timeline.counts),
        }

    def _again(self, notice: Notice, **changes: Any) -> Notice:
        return notice | {"id": self.monitor.new_id()} | changes
