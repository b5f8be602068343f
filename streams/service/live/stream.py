"""One live stream: its detector, and all that the service keeps beside it."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, Literal, Self

import msgspec
import numpy as np

from detector import Event, ModelError, Verdict
from detector.detector import HostedDetector
from detector.names import fold, match
from detector.times import duration, seconds
from detector.verdicts import Outcome
from streams.config import StreamConfig
from streams.history import AROUND
from streams.named import NamedDetector, Notice
from streams.payloads.sparkplug import NAMESPACE
from streams.roles import hints, radio_settings
from streams.samples import Block, Inspection, Keys, Reading, Ruling, Timeline, respelled
from streams.service.changes import Announcement, Changes, Entry
from streams.service.clock import Moment
from streams.service.live.alarms import Alarms
from streams.service.live.silence import SHORTEST, Rhythm
from streams.text import format_time

MOST_DOUBTS = 3
INSPECTED = 32  # samples at a time

Silence = Literal["noticed", "announced"]


@dataclass
class LiveStream:
    """These fields are what a state folder stores.

    `asked` are the channels that settings name, and `dropped` those that are no longer read.
    A stream that is `superseded` has been parted into others. It was `trained` on a recording of
    these channels. The next `aftermath` samples are kept whole in the history. Readings that are
    `waiting` are in the journal, and have not been judged yet.
    """

    named: NamedDetector
    topic: str
    rhythm: Rhythm
    last_seen: float
    asked: tuple[str, ...] = ()
    timeline: Timeline = field(default_factory=Timeline)
    keys: Keys = field(default_factory=Keys)
    alarms: Alarms = field(default_factory=Alarms)
    silence: Silence | None = None
    silences: int = 0
    score: float | None = None
    inspection: Inspection = field(default_factory=Inspection)
    doubts: list[str] = field(default_factory=list)
    dropped: set[str] = field(default_factory=set)
    superseded: bool = False
    trained: tuple[str, ...] = ()
    aftermath: int = 0
    waiting: list[Entry] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.name, self.detector = self.named.name, self.named.detector
        self._known = set(self.detector.channels) - self.dropped
        self._asks_for: Callable[[str], bool] = self._known.__contains__
        self._rows, self._width = bytearray(), 0
        self._patience: float | None = None
        self._reports_changes = False

    @classmethod
    def start(cls, reading: Reading, origin: str, config: StreamConfig, now: Moment) -> Self:
        """Raises `ValueError` if the reading does not fit the settings."""
        channels = list(Keys().readings(reading.sample, config.asks_for))
        named = NamedDetector.start(reading.stream, origin, channels, config, live=True)
        if reading.time is None:
            named.detector.expect_arrival_times()
        stream = cls(named, reading.topic, Rhythm(now.steady, now.steady), now.wall)
        stream.keys.accompanied = not all(map(hints.stepwise, channels))
        stream._take_settings(config)
        return stream

    @classmethod
    def train(cls, block: Block, origin: str, config: StreamConfig, now: Moment) -> Self:
        """Raises `ValueError` if the block does not fit the settings, or is too short."""
        time = None if block.times is None else float(block.times[0])
        first = Reading(block.stream, time or 0.0, dict.fromkeys(block.channels, 0.0), block.topic)
        stream = cls.start(first, origin, config, now)
        stream.trained = channels = stream.detector.channels
        rows, columns = np.full((len(block.values), len(channels)), np.nan), block.channels
        for place, column in enumerate(match(channels, columns)):
            if column is not None:
                rows[:, place] = block.values[:, column]
        stream.detector.train(rows, block.times)
        return stream

    def to_bytes(self) -> bytes:
        return msgspec.msgpack.encode(self, enc_hook=HostedDetector.to_bytes)

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        return msgspec.msgpack.decode(
            data, type=cls, dec_hook=lambda kind, value: HostedDetector.from_bytes(value)
        )

    @property
    def silent_at(self) -> tuple[float, float]:
        """Since when it has given no sign of life, and for how long it may."""
        if self._reports_changes:  # so only its word that it has no value left is a silence
            return self.rhythm.lifeless_since, SHORTEST
        return self.rhythm.seen, self._patience or self.rhythm.limit

    def admit(self, reading: Reading, now: Moment, listening_since: float) -> Ruling:
        if self.trained and reading.time is None:
            self.detector.expect_arrival_times()
        ruling = self.timeline.admit(reading, now.wall, self.detector.needs_times)
        if reading.doubt and reading.doubt not in self.doubts and len(self.doubts) < MOST_DOUBTS:
            self.doubts.append(reading.doubt)
        if ruling.case.alive:
            self.last_seen = now.wall
        if ruling.case.alive or reading.copy != "retained":
            self.rhythm.note(now.steady, ruling.case.alive, listening_since)
        return ruling

    def is_routine(self, values: dict[str, float]) -> bool:
        """Whether these keys need no `sort`."""
        return self._known.issuperset(values) and not self.keys.on_trial

    def sort(self, values: dict[str, float]) -> tuple[dict[str, float], list[str]]:
        """The values under their channels' own spelling, and the keys that should be channels."""
        if len(self.trained) == 1 and values.keys() == {"value"}:  # a bare number has no name
            values = {self.trained[0]: values["value"]}
        named = [name for name in (*self.asked, *self.trained) if name in self._known]
        values = respelled(values, self._known, list(dict.fromkeys(named)))
        values = self.keys.readings(values, self._is_wanted)
        return values, [] if self.named.closed else self.keys.admit(values, self._known)

    def widen(self, names: Iterable[str]) -> None:
        for name in names:
            if name not in self.dropped:
                self.named.add_channel(name)
            self.dropped.discard(name)
            self._known.add(name)

    def known(self, values: dict[str, float]) -> dict[str, float]:
        return {name: value for name, value in values.items() if name in self._known}

    def judge(self, values: dict[str, float], time: float | None) -> Verdict:
        verdict = self.detector.process(values, time)
        self.score = verdict.score
        if self.aftermath and not self.alarms.open:
            self.aftermath -= 1
        self._inspect(self.detector.channels)
        return verdict

    def tell(self, events: Iterable[Event]) -> Changes:
        """Put events on record. With or without any, the stream is saved by the next commit."""
        notices = [self.named.notice(event) for event in events]
        for notice in notices:
            if not isinstance(notice["time"], str):
                notice["received"] = format_time(round(self.last_seen, 3))
            if notice["incident"]:
                self.aftermath = AROUND + 1
        return Changes.of(self.name, [self.alarms.record(notice) for notice in notices])

    def fall_silent(self, how: Silence, now: Moment) -> Changes:
        if self.silence:
            return Changes()
        self.silence, self.silences = how, self.silences + 1
        waited = duration(now.steady - self.rhythm.seen)
        if how == "announced":
            note = "the source has announced its end"
        elif self.rhythm.lifeless_since < math.inf:
            note = f"no new reading for {waited}: only missing values or repeats have come"
        else:
            note = f"nothing heard for {waited}"
        return self.tell([self._silence_event("raised", now, note)])

    def end_silence(self, note: str, now: Moment, outcome: Outcome = "reset") -> Changes:
        events = [self._silence_event("cleared", now, note, outcome)] if self.silence else []
        self.silence = None
        return self.tell(events)

    def clear(self, note: str, now: Moment) -> Changes:
        """End all its incidents for this reason."""
        changes = self.tell(self.detector.clear(note))
        changes += self.end_silence(note, now)
        return changes

    def acknowledge(self, now: Moment, note: str = "") -> Changes:
        fields = {"event": "acknowledged", "time": format_time(round(now.wall, 3))}
        fresh = [_without(n, "received") for n in self.alarms.acknowledge(again=bool(note))]
        return self._retell(fresh, **fields, **({"note": note} if note else {}))

    def unshelve(self) -> Changes:
        self.alarms.shelved_until = None
        return self._release()

    def cover(self, until: Moment | None) -> Changes:
        """It is shelved with a filter, or no longer."""
        before, self.alarms.covered_until = self.alarms.covered_until, until
        if self.alarms.withheld and not self.alarms.shelved:
            return self._release()
        return Changes(touched=[self.name] * (until != before))

    def reconfigure(self, config: StreamConfig, now: Moment) -> tuple[str | None, Changes]:
        """Says what had to restart. Raises `ValueError` where nothing learned can be kept."""
        before, channels = self.detector.settings, self.detector.channels
        asked = set(map(fold, config.named))
        if any(config.source.wanted(c) is False for c in channels if fold(c) not in asked):
            raise ModelError("a channel is now left out")
        spelled = [fold(channel) for channel in channels if fold(channel) in asked]
        if len(set(spelled)) < len(spelled):
            status = self.detector.status()
            if not status.judged and status.samples > before.warmup:
                raise ModelError("a channel was held under two spellings")
        restarted, events = self.detector.reconfigure(settings := config.live, config.model)
        limited = self.detector.limits != config.limits(channels)
        self.named.configure(config)
        self._take_settings(config)
        self.doubts.clear()  # any that still holds comes again
        changes = self.tell(events) if restarted or limited or settings != before else Changes()
        if misread := self._misread(config):
            self.dropped.update(misread)
            self._known -= self.dropped
            self.keys.accompanied = True
            changes += self.tell(
                self.detector.clear(f"no longer read as readings: {', '.join(misread)}")
            )
        if self.silence == "noticed" and self._patience == math.inf:
            changes += self.end_silence("silent_after is now never", now)
        return restarted, changes

    def _release(self) -> Changes:
        return self._retell(self.alarms.release(), note="raised while the stream was shelved")

    def _misread(self, config: StreamConfig) -> list[str]:
        """Channels that an earlier release, or other settings, took for readings."""
        known = [name for name in self.detector.channels if name in self._known]
        radio = radio_settings(known)
        steps = [name for name in known if hints.stepwise(name) and name not in self.keys.lively]
        found = [
            n for n in known if (self.topic and hints.bookkeeping(n)) or n in radio or n in steps
        ]
        found = [name for name in found if not (config.asks_for(name) or self.named.closed)]
        return found if len(found) < len(known) else []

    def _is_wanted(self, name: str) -> bool:
        return name in self._known or self._asks_for(name)

    def _inspect(self, channels: tuple[str, ...]) -> None:
        width = len(channels)
        if width != self._width:
            self._rows, self._width = bytearray(), width
        self._rows += self.detector.latest[:width]
        if len(self._rows) == INSPECTED * width * 8:
            rows, self._rows = np.frombuffer(self._rows).reshape(-1, width), bytearray()
            self.inspection.add(channels, rows)

    def _take_settings(self, config: StreamConfig) -> None:
        self._asks_for = config.asks_for
        for name, codes in self.inspection.codes.items():
            for code in config.source.codes | config.channel(name).codes:
                codes.pop(code, None)
        after = config.source.silent_after
        self.asked, self.named.closed = config.named, config.model is not None
        self._patience = (
            None if after == "auto" else math.inf if after == "never" else seconds(after)
        )
        self._reports_changes = after == "auto" and self.topic.startswith(NAMESPACE)

    def _silence_event(
        self,
        event: Literal["raised", "cleared"],
        now: Moment,
        note: str,
        outcome: Outcome | None = None,
    ) -> Event:
        status = self.detector.status()
        place = self.silences, status.samples, now.wall
        return Event(
            event, "silent", *place, threshold=status.threshold, note=note, outcome=outcome
        )

    def _retell(self, notices: list[Notice], **changes: Any) -> Changes:
        again = [notice | {"id": self.named.new_id()} | changes for notice in notices]
        return Changes.of(self.name, [Announcement(notice) for notice in again])


def _without(notice: Notice, field: str) -> Notice:
    return {key: value for key, value in notice.items() if key != field}
