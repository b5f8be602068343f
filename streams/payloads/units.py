"""Numbers that come with their units: each channel keeps the unit that it first had."""

from collections.abc import Mapping
from typing import Any

from streams.errors import PayloadError
from streams.samples import MAX_CHANNELS
from streams.store import Memory
from streams.text import unit_factor


class Units:
    def __init__(self, stored: Mapping[str, Any]) -> None:
        self._units = Memory("units", dict[str, str], stored)
        self.changes, self.forget = self._units.changes, self._units.remove
        self._most = 0

    def configure(self, most_streams: int) -> None:
        self._most = most_streams

    def converted(
        self, stream: str, values: dict[str, float], units: Mapping[str, str]
    ) -> dict[str, float]:
        """Devices write 900 W and then 1.2 kW. Raises `PayloadError` for any other change."""
        known = self._units.entries.get(stream, {})
        has_room = len(known) < MAX_CHANNELS if known else len(self._units.entries) < self._most
        if has_room and not known.keys() >= units.keys():
            (known := self._units.edit(stream)).update({**units, **known})
        for name in units.keys() & values.keys():
            if (factor := unit_factor(units[name], known.get(name, units[name]))) is None:
                detail = f"{name} is in {units[name]}, and was in {known[name]}; forget resets that"
                raise PayloadError("a reading in another unit", detail)
            values = values | {name: values[name] * factor}
        return values
