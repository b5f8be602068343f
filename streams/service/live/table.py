"""All live streams by name: which are let in, which are still watched, and which go."""

import functools
import itertools
import logging
import math
import uuid
from collections.abc import Callable, Iterable

from detector.times import seconds
from streams.config import Config, StreamConfig
from streams.errors import InputError, PayloadError
from streams.payloads.limits import too_many_channels
from streams.samples import MAX_CHANNELS, Block, Reading, Stated
from streams.service.changes import Changes
from streams.service.clock import Moment
from streams.service.live.agenda import Agenda
from streams.service.live.capacity import Capacity, footprint
from streams.service.live.card import Card
from streams.service.live.last_states import LastStates
from streams.service.live.shelves import Shelves
from streams.service.live.stream import LiveStream
from streams.topics import TopicIndex

LOGGED_STREAMS = 100
PACKED_FROM = 2000  # streams. Packing saves 90 kB of each, and costs milliseconds after an event
CANDIDATES = 100  # streams looked at, to find one that can make way
DUE_AT_ONCE = 200  # streams, so that others are judged while thousands fall silent
LISTEN_BEFORE_EXPIRY = 3600.0
PROOF_AFTER = 0.2  # seconds with nothing from the broker

log = logging.getLogger("tailfence")


class StreamTable:
    """`retired` streams no longer match the config. They are kept until they expire.

    `origin` gives a new stream of some name the start of its events' ids, and `stated` is what
    its messages have shown. The `misfits` keep their earlier settings, each for this reason.

    Stored streams that are still `unread` are in neither table. `get` reads one.
    """

    def __init__(
        self,
        config: Config,
        stored: Iterable[LiveStream],
        shelves: Shelves,
        origin: Callable[[str], str] = lambda _: uuid.uuid4().hex[:12],
        last_states: LastStates | None = None,
        stated: Callable[[str], Stated] = lambda _: Stated(),
    ) -> None:
        self._stated, self.misfits = stated, dict[str, str]()
        self._last_states, self._topics = last_states or LastStates({}), TopicIndex()
        self._agenda, self._stirred = Agenda(), dict[str, None]()
        self.shelves, self._origin = shelves, origin
        self.watched, self.retired = dict[str, LiveStream](), dict[str, LiveStream]()
        self.unread, self.is_behind = dict[str, Card](), False
        self.capacity, self.config = Capacity(config.service), config
        self._expire = seconds(config.service.expire)
        for stream in stored:
            self.restore(stream)

    def __len__(self) -> int:
        return len(self.watched) + len(self.unread)

    def get(self, name: str) -> LiveStream | None:
        if card := self.unread.pop(name, None):
            self._release(name, card.topic)
            self._read(name)
        return self.watched.get(name) or self.retired.get(name)

    def expect(self, cards: dict[str, Card], read: Callable[[str], None]) -> None:
        """`read` must `restore` such a stream, and then have it `reconsider`ed."""
        self.unread, self._read = cards, read
        for name, card in sorted(cards.items(), key=lambda each: each[1].topic):
            settings = self.config.for_stream(name, card.topic).detector
            self._hold(name, card.topic, footprint(card.width, settings))

    def restore(self, stream: LiveStream) -> None:
        self.watched[stream.name] = stream
        self._measure(stream)
        stream.alarms.covered_until = self._shelved_until(stream)

    def width(self, name: str) -> int:
        return len(stream.detector.channels) if (stream := self.get(name)) else 0

    def config_of(self, stream: LiveStream) -> StreamConfig:
        return self.config.for_stream(stream.name, stream.topic)

    def admit(self, reading: Reading, now: Moment) -> Changes:
        """Watch a reading's stream. Raises `PayloadError`, and has then changed nothing."""
        config = self.config.for_stream(reading.stream, reading.topic)
        if all(map(config.ignores, [*reading.sample, *(reading.words or ())])):
            return Changes()
        retired = self.retired.get(reading.stream)
        needed = 0 if retired else footprint(len(reading.sample), config.detector)
        leaving = self._making_way(reading.topic, needed)
        if retired:
            self._release(retired.name, retired.topic)
            retired.topic, retired.superseded = reading.topic, False
            self._measure(retired)
            changes = self._watch(retired, now)
        else:
            changes = self._start(reading, config, now)
        whole = self.get(reading.replaces or "")
        if whole and whole.name in self.watched and whole.name != reading.stream:
            changes += self._supersede(whole, now)
        for name in filter(self.watched.__contains__, leaving):
            changes += self.remove(name, "it has made way for another topic's stream", now)
        return changes

    def train(self, block: Block, now: Moment) -> Changes:
        """A stream from a recording, in place of any that is still warming up."""
        if len(block.channels) > MAX_CHANNELS:
            raise too_many_channels()
        config = self.config.for_stream(block.stream, block.topic)
        stream = LiveStream.train(block, self._origin(block.stream), config, now)
        known, changes = self.get(stream.name), Changes()
        needed = footprint(len(block.channels), stream.detector.settings)
        if not known and (refusal := self.capacity.refusal(len(self) + 1, needed)):
            raise refusal
        if known:
            self._release(known.name, known.topic)
            self.retired.pop(known.name, None)
            changes = known.clear("the stream was trained anew", now)
            stream.alarms.shelved_until = known.alarms.shelved_until
        changes += self._add(stream)
        return changes

    def spread(self, reading: Reading) -> list[Reading]:
        """A device's word that it is offline or online, for each of its streams."""
        if reading.scope is None:
            return [reading]
        under = self._topics.under(reading.scope)
        names = [name for name in under if name in self.watched or name in self.unread]
        return reading.spread(names, alone=self.config.service.shares[1] == 1)

    def remember(self, reading: Reading, since: float) -> None:
        """The states of a source that is no stream."""
        self._last_states.keep(reading, since, self.config.service.max_streams)

    def recall(self, first: Reading, now: Moment) -> list[tuple[Reading, Moment]]:
        """Any reading that goes before a new stream's first."""
        is_new = first.stream in self.watched and not self.watched[first.stream].watchdog.messages
        return self._last_states.before(first, now) if is_new else []

    def stir(self, names: Iterable[str]) -> None:
        """These may now be due earlier than they were."""
        for name in names:
            self._stirred[name] = None

    def pack(self, names: Iterable[str]) -> None:
        """Where there are many streams, have these take less memory until they are next used."""
        if len(self) + len(self.retired) > PACKED_FROM:
            for stream in (self.get(name) for name in names if name not in self.unread):
                if stream and not stream.waiting:
                    stream.detector.pack()

    def cover(self) -> Changes:
        """After the shelved filters have changed."""
        changes = Changes()
        for stream in self.watched.values():
            changes += stream.cover(self._shelved_until(stream))
        return changes

    def widen(self, stream: LiveStream, names: list[str]) -> Changes:
        """Give a stream more channels. Raises `PayloadError` if there is no room for them."""
        width, settings = len(stream.detector.channels), stream.detector.settings
        more = footprint(width + len(names), settings) - footprint(width, settings)
        if refusal := self.capacity.refusal(0, more):
            raise refusal
        stream.widen(names)
        self._measure(stream)
        return stream.tell([])

    def configure(self, config: Config, wanted: Callable[[str, str], bool], now: Moment) -> Changes:
        self.config, self._wanted, changes = config, wanted, Changes()
        self.capacity.configure(config.service)
        self._expire = seconds(config.service.expire)
        self.stir([*self.retired, *self.unread])
        for stream in [*self.watched.values(), *self.retired.values()]:
            changes += self.reconsider(stream, now)
        return changes

    def reconsider(self, stream: LiveStream, now: Moment) -> Changes:
        is_wanted = self._wanted(stream.name, stream.topic) and not stream.superseded
        return self.follow_config(stream, now) if is_wanted else self._retire(stream, now)

    def require_fit(self, config: Config, wanted: Callable[[str, str], bool]) -> None:
        """Raises `InputError` for a config by which some stream could not go on."""
        for stream in self.watched.values():
            misfit = stream.misfit(config.for_stream(stream.name, stream.topic))
            if misfit and wanted(stream.name, stream.topic) and stream.name not in self.misfits:
                raise InputError(f"{stream.name}: {misfit}. To start it anew, forget it first")

    def follow_config(self, stream: LiveStream, now: Moment) -> Changes:
        is_ignored = stream.is_ignored(self.config_of(stream))
        return self._retire(stream, now) if is_ignored else self._watch(stream, now)

    def review(self, now: Moment, listening_since: float, heard_at: float) -> Changes:
        """End shelving, tell what has fallen due with no message, and expire.

        That is measured up to `heard_at`, when the broker last proved the link alive. If too much
        is due at once, the table `is_behind` until the next call.
        """
        changes = self.cover() if self.shelves.expire(now) else Changes()
        stirred, self._stirred = self._stirred, {}
        for name in stirred:
            self._agenda.ask(name, self._due(name, now, listening_since))
        unproven, due_now = [], list(itertools.islice(self._agenda.due(now.steady), DUE_AT_ONCE))
        for stream in filter(None, map(self.get, due_now)):
            if stream.waiting:  # it is stirred again once it has been judged
                continue
            if stream.name in self.watched:
                changes += stream.review(now, listening_since, heard_at)
            if now.steady > self._expiry(stream, listening_since):
                changes += self._expire_stream(stream, now)
            else:
                self._agenda.ask(stream.name, due := self._due(stream.name, now, listening_since))
                unproven += [stream.name] * (due <= now.steady)
        self.pack([*stirred, *due_now])
        self.is_behind = len(due_now) == DUE_AT_ONCE and len(unproven) < DUE_AT_ONCE / 2
        if now.steady - heard_at > PROOF_AFTER:  # the broker's answer to a state is that proof
            changes.touched += unproven[:1]
        return changes

    def remove(self, name: str, note: str, now: Moment) -> Changes:
        stream = self.watched.pop(name, None) or self.retired.pop(name)
        self._release(name, stream.topic)
        changes = stream.clear(note, now)
        changes.removed.append(name)
        return changes

    def _start(self, reading: Reading, config: StreamConfig, now: Moment) -> Changes:
        if len(reading.sample) > MAX_CHANNELS:
            raise too_many_channels()
        try:
            stream = LiveStream.start(reading, self._origin(reading.stream), config, now)
        except ValueError as error:
            raise PayloadError("a stream does not fit its settings", str(error)) from None
        if len(self.watched) < LOGGED_STREAMS:
            log.info("new stream %s: %s", stream.name, ", ".join(stream.detector.channels[:20]))
        return self._add(stream)

    def _add(self, stream: LiveStream) -> Changes:
        self.watched[stream.name] = stream
        stream.named.configure(self.config_of(stream), functools.partial(self._stated, stream.name))
        self._measure(stream)
        self.pack([stream.name])
        stream.cover(self._shelved_until(stream))
        return stream.tell([])

    def _shelved_until(self, stream: LiveStream) -> Moment | None:
        return max(self.shelves.over(stream.name).values(), default=None)

    def _supersede(self, stream: LiveStream, now: Moment) -> Changes:
        note = "it held several streams mixed, and each is now watched apart"
        log.warning("%s: %s", stream.name, note)
        if _is_dispensable(stream):
            return self.remove(stream.name, note, now)
        stream.superseded, self.retired[stream.name] = True, self.watched.pop(stream.name)
        return stream.clear(note, now)

    def _watch(self, stream: LiveStream, now: Moment) -> Changes:
        self.retired.pop(stream.name, None)
        self.watched[stream.name] = stream
        config, stated = self.config_of(stream), functools.partial(self._stated, stream.name)
        self.misfits.pop(stream.name, None)
        if misfit := stream.misfit(config):
            self.misfits[stream.name] = f"{stream.name} keeps its earlier settings: {misfit}"
            config = stream.as_before(config)
        try:
            lost, changes = stream.reconfigure(config, stated, now)
        except ValueError as error:
            log.warning("%s: the settings changed, so it starts anew: %s", stream.name, error)
            return self.remove(stream.name, "the settings changed", now)
        if lost:
            log.warning("%s: the settings changed, which %s", stream.name, " and ".join(lost))
        self._measure(stream)
        self.pack([stream.name])
        changes += stream.cover(self._shelved_until(stream))
        changes.touched.append(stream.name)
        return changes

    def _retire(self, stream: LiveStream, now: Moment) -> Changes:
        self.misfits.pop(stream.name, None)
        if self.watched.pop(stream.name, None) is None:
            return Changes()
        self.retired[stream.name] = stream
        self.stir([stream.name])
        note = "the stream is no longer watched"
        return stream.clear(note, now) if stream.alarms.open else Changes()

    def _making_way(self, topic: str, needed: int) -> list[str]:
        """The streams that must go for a new one. Only those that have no model yet ever do."""
        leaving: list[str] = []
        candidates = None
        while refusal := self.capacity.refusal(len(self) + 1 - len(leaving), needed):
            candidates = candidates or itertools.islice(self.capacity.crowding(topic), CANDIDATES)
            stream = next(filter(_is_dispensable, map(self.watched.get, candidates)), None)
            if stream is None:
                raise refusal
            leaving.append(stream.name)
            needed -= footprint(len(stream.detector.channels), stream.detector.settings)
        return leaving

    def _measure(self, stream: LiveStream) -> None:
        size = footprint(len(stream.detector.channels), stream.detector.settings)
        self._hold(stream.name, stream.topic, size)

    def _hold(self, name: str, topic: str, size: int) -> None:
        self.capacity.hold(name, topic, size)
        self._topics.add(topic, name)
        self.stir([name])

    def _release(self, name: str, topic: str) -> None:
        self.capacity.release(name, topic)
        self._topics.remove(topic, name)
        self._agenda.drop(name)
        self.misfits.pop(name, None)

    def _due(self, name: str, now: Moment, listening_since: float) -> float:
        if card := self.unread.get(name):
            patience = self.config.for_stream(name, card.topic).source.patience
            return card.due(patience, now, listening_since)
        if (stream := self.get(name)) is None or stream.waiting:
            return math.inf
        due = self._expiry(stream, listening_since)
        return min(due, stream.due(now, listening_since)) if name in self.watched else due

    def _expiry(self, stream: LiveStream, listening_since: float) -> float:
        listened = listening_since + min(self._expire, LISTEN_BEFORE_EXPIRY)
        return max(stream.watchdog.rhythm.seen + self._expire, listened)

    def _expire_stream(self, stream: LiveStream, now: Moment) -> Changes:
        if held := stream.held_states():
            self.remember(held, stream.last_seen)
        return self.remove(stream.name, "the stream has expired", now)


def _is_dispensable(stream: LiveStream | None) -> bool:
    if stream is None or stream.alarms.open or stream.waiting:
        return False
    return not stream.detector.status().judged
