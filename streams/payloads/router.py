"""From messages to the readings of streams: decoded, joined, and given their inputs."""

import functools
from collections.abc import Collection, Mapping
from typing import Any

from msgspec.structs import replace

from detector.names import find
from streams.config import Config, StreamConfig
from streams.errors import PayloadError
from streams.payloads.clocks import Clocks
from streams.payloads.decoder import Decoder
from streams.payloads.joins import Joiner, JoinState, joined_name
from streams.payloads.registers import Registers
from streams.samples import Message, Reading, Rules, Stated
from streams.store import Memory


class Router:
    """`stored` is what an earlier router's `changes` add up to. Each `now` is a monotonic time."""

    def __init__(self, config: Config, stored: Mapping[str, Any] | None = None) -> None:
        self._decoder = Decoder(config, stored or {})
        self._joins = Memory("join", JoinState, stored or {})
        self._inputs = Memory("inputs", dict[str, float], stored or {})
        self._clocks, self._registers = Clocks(stored or {}), Registers(stored or {})
        self.configure(config)

    def configure(self, config: Config) -> None:
        self._config = config
        self._decoder.configure(config)
        most = config.service.max_streams * config.service.shares[1]
        self._clocks.configure(most, lambda r, key: self._config_of(r).asks_for(key))
        self._registers.configure(most, lambda r, key: bool(self._config_of(r).channel(key).valid))
        self._rules: dict[int, Rules] = {}
        self._rules_of = functools.lru_cache(maxsize=100_000)(self._find_rules)
        self._joiners = [Joiner(name, join) for name, join in config.joins.items()]
        for name in self._joins.entries.keys() - config.joins.keys():
            self._joins.remove(name)
        for topic in self._inputs.entries.keys() - config.input_topics:
            self._inputs.remove(topic)

    def route(self, message: Message, now: float | None = None) -> list[Reading]:
        """Raises `PayloadError`. In a recording, `now` is the message's arrival."""
        now = message.arrival if now is None else now
        is_input = message.topic in self._config.input_topics
        try:
            readings = self._decoder.decode(message, now or 0.0)
        except PayloadError:
            if message.retained and not is_input:  # brokers keep all sorts of things for years
                return []
            raise
        if readings and readings[0].scope:
            return readings
        for place, reading in enumerate(readings):
            reading = self._clocks.without(reading, message.arrival)
            readings[place] = self._registers.signed(self._ruled(reading))
        if is_input:
            present = [reading for reading in readings if reading.copy != "historical"]
            for reading in (r for r in present[-1:] if r.values or not r.words):
                self._inputs.remove(message.topic)
                self._inputs.edit(message.topic).update(reading.values)
            return []
        if self._joiners:
            readings = [out for r in readings for out in self._joined(r, message.arrival, now)]
        return self._with_inputs(readings)

    def tick(self, now: float) -> list[Reading]:
        """Joined samples that time alone has made due."""
        due = []
        for joiner in self._joiners:
            if (state := self._joins.entries.get(joiner.name)) and state.latest:
                due += joiner.tick(self._joins.edit(joiner.name), now)
        return self._with_inputs(list(map(self._ruled, due)))

    def feeds(self, stream: str, topic: str) -> bool:
        """Whether readings from a topic still come out as a stream of this name."""
        joined = any(joiner.takes(stream) for joiner in self._joiners)
        return not joined and topic not in self._config.input_topics

    def expire(self, before: float) -> None:
        """Drop what is known of devices that were last heard before this time."""
        self._decoder.expire(before)

    def forget(self, streams: Collection[str]) -> None:
        self._decoder.forget(streams)
        for stream in streams:
            self._joins.remove(stream)
            self._clocks.forget(stream)
            self._registers.forget(stream)

    def changes(self) -> dict[str, Any]:
        parts = self._decoder, self._joins, self._inputs, self._clocks, self._registers
        return {key: value for part in parts for key, value in part.changes().items()}

    def everything(self) -> dict[str, Any]:
        """In place of `changes`, once: with this as `stored`, a router goes on exactly."""
        parts = self.changes() | self._decoder.undecided() | self._registers.undecided()
        return {key: value for key, value in parts.items() if value is not None}

    def keys(self) -> dict[str, Any]:
        """What a new router can be given as `stored`, to know the keys that this one has found."""
        return self._decoder.keys()

    def unused(self) -> dict[str, str]:
        return self._decoder.unused() | self._clocks.unused()

    def stated(self, stream: str) -> Stated:
        switches = dict(self._decoder.switches.of(stream))
        return Stated(self.units(stream), switches, self._clocks.of(stream))

    def units(self, stream: str) -> Mapping[str, str]:
        """The unit of each channel whose source has stated one. Its values come in that unit."""
        units = self._decoder.units
        if not (joiner := next((j for j in self._joiners if j.name == stream), None)):
            return units.of(stream)
        members = filter(joiner.takes, units.streams)
        return {joined_name(m, name): unit for m in members for name, unit in units.of(m).items()}

    def _config_of(self, reading: Reading) -> StreamConfig:
        return self._config.for_stream(reading.stream, reading.topic)

    def _ruled(self, reading: Reading) -> Reading:
        if not self._config.has_rules:
            return reading
        rules = self._rules_of(reading.stream, reading.topic)
        return replace(reading, values=rules.sample(reading.values))

    def _find_rules(self, stream: str, topic: str) -> Rules:
        config = self._config.for_stream(stream, topic)
        return self._rules.setdefault(id(config), Rules(config))

    def _joined(self, reading: Reading, arrival: float | None, now: float | None) -> list[Reading]:
        takers = [joiner for joiner in self._joiners if joiner.takes(reading.stream)]
        if not takers:
            return [reading]
        if reading.copy in ("retained", "historical") or (reading.words and not reading.values):
            return []
        member = reading if reading.time is not None else replace(reading, time=arrival)
        joined = (r for j in takers for r in j.add(self._joins.edit(j.name), member, now))
        return list(map(self._ruled, joined))

    def _with_inputs(self, readings: list[Reading]) -> list[Reading]:
        if not self._config.input_topics:
            return readings
        return [replace(reading, inputs=self._inputs_of(reading)) for reading in readings]

    def _inputs_of(self, reading: Reading) -> dict[str, float]:
        config = self._config_of(reading)
        held = self._inputs.entries.get(config.source.inputs_from or "", {})
        if held.keys() <= {"value", *map(str, range(len(held)))}:  # a number or an array
            return dict(zip(config.inputs, held.values(), strict=False))
        keys = list(held)
        places = {name: find(name, keys) for name in config.inputs}
        return {name: held[keys[place]] for name, place in places.items() if place is not None}
