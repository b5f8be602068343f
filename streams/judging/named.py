"""Named channels onto a detector's rows, and its events into the JSON that users see."""

import dataclasses
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from detector import Event, Verdict, Verdicts
from detector.detector import HostedDetector
from detector.prepare import numbered
from streams.config import StreamConfig
from streams.payloads.limits import MAX_CHANNELS, too_many_channels
from streams.samples import Block, Timeline
from streams.text import format_time

Notice = dict[str, Any]


@dataclass
class NamedDetector:
    """`origin` makes ids unique beyond this stream; `closed` fixes the channels to a model's."""

    name: str
    origin: str
    detector: HostedDetector
    closed: bool
    timeline: Timeline = field(default_factory=Timeline)
    notices: int = 0

    def __post_init__(self) -> None:
        self._known = set(self.detector.channels)

    @classmethod
    def start(
        cls, name: str, origin: str, channels: Sequence[str], config: StreamConfig, live: bool
    ) -> "NamedDetector":
        """Raises `ValueError` if the channels don't fit the model or the inputs."""
        model, names = config.model, list(channels)
        if live and not numbered(names):
            # A first message may lack what later ones will bring.
            named = config.detector.inputs or (model.inputs if model else ())
            names += [n for n in (*(model.outputs if model else ()), *named) if n not in names]
        settings = dataclasses.asdict(config.detector) | ({"solver": "quadrature"} if live else {})
        return cls(name, origin, HostedDetector(names, model=model, **settings), model is not None)

    def feed(self, time: float | None, values: dict[str, float], stamped: bool) -> Verdict | None:
        """Judge one live sample; None if the time that it was `stamped` with rules it out."""
        if not self._known.issuperset(values):
            self._admit(values)
        if stamped and time is not None:
            judged, given = self.timeline.admit(time, values)
            if not judged:
                return None
            time = self.timeline.last if given is None and self.detector.needs_times else given
        return self.detector.process(values, time)

    def feed_block(self, block: Block) -> Verdicts:
        return self.detector.process_many(self.aligned(block), block.times)

    def aligned(self, block: Block) -> np.ndarray:
        """The block's values in the order of the detector's channels."""
        self._admit(block.channels)
        channels = self.detector.channels
        if block.channels == channels:
            return block.values
        rows = np.full((len(block.values), len(channels)), np.nan)
        for column, name in enumerate(block.channels):
            if name in self._known:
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
            "incident": event.incident and f"{self.origin}-i{mark}{event.incident}",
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
        }

    def summary(self) -> dict[str, Any]:
        status = self.detector.status()
        summary = {"stream": self.name} | {key: getattr(status, key) for key in status.__slots__}
        summary["channels"] = self.detector.channels
        if status.certified_in and status.period:
            summary["certified_in_seconds"] = status.certified_in * status.period
        return summary

    def _admit(self, names: Iterable[str]) -> None:
        new = [] if self.closed else [name for name in names if name not in self._known]
        if len(self._known) + len(new) > MAX_CHANNELS:
            raise too_many_channels(len(self._known) + len(new))
        for name in new:
            self.detector.add_channel(name)
            self._known.add(name)
