"""Which of a feed's words go on to its detector, live and in a replay."""

from collections.abc import Callable
from dataclasses import dataclass, field

from msgspec.structs import replace

from detector.prepare import code_of, is_word
from streams.roles import hints
from streams.samples.keys import MAX_CHANNELS
from streams.samples.shapes import Reading

MOST_STATE_KEYS = 32  # of one stream, that have words
NO_NUMBER = "a word where there have been numbers"


@dataclass(slots=True)
class StateKeys:
    """`numeric` keys have had a number other than 0 and 1. The others have their `last` values."""

    numeric: set[str] = field(default_factory=set)
    last: dict[str, float] = field(default_factory=dict)

    def refused(self, reading: Reading) -> str | None:
        """The word of a reading that has nothing else, and only for keys that have numbers."""
        words = reading.words
        is_refused = words and not reading.values and self.numeric.issuperset(words)
        return next(iter(words.values())) if words and is_refused else None

    def take(self, reading: Reading, is_number: Callable[[str], bool]) -> Reading:
        """The reading with its words' codes among its values.

        A flag such as `battery_low` becomes a word, unless its key `is_number` already. So it is
        watched, and no model has to be learned anew for it.
        """
        if reading.words is None and self.numeric.issuperset(reading.values):
            return reading
        values, words = dict(reading.values), self._admitted(reading.words or {})
        for key, value in reading.values.items():
            if value in (0, 1) and hints.flag(key) and (self.has_words(key) or not is_number(key)):
                words[key] = "on" if values.pop(key) else "off"
        codes = {key: code_of(word) for key, word in words.items()}
        states = {k: v for k, v in values.items() if v in (0, 1) and k not in self.numeric} | codes
        has_moved = any(self.last.get(key, value) != value for key, value in states.items())
        is_new = not states.keys() <= self.last.keys()
        if self.numeric and not (values or has_moved or is_new):
            codes = {}  # the same words are no sign that the numbers are still there
        # The broker's copy of a state that has changed is all that tells of a message we missed.
        is_missed = reading.copy == "retained" and reading.time is None and has_moved
        if reading.copy != "retained" or is_missed:
            self._note(values, states)
        copy = None if is_missed else reading.copy
        return replace(reading, values=values | codes, words=words or None, copy=copy)

    def has_words(self, key: str) -> bool:
        return is_word(self.last.get(key, 0.0))

    def _admitted(self, words: dict[str, str]) -> dict[str, str]:
        new = [key for key in words if key not in self.last and key not in self.numeric]
        room = max(MOST_STATE_KEYS - sum(map(is_word, self.last.values())), 0) if new else 0
        return {key: word for key, word in words.items() if key in self.last or key in new[:room]}

    def _note(self, values: dict[str, float], states: dict[str, float]) -> None:
        for key, value in (values | states).items():
            if key in self.last or len(self.numeric) + len(self.last) < 2 * MAX_CHANNELS:
                if key in states:
                    self.last[key] = value
                else:
                    self.numeric.add(key)
                    self.last.pop(key, None)


def has_only_states(reading: Reading) -> bool:
    values = reading.values.values()
    return bool(values or reading.words) and all(value in (0, 1) for value in values)


def is_switch_from(earlier: Reading, reading: Reading) -> bool:
    """Whether a stream's first reading is of other states than the ones that it was known in."""
    differs = (earlier.values, earlier.words) != (reading.values, reading.words)
    return differs and has_only_states(reading)
