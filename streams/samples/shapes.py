"""Samples on their way to a detector: one at a time from a feed, in blocks from a recording."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from detector.arrays import Floats


class Message(NamedTuple):
    """What came from a broker, and when."""

    topic: str
    payload: bytes
    arrival: float | None
    retained: bool = False


class Reading(NamedTuple):
    """One sample. `time` is in epoch seconds, and a missing value is NaN or left out.

    With no values it is a sign of life. `gone` says that the source has announced its own end.
    """

    stream: str
    time: float | None
    values: dict[str, float]
    gone: bool = False


@dataclass(frozen=True, slots=True)
class Block:
    """Consecutive samples of one stream: a row a sample, a column a channel, NaN where missing.

    `times` is None for a recording that has none. `labels` is the column named by `--label`.
    In a `partial` block, rows with the same time are parts of one sample, as in a long table.
    `topic` is the one that it came on, if any.
    """

    stream: str
    channels: tuple[str, ...]
    times: Floats | None
    values: Floats
    labels: Floats | None = None
    partial: bool = False
    topic: str = ""

    def rows(self, index: Any) -> "Block":
        times, labels = (None if a is None else a[index] for a in (self.times, self.labels))
        return replace(self, times=times, values=self.values[index], labels=labels)
