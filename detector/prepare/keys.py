"""Samples that come as mappings: which key is which channel, and which keys are none."""

import difflib
from collections.abc import Mapping, Sequence
from typing import Any

from detector.names import fold, match

LAYOUTS = 64  # sets of keys that are remembered
NOTED, LONGEST = 5, 60


class Keys:
    """`unknown` has the first keys that were no channel. `doubt` says why one seems a mistake."""

    def __init__(self, channels: Sequence[str]) -> None:
        self._channels, self._exact = channels, frozenset(channels)
        self._layouts: dict[tuple[Any, ...], list[Any]] = {}
        self.unknown: list[str] = []
        self.doubt: str | None = None

    def values(self, sample: Any) -> list[Any]:
        """Those of a mapping or a pandas series in the channels' order; None where absent."""
        if type(sample) is not dict and not isinstance(sample, Mapping):
            sample = self._of_series(sample)
        if self._exact.issuperset(sample):
            return [sample.get(name) for name in self._channels]
        keys = tuple(sample)
        if (layout := self._layouts.get(keys)) is None:
            if len(self._layouts) >= LAYOUTS:
                self._layouts.clear()
            layout = self._layouts[keys] = self._lay_out(keys)
        return [None if place is None else sample[keys[place]] for place in layout]

    def notes(self) -> tuple[str, ...]:
        names = ", ".join(self.unknown) + ", ..." * (len(self.unknown) == NOTED)
        return (f"keys that are no channel are not judged: {names}",) if names else ()

    def _of_series(self, series: Any) -> dict[Any, Any]:
        """One that has only the default labels is an array."""
        sample: dict[Any, Any] = series.to_dict()
        if list(sample) == list(range(len(self._channels))) and self._exact.isdisjoint(
            map(str, sample)
        ):
            return dict(zip(self._channels, sample.values(), strict=True))
        return sample

    def _lay_out(self, keys: Sequence[Any]) -> list[int | None]:
        names = [str(key) for key in keys]
        places = match(self._channels, names)
        absent = {
            fold(c): c for c, place in zip(self._channels, places, strict=True) if place is None
        }
        for place in sorted(set(range(len(keys))).difference(places)):
            name = names[place][:LONGEST]
            if len(self.unknown) < NOTED and repr(name) not in self.unknown:
                self.unknown.append(repr(name))
            if self.doubt or not absent:
                continue
            if near := difflib.get_close_matches(fold(name), absent, 1, 0.7):
                self.doubt = f"the key {name!r} is not judged: the channel is {absent[near[0]]!r}"
            elif places.count(None) == len(places):
                self.doubt = f"nothing is judged: no key is a channel, and the first is {name!r}"
        return places
