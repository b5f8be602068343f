"""From messages to the readings of streams: decoded, joined, and given their inputs."""

from streams.config import Config
from streams.payloads.decoder import Decoder, Memory
from streams.payloads.joins import Joiner
from streams.samples import Message, Reading


class Router:
    """All that it remembers is plain data in `memory`; `changed` names what a store should save."""

    def __init__(self, config: Config, memory: Memory | None = None) -> None:
        self.memory: Memory = {} if memory is None else memory
        self.changed: set[str] = set()
        self._config = config
        self._decoder = Decoder(config, self.memory, self.changed)
        self.unused = self._decoder.unused
        self._joiners = [
            Joiner(name, join, self.memory.setdefault("join:" + name, {}))
            for name, join in config.joins.items()
        ]

    def route(self, message: Message) -> list[Reading]:
        """A message's readings, timed by their arrival where they name no time.

        Raises `PayloadError`. A retained message is old news: it may set inputs, and no more.
        """
        is_input = message.topic in self._config.input_topics
        if message.retained and not is_input:
            return []
        readings = [
            r if r.time is not None else Reading(r.stream, message.arrival, r.values, r.gone)
            for r in self._decoder.decode(message)
        ]
        if is_input:
            self._hold_inputs(message.topic, readings)
            return []
        if self._joiners:
            readings = [out for r in readings for out in self._joined(r, message.arrival)]
        return self._with_inputs(readings, message.topic)

    def tick(self, now: float) -> list[Reading]:
        """Joined samples that time alone has made due."""
        due = [reading for joiner in self._joiners for reading in joiner.tick(now)]
        self.changed.update("join:" + reading.stream for reading in due)
        return self._with_inputs(due, "")

    def forget(self, stream: str) -> None:
        if self.memory.pop("repeat:" + stream, None):
            self.changed.add("repeat:" + stream)

    def _joined(self, reading: Reading, arrival: float | None) -> list[Reading]:
        takers = [joiner for joiner in self._joiners if joiner.takes(reading.stream)]
        self.changed.update("join:" + joiner.name for joiner in takers)
        return (
            [r for joiner in takers for r in joiner.add(reading, arrival)] if takers else [reading]
        )

    def _hold_inputs(self, topic: str, readings: list[Reading]) -> None:
        held = self.memory.setdefault("inputs:" + topic, {})
        for reading in readings:
            held.clear()
            held.update(reading.values)
        self.changed.add("inputs:" + topic)

    def _with_inputs(self, readings: list[Reading], topic: str) -> list[Reading]:
        if not self._config.input_topics:
            return readings
        return [r._replace(values=r.values | self._inputs(r, topic)) for r in readings]

    def _inputs(self, reading: Reading, topic: str) -> dict[str, float]:
        config = self._config.for_stream(reading.stream, topic)
        held = self.memory.get(f"inputs:{config.source.inputs_from}", {}) if reading.values else {}
        wanted = config.detector.inputs or (config.model.inputs if config.model else ())
        if held.keys() <= {"value", *map(str, range(len(held)))}:  # a number or an array
            return dict(zip(wanted, held.values(), strict=False))
        return {name: held[name] for name in wanted if name in held}
