"""A capture's streams, let in by the live rules. Late samples are kept, as a replay sorts them."""

import collections
import math

from streams.config import Config, StreamConfig
from streams.config.schema import names
from streams.payloads.sparkplug import NAMESPACE
from streams.recordings.notes import Notes
from streams.samples import (
    LEFT_OUT,
    NO_NUMBER,
    Case,
    Keys,
    Lapse,
    Reading,
    StateKeys,
    Timeline,
    Watchdog,
    has_only_states,
    is_switch_from,
)
from streams.topics import TopicIndex


class Feeds:
    """The arrivals of the messages are its clock. What falls due by it goes to the `notes`."""

    def __init__(self, config: Config, label: str | None, notes: Notes) -> None:
        self._config, self._label, self._notes = config, label, notes
        self._feeds: dict[str, _Feed] = {}
        self._retained: dict[str, tuple[Reading, float | None]] = {}
        self._topics, self._now = TopicIndex(), -math.inf

    def take(self, reading: Reading, arrival: float | None, place: str) -> list[Reading]:
        """The samples that a reading makes."""
        self._now = self._now if arrival is None else arrival
        if reading.scope:
            spread = reading.spread(self._topics.under(reading.scope))
            return [sample for each in spread for sample in self.take(each, arrival, place)]
        name, arrivals = reading.stream, [(reading, arrival)]
        if name not in self._feeds:
            if reading.copy == "retained" and has_only_states(reading):
                self._retained.setdefault(name, (reading, arrival))
            if reading.copy == "retained" or reading.gone or reading.back:
                return []
            if (known := self._retained.pop(name, None)) and is_switch_from(known[0], reading):
                earlier = Reading(name, None, known[0].values, reading.topic, words=known[0].words)
                arrivals.insert(0, (earlier, known[1]))
            config = self._config.for_stream(name, reading.topic)
            self._feeds[name] = _Feed(reading, config, self._label, self._notes)
            self._topics.add(reading.topic, name)
        taken = (self._feeds[name].take(each, when, place) for each, when in arrivals)
        return list(filter(None, taken))

    def end(self) -> None:
        for name, feed in self._feeds.items():
            if feed.watchdog:
                feed.pass_time(self._now)
                self._notes.ends[name] = feed.watchdog.clock(self._now)
            for key in feed.keys.lively | feed.states.last.keys() & feed.channels:
                self._notes.unused.pop(key, None)


class _Feed:
    """It has a `watchdog` from its first sample that has an arrival."""

    def __init__(
        self, first: Reading, config: StreamConfig, label: str | None, notes: Notes
    ) -> None:
        self.keys, self.states, self.channels = Keys(), StateKeys(), set[str]()
        self.watchdog: Watchdog | None = None
        self._timeline, self._notes, self._samples = Timeline(), notes, 0
        self._first, self._config, self._label = first, config, label

    def take(self, reading: Reading, arrival: float | None, place: str) -> Reading | None:
        problems = self._notes.problems
        if arrival is not None:
            self.pass_time(arrival)
        if reading.gone or reading.back:
            if self.watchdog and arrival is not None:
                go = self.watchdog.go_offline if reading.gone else self.watchdog.go_online
                self._note(go(reading.topic, arrival, 0.0))
            return None
        if word := self.states.refused(reading):
            problems.add(f"messages skipped: {NO_NUMBER}", f"{place}: {word}")
            return None
        if reading.doubt:
            self._notes.doubt(reading.doubt)
        reading = self.states.take(reading, self._is_number)
        time = arrival if reading.time is None else reading.time
        # Lines of a file that no broker has carried are rows, and equal rows are kept.
        if arrival is not None or reading.copy or not reading.values:
            case, ruled = self._timeline.admit(reading, arrival)
            time = ruled if case is Case.ABSURD and ruled is not None else time
            if arrival is not None and (case.alive or reading.copy != "retained"):
                self._hear(case, ruled, arrival)
            if not case.judged and case not in (Case.LATE, Case.HISTORICAL):
                if reading.copy != "retained":
                    problems.add("messages with no new reading skipped", place)
                return None
        if reading.copy == "historical":
            problems.add("historical samples judged in the order of their times", place)
        values = self._channels_of(reading, place)
        if not values:
            return None
        self._samples += 1
        return Reading(reading.stream, time, values, reading.topic, words=reading.words)

    def pass_time(self, now: float) -> None:
        while self.watchdog and (due := self.watchdog.due(-math.inf, 0.0, now)) < now:
            self._note(self.watchdog.expire(due, 0.0))

    def _hear(self, case: Case, time: float | None, arrival: float) -> None:
        if self.watchdog is None and case.judged:
            self.watchdog = Watchdog.start(arrival)
            is_sparkplug = self._first.topic.startswith(NAMESPACE)
            self.watchdog.configure(self._config.source.patience, is_sparkplug)
        if self.watchdog:
            self._note(self.watchdog.hear(case, time, arrival, 0.0, -math.inf))

    def _note(self, lapse: Lapse | None) -> None:
        if lapse:
            lapses = self._notes.lapses.setdefault(self._first.stream, collections.deque())
            lapses.append((self._samples, lapse))

    def _channels_of(self, reading: Reading, place: str) -> dict[str, float]:
        values = reading.sample
        if self.keys.on_trial or not self.channels.issuperset(values):
            values = self.keys.readings(values, self._is_wanted)
            for key in reading.values.keys() - values.keys():
                self._notes.unused[key] = "a level that moves in steps"
            self.channels.update(self.keys.admit(values, self.channels))
            if left_out := len(values.keys() - self.channels):
                self._notes.problems.add(f"skipped: {LEFT_OUT}", place, left_out)
                values = {key: v for key, v in values.items() if key in self.channels}
        return values

    def _is_wanted(self, key: str) -> bool:
        is_label = bool(self._label and names(self._label, key))
        return key in self.channels or is_label or self._config.asks_for(key)

    def _is_number(self, key: str) -> bool:
        return self._is_wanted(key) or not self._config.takes_words
