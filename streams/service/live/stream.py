"""One live stream: its detector, and all that the service keeps beside it."""

import functools
import math
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field, replace
from typing import Any, Self

import msgspec
import numpy as np

from detector import Event, ModelError, Verdict
from detector.detector import HostedDetector
from detector.names import find, fold, match
from detector.prepare import is_word, roles
from streams.config import StreamConfig
from streams.history import AROUND
from streams.named import NamedDetector, Notice
from streams.payloads.sparkplug import NAMESPACE
from streams.roles import hints, radio_settings
from streams.samples import (
    Block,
    Inspection,
    Keys,
    Lapse,
    Reading,
    Ruling,
    Stated,
    StateKeys,
    Timeline,
    Watchdog,
    respelled,
)
from streams.service.changes import Announcement, Changes, Entry
from streams.service.clock import Moment
from streams.service.live.alarms import Alarms
from streams.service.live.version2 import with_watchdog
from streams.text import format_time

MOST_DOUBTS = 3
FIRST_INSPECTED, INSPECTED = 32, 128  # samples at a time, at first and once it has had that many
LOOKS_FOR_CLOCKS = 32  # samples, within which a clock is known as such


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
    watchdog: Watchdog
    last_seen: float
    asked: tuple[str, ...] = ()
    timeline: Timeline = field(default_factory=Timeline)
    keys: Keys = field(default_factory=Keys)
    alarms: Alarms = field(default_factory=Alarms)
    states: StateKeys = field(default_factory=StateKeys)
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
        self._is_number: Callable[[str], bool] = self._asks_for
        self._ignores: Callable[[str], bool] = ().__contains__
        self._stated: Callable[[], Stated] = Stated
        self._looks = 0
        self._rows, self._width = bytearray(), 0
        self.words: Collection[str] = ()  # of the last reading

    @classmethod
    def start(cls, reading: Reading, origin: str, config: StreamConfig, now: Moment) -> Self:
        """Raises `ValueError` if the reading does not fit the settings."""
        sample = StateKeys().take(reading, _is_number(config.asks_for, config)).sample
        channels = list(Keys().readings(sample, config.asks_for))
        named = NamedDetector.start(reading.stream, origin, channels, config, live=True)
        if reading.time is None:
            named.detector.expect_arrival_times()
        stream = cls(named, reading.topic, Watchdog.start(now.steady), now.wall)
        stream.keys.accompanied = any(
            not (hints.stepwise(n) or is_word(sample[n])) for n in channels
        )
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
        stream.detector.spell(block.words)
        return stream

    def to_bytes(self) -> bytes:
        return msgspec.msgpack.encode(self, enc_hook=HostedDetector.to_bytes)

    @staticmethod
    def from_bytes(data: bytes) -> "LiveStream":
        decoder = _decoder()
        try:
            return decoder.decode(data)
        except msgspec.ValidationError:
            if (migrated := with_watchdog(data)) is None:
                raise
            return decoder.decode(migrated)

    def due(self, now: Moment, listening_since: float) -> float:
        """When `review` next has something to do, by the steady clock, or a little before."""
        due = self.watchdog.due(listening_since, now.offset, now.steady)
        if not self.named.is_silent and (step := self.detector.due) is not None:
            due = min(due, now.steady + step - self.watchdog.clock(now.wall))
        until = self.alarms.shelved_until
        return min(due, until.steady) if until else due

    def review(self, now: Moment, listening_since: float, heard_at: float) -> Changes:
        """What time alone brings. That no message has come is known up to `heard_at`."""
        changes, watchdog = Changes(), self.watchdog
        if (until := self.alarms.shelved_until) and now.steady >= until.steady:
            changes += self.unshelve()
        self._skip_outage(now, listening_since, math.inf)
        events = []
        if (due := watchdog.due(listening_since, now.offset, now.steady)) < heard_at:
            events = self.named.lapse(watchdog.expire(due, now.offset))
            changes += self.tell([])
        if events := events + self.named.advance(watchdog.clock(heard_at + now.offset)):
            changes += self.tell(events)
        return changes

    def announce(self, reading: Reading, now: Moment) -> Changes | None:
        """The source's own word that it has gone, or is back."""
        watchdog = self.watchdog
        go = watchdog.go_offline if reading.gone else watchdog.go_online
        return self._follow(go(reading.topic, now.steady, now.offset))

    def admit(
        self, reading: Reading, now: Moment, listening_since: float
    ) -> tuple[Reading, Ruling, Changes | None]:
        """The reading with its words' codes, the ruling on it, and any end of a silence."""
        if self.trained and reading.time is None:
            self.detector.expect_arrival_times()
        reading = self.states.take(reading, self._is_number)
        self.words = reading.words.values() if reading.words else ()
        case, time = ruling = self.timeline.admit(reading, now.wall, self.detector.needs_times)
        if reading.doubt and reading.doubt not in self.doubts and len(self.doubts) < MOST_DOUBTS:
            self.doubts.append(reading.doubt)
        if case.alive:
            self.last_seen = now.wall
        elif reading.copy == "retained":
            return reading, ruling, None
        if reading.time is None:  # it may have waited at the broker, and nothing tells how long
            self._skip_outage(now, listening_since, now.wall)
        lapse = self.watchdog.hear(case, time, now.steady, now.offset, listening_since)
        return reading, ruling, self._follow(lapse)

    def held_states(self) -> Reading | None:
        """Its present ones as a reading, if it has nothing else."""
        if self.states.numeric or not (states := self.detector.states):
            return None
        words = {name: state for name, state in states.items() if self.states.has_words(name)}
        values = {name: float(state == "on") for name, state in states.items() if name not in words}
        return Reading(self.name, None, values, self.topic, words=words or None)

    def drop_clocks(self, values: dict[str, float]) -> Changes | None:
        """Those that an earlier release took for readings, and that would now seem to be gone."""
        if not self._looks:
            return None
        self._looks -= 1
        clocks = [key for key in self._stated().clocks if key in self._known and key not in values]
        return self._drop(clocks, "no longer read as readings") if clocks else None

    def is_routine(self, values: dict[str, float]) -> bool:
        """Whether these keys need no `sort`."""
        return self._known.issuperset(values) and not self.keys.on_trial

    def sort(self, values: dict[str, float]) -> tuple[dict[str, float], list[str]]:
        """The values under their channels' own spelling, and the keys that should be channels."""
        if len(self.trained) == 1 and values.keys() == {"value"}:  # a bare number has no name
            values = {self.trained[0]: values["value"]}
        named = [name for name in (*self.asked, *self.trained) if name in self._known]
        values = respelled(values, self._known, list(dict.fromkeys(named)))
        values = {name: value for name, value in values.items() if not self._ignores(name)}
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
        if self.words:
            self.detector.spell(self.words)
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

    def clear(self, note: str, now: Moment) -> Changes:
        """End all its incidents for this reason."""
        changes = self.tell(self.detector.clear(note))
        changes += self._end_silence(note, now)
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
        if (self.alarms.withheld or self.alarms.worsened) and not self.alarms.shelved:
            return self._release()
        return Changes(touched=[self.name] * (until != before))

    def misfit(self, config: StreamConfig) -> str | None:
        """Why the stream can't be judged by these settings, if it can't."""
        try:
            channels = [*self.detector.channels, *self._new_inputs(config)]
            roles(channels, config.model, config.live.inputs, config.live.residuals)
        except ValueError as error:
            return str(error)
        return None

    def as_before(self, config: StreamConfig) -> StreamConfig:
        """With the model and the detector's settings that it has now."""
        return replace(config, detector=self.detector.settings, model=self.detector.model)

    def is_ignored(self, config: StreamConfig) -> bool:
        return all(map(config.ignores, self.detector.channels))

    def reconfigure(
        self, config: StreamConfig, stated: Callable[[], Stated], now: Moment
    ) -> tuple[list[str], Changes]:
        """Says what it had to drop. Raises `ValueError` only where nothing was learned."""
        self.widen(self._new_inputs(config))
        before, channels = self.detector.settings, self.detector.channels
        asked = set(map(fold, config.named))
        spelled = [fold(channel) for channel in channels if fold(channel) in asked]
        if len(set(spelled)) < len(spelled):
            status = self.detector.status()
            if not status.judged and status.samples > before.warmup:
                raise ModelError("a channel was held under two spellings")
        restarted, events = self.detector.reconfigure(settings := config.live, config.model)
        limited = self.detector.limits != config.limits(channels)
        self.named.configure(config, stated)
        self._take_settings(config)
        self._stated, self._looks = stated, LOOKS_FOR_CLOCKS
        self.doubts.clear()  # any that still holds comes again
        changes = self.tell(events) if restarted or limited or settings != before else Changes()
        lost = [restarted] if restarted else []
        if misread := self._misread(config):
            self.keys.accompanied = True
            changes += self._drop(misread, "no longer read as readings")
        if ignored := [name for name in channels if name in self._known and config.ignores(name)]:
            changes += self._drop(ignored, "now ignored")
            lost.append(f"drops what was learned of {', '.join(ignored)}")
        is_noticed = self.named.is_silent and not self.watchdog.offline
        if is_noticed and config.source.patience == math.inf:
            changes += self._end_silence("silent_after is now never", now)
        return lost, changes

    def _release(self) -> Changes:
        raised, worsened = self.alarms.release()
        changes = self._retell(raised, note="raised while the stream was shelved")
        changes += self._retell(worsened)
        return changes

    def _drop(self, names: list[str], why: str) -> Changes:
        self.dropped.update(names)
        self._known -= self.dropped
        return self.tell(self.detector.ignore(names, f"{why}: {', '.join(names)}"))

    def _new_inputs(self, config: StreamConfig) -> list[str]:
        """Those that are about to come from another topic."""
        inputs = config.inputs if config.source.inputs_from else ()
        return [name for name in inputs if find(name, self.detector.channels) is None]

    def _misread(self, config: StreamConfig) -> list[str]:
        """Channels that an earlier release, or other settings, took for readings."""
        known = [name for name in self.detector.numeric if name in self._known]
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
        due = INSPECTED if self.inspection.samples >= INSPECTED else FIRST_INSPECTED
        if len(self._rows) == due * width * 8:
            rows, self._rows = np.frombuffer(self._rows).reshape(-1, width), bytearray()
            self.inspection.add(channels, rows)

    def _take_settings(self, config: StreamConfig) -> None:
        self._asks_for, self._ignores = config.asks_for, config.ignores
        for name, codes in self.inspection.codes.items():
            for code in config.source.codes | config.channel(name).codes:
                codes.pop(code, None)
        self._is_number = _is_number(self._is_wanted, config)
        self.asked, self.named.closed = config.named, config.model is not None
        self.watchdog.configure(config.source.patience, self.topic.startswith(NAMESPACE))

    def _follow(self, lapse: Lapse | None) -> Changes | None:
        return self.tell(self.named.lapse(lapse)) if lapse else None

    def _end_silence(self, note: str, now: Moment) -> Changes:
        self.watchdog.reset()
        return self.tell(self.named.end_silence(now.wall, note, "reset"))

    def _skip_outage(self, now: Moment, listening_since: float, latest: float) -> None:
        """The time in which we were not listening is no stay."""
        if self.watchdog.rhythm.seen < listening_since:
            self.detector.skip(min(self.watchdog.clock(listening_since + now.offset), latest))

    def _retell(self, notices: list[Notice], **changes: Any) -> Changes:
        again = [notice | {"id": self.named.new_id()} | changes for notice in notices]
        return Changes.of(self.name, [Announcement(notice) for notice in again])


@functools.cache
def _decoder() -> msgspec.msgpack.Decoder[LiveStream]:
    return msgspec.msgpack.Decoder(
        LiveStream, dec_hook=lambda _, data: HostedDetector.from_bytes(data)
    )


def _is_number(is_wanted: Callable[[str], bool], config: StreamConfig) -> Callable[[str], bool]:
    return is_wanted if config.takes_words else lambda _: True


def _without(notice: Notice, field: str) -> Notice:
    return {key: value for key, value in notice.items() if key != field}
