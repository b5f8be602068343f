"""Which keys of a feed's samples become channels, live and in a replay."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from detector.names import find

MAX_CHANNELS = 256
ON_TRIAL = 64
LEFT_OUT = "values under keys that come only once, or beyond 256 channels"


@dataclass
class Keys:
    """A new key is a channel at once, unless too many such have never come again.

    Then it must come twice. So a feed that makes up a key for each message neither fills its
    stream, nor bars a real channel that comes later.
    """

    on_trial: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        self._waiting: dict[str, None] = {}

    def admit(self, keys: Collection[str], channels: Collection[str]) -> list[str]:
        """The keys of a sample that are to be added to the channels."""
        self.on_trial.difference_update(keys)
        new = [key for key in keys if key not in channels]
        room = MAX_CHANNELS - len(channels)
        if len(self.on_trial) < ON_TRIAL:
            self.on_trial.update(new[:room] if channels else ())
            return new[:room]
        again = [key for key in new if key in self._waiting]
        if len(self._waiting) > MAX_CHANNELS:
            self._waiting.clear()
        self._waiting.update(dict.fromkeys(new))
        return again[:room]


def respelled(
    values: dict[str, float], channels: Collection[str], named: Sequence[str]
) -> dict[str, float]:
    """The values, with a key that is only another spelling of a `named` channel under that name.

    >>> respelled({"Flow": 1.0, "T": 2.0}, ["flow", "t"], named=["flow"])
    {'flow': 1.0, 'T': 2.0}
    """
    absent = [name for name in named if name not in values]
    places = {key: find(key, absent) for key in values if absent and key not in channels}
    spelling = {key: absent[place] for key, place in places.items() if place is not None}
    return {spelling.get(key, key): value for key, value in values.items()} if spelling else values
