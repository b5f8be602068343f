"""Which keys of a feed's samples become channels, live and in a replay."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field

from detector.names import find
from detector.prepare import is_word
from streams.roles import WINDOW, hints, is_lively

MAX_CHANNELS = 256
ON_TRIAL = 64
MILLIVOLTS = 1000  # beside a battery's level, a voltage above this is that battery's
LEFT_OUT = "values under keys that come only once, or beyond 256 channels"


@dataclass(slots=True)
class Keys:
    """A new key is a channel at once, unless too many such have never come again.

    Then it must come twice. So a feed that makes up a key for each message neither fills its
    stream, nor bars a real channel that comes later.

    Beside other readings, a key like `battery` is held back until it proves `lively`.
    """

    on_trial: set[str] = field(default_factory=set)
    lively: set[str] = field(default_factory=set)
    accompanied: bool = False
    came_once: dict[str, None] = field(default_factory=dict)
    held: dict[str, list[float]] = field(default_factory=dict)

    def readings(self, values: dict[str, float], asked: Callable[[str], bool]) -> dict[str, float]:
        """The values, less any levels that move in steps and were not `asked` for."""
        numbers = [key for key, value in values.items() if not is_word(value)]
        steps = [key for key in numbers if hints.stepwise(key)]
        if steps and values.get("voltage", 0) >= MILLIVOLTS:
            steps.append("voltage")
        self.accompanied |= len(steps) < len(numbers)
        held = [
            key for key in steps if self.accompanied and key not in self.lively and not asked(key)
        ]
        for key in held:
            if key in self.held or len(self.held) < MAX_CHANNELS:
                (recent := self.held.setdefault(key, [])).append(values[key])
                if len(recent) >= WINDOW:
                    if is_lively(recent):
                        self.lively.add(key)
                        del self.held[key]
                    recent.clear()
        return {key: value for key, value in values.items() if key not in held} if held else values

    def admit(self, keys: Collection[str], channels: Collection[str]) -> list[str]:
        """The keys of a sample that are to be added to the channels."""
        self.on_trial.difference_update(keys)
        new = [key for key in keys if key not in channels]
        room = MAX_CHANNELS - len(channels)
        if len(self.on_trial) < ON_TRIAL:
            self.on_trial.update(new[:room] if channels else ())
            return new[:room]
        again = [key for key in new if key in self.came_once]
        if len(self.came_once) > MAX_CHANNELS:
            self.came_once.clear()
        self.came_once.update(dict.fromkeys(new))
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
