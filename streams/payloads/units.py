"""Numbers that come with their units: each channel keeps the unit that it first had."""

from collections.abc import Mapping
from typing import Any

from streams.errors import PayloadError
from streams.payloads.fields import Record
from streams.samples import MAX_CHANNELS
from streams.store import Memory
from streams.text import other_unit, read_unit, unit_factor


class FirstSpellings:
    """A text for each channel of each stream: the first that it came with."""

    def __init__(self, part: str, stored: Mapping[str, Any]) -> None:
        self._known = Memory(part, dict[str, str], stored)
        self.changes, self.forget = self._known.changes, self._known.remove
        self.streams = self._known.entries.keys()
        self._most = 0

    def configure(self, most_streams: int) -> None:
        self._most = most_streams

    def of(self, stream: str) -> dict[str, str]:
        return self._known.entries.get(stream, {})

    def learn(self, stream: str, texts: Mapping[str, str]) -> Mapping[str, str]:
        """Takes those of new channels, and returns all of the stream's."""
        known = self._known.entries.get(stream, {})
        has_room = len(known) < MAX_CHANNELS if known else len(self.streams) < self._most
        if has_room and not known.keys() >= texts.keys():
            (known := self._known.edit(stream)).update({**texts, **known})
        return known


class Units(FirstSpellings):
    def __init__(self, stored: Mapping[str, Any]) -> None:
        super().__init__("units", stored)

    def of(self, stream: str) -> dict[str, str]:
        known = super().of(stream)
        return {name: unit for name, text in known.items() if (unit := read_unit(text))}

    def converted(self, stream: str, record: Record) -> tuple[dict[str, float], str | None]:
        """Its values, and any doubt. Devices write 900 W and then 1.2 kW.

        Raises `PayloadError` for any other change of a unit that is written with its number. One
        under a key of its own is only doubted, since such a key may mean something else.
        """
        units, values, doubt = {**record.stated, **record.units}, dict(record.values), None
        known = self.learn(stream, units)
        for name in units.keys() & values.keys():
            if (factor := unit_factor(units[name], known.get(name, units[name]))) is not None:
                values[name] *= factor
            elif name in record.units:
                detail = f"{name} is in {units[name]}, and was in {known[name]}; forget resets that"
                raise PayloadError("a reading in another unit", detail)
            else:
                doubt = other_unit(name, units[name], known[name])
        return values, doubt
