"""A detector under a stream's name: channels by their names in, events as users see them out."""

import dataclasses
import hashlib
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np

from detector import Event, Verdicts
from detector.detector import HostedDetector
from detector.names import find
from detector.prepare import numbered
from detector.silence import silent
from detector.verdicts import Outcome
from streams.config import StreamConfig
from streams.named.captions import Naming
from streams.named.reasons import BECAUSE
from streams.named.titles import title_of
from streams.payloads.limits import too_many_channels
from streams.roles import hints
from streams.samples import MAX_CHANNELS, Block, Lapse, Stated
from streams.text import format_time

Notice = dict[str, Any]


def moment(notice: Notice) -> float:
    """An event's time in epoch seconds: when it was `received`, if its own is no date."""
    time = notice.get("received") or notice["time"] or 0.0
    return datetime.fromisoformat(time).timestamp() if isinstance(time, str) else float(time)


def origin_of(name: str, generation: int = 0) -> str:
    """The start of a stream's ids, where they must be the same in every run."""
    again = f"\0{generation}" if generation else ""
    return hashlib.sha256((name + again).encode(errors="replace")).hexdigest()[:12]


@dataclass
class NamedDetector:
    """`origin` makes ids unique beyond this stream; `closed` fixes the channels to a model's.

    It has had so many `silences`, and `is_silent` while the last is open.
    """

    name: str
    origin: str
    detector: HostedDetector
    closed: bool
    notices: int = 0
    silences: int = 0
    is_silent: bool = False

    def __post_init__(self) -> None:
        self._naming: Naming | None = None
        self._settings: dict[str, Any] = {}
        self._settings_of: object = None

    @classmethod
    def start(
        cls, name: str, origin: str, channels: Sequence[str], config: StreamConfig, live: bool
    ) -> "NamedDetector":
        """Raises `ValueError` if the channels don't fit the model or the inputs."""
        model, names = config.model, list(channels)
        if live and not numbered(names):
            # A first message may lack what later ones will bring.
            names += [asked for asked in config.named if find(asked, channels) is None]
        detector = HostedDetector.of(names, config.live if live else config.detector, model)
        named = cls(name, origin, detector, model is not None)
        named.configure(config, Stated)
        return named

    @property
    def title(self) -> str:
        return self._naming.title if self._naming else title_of(self.name)

    def configure(self, config: StreamConfig, stated: Callable[[], Stated]) -> None:
        """Take the channels' limits and captions, also for those that are added later."""
        channels = self.detector.channels
        self.detector.set_limits(config.limits(channels))
        self.detector.set_hazards(name for name in channels if hints.hazard(name, self.name))
        self._naming, self._settings_of = Naming(self.name, config, stated), None
        self.detector.set_captions(self._naming.caption)

    def add_channel(self, name: str) -> None:
        self.detector.add_channel(name)
        if self._naming:
            self.configure(self._naming.config, self._naming.stated)

    def incident_id(self, number: int, mark: str = "") -> str:
        return f"{self.origin}-i{mark}{number}"

    def feed_block(self, block: Block) -> Verdicts:
        rows = self.aligned(block)
        self.detector.spell(block.words)
        return self.detector.process_many(rows, block.times)

    def advance(self, until: float) -> list[Event]:
        """By the samples' own clock. Nothing is known to hold in a silence."""
        return [] if self.is_silent or not math.isfinite(until) else [*self.detector.advance(until)]

    def lapse(self, lapse: Lapse) -> list[Event]:
        if lapse.event == "cleared":
            if self.is_silent:
                self.detector.skip(lapse.until)
            return self.end_silence(lapse.time, lapse.note, "recovered")
        events = self.advance(lapse.until)
        if not self.is_silent and (lapse.is_sure or self.detector.may_fall_silent):
            self.silences, self.is_silent = self.silences + 1, True
            events.append(
                silent(self.detector.status(), self.silences, lapse.time, lapse.note, None)
            )
        return events

    def end_silence(self, time: float, note: str, outcome: Outcome) -> list[Event]:
        if not self.is_silent:
            return []
        self.is_silent = False
        return [silent(self.detector.status(), self.silences, time, note, outcome)]

    def aligned(self, block: Block) -> np.ndarray:
        """The block's values in the order of the detector's channels."""
        known = self.detector.channels
        new = [] if self.closed else [name for name in block.channels if name not in known]
        if len(known) + len(new) > MAX_CHANNELS:
            raise too_many_channels()
        for name in new:
            self.add_channel(name)
        channels = self.detector.channels
        if block.channels == channels:
            return block.values
        rows = np.full((len(block.values), len(channels)), np.nan)
        for column, name in enumerate(block.channels):
            if name in channels:
                rows[:, channels.index(name)] = block.values[:, column]
        return rows

    def new_id(self) -> str:
        self.notices += 1
        return f"{self.origin}-{self.notices}"

    def notice(self, event: Event) -> Notice:
        """An event as it is published and stored."""
        mark = "" if event.kind in ("anomaly", "stuck") else event.kind[0]
        return {
            "id": self.new_id(),
            "incident": event.incident and self.incident_id(event.incident, mark),
            "stream": self.name,
            "event": event.event,
            "kind": event.kind,
            "time": format_time(event.time),
            "sample": event.sample,
            "q": event.q,
            "threshold": event.threshold,
            "score": event.score,
            "measure": event.measure,
            "channels": [dataclasses.asdict(blame) for blame in event.channels],
            "note": event.note,
            "repeat": event.repeat,
            "outcome": event.outcome,
            "worst": event.worst,
            "priority": event.priority,
            "title": self.title,
        }

    def summary(self) -> dict[str, Any]:
        status = self.detector.status()
        summary = {"stream": self.name} | {key: getattr(status, key) for key in status.__slots__}
        summary["channels"] = self.detector.numeric
        summary["states"] = self.detector.states
        if status.certified_in and status.period:
            summary["certified_in_seconds"] = status.certified_in * status.period
        note = self.detector.note if status.active or status.reason else None
        if note and status.reason and not status.active:
            note += f". Nobody is told, as {BECAUSE[status.reason]}"
        return summary | {"title": self.title, "note": note, "settings": self._channel_settings()}

    def _channel_settings(self) -> dict[str, Any]:
        if (naming := self._naming) and self._settings_of != (units := dict(naming.stated().units)):
            shown = {name: naming.settings(name) for name in self.detector.channels}
            self._settings, self._settings_of = {n: s for n, s in shown.items() if s}, units
        return self._settings
