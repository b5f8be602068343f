"""Numbers that come with their units: each channel keeps the unit that it first had."""

from collections.abc import Mapping
from typing import Any

from streams.errors import PayloadError
from streams.payloads.fields import Record
from streams.samples import MAX_CHANNELS
from streams.store import Memory
from streams.text import other_unit, read_unit, unit_factor


class Units:
    def __init__(self, stored: Mapping[str, Any]) -> None:
        self._units = Memory("units", dict[str, str], stored)
        self.changes, self.forget = self._units.changes, self._units.remove
        self.streams = self._units.entries.keys()
        self._most = 0

    def configure(self, most_streams: int) -> None:
        self._most = most_streams

    def of(self, stream: str) -> dict[str, str]:
        known = self._units.entries.get(stream, {})
        return {name: unit for name, text in known.items() if (unit := read_unit(text))}

    def learn(self, stream: str, units: Mapping[str, str]) -> Mapping[str, str]:
        """Takes those of new channels, and returns all of the stream's."""
        known = self._units.entries.get(stream, {})
        has_room = len(known) < MAX_CHANNELS if known else len(self._units.entries) < self._most
        if has_room and not known.keys() >= units.keys():
            (known := self._units.edit(stream)).update({**units, **known})
        return known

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
