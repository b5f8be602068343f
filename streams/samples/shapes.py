"""Samples come one at a time from a feed, and in blocks from a recording."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import msgspec
import numpy as np

from detector.arrays import Floats

Copy = Literal["retained", "cached", "redelivered", "birth", "historical"] | None


class Message(NamedTuple):
    """What came from a broker, and when."""

    topic: str
    payload: bytes
    arrival: float | None
    retained: bool = False
    redelivered: bool = False


class Stated(NamedTuple):
    """What a stream's messages have shown of its keys, beside their values.

    `switches` has one word that each has been sent as. The `clocks` are no readings.
    """

    units: Mapping[str, str] = {}
    switches: Mapping[str, str] = {}
    clocks: Collection[str] = ()


class Reading(msgspec.Struct, frozen=True, array_like=True, gc=False):
    """What a source said of one sample. `time` is in epoch seconds; a missing value is left out.

    `sequence` is the source's own count of its messages, and `inputs` came on another topic. `copy`
    says why this may be no news: a `birth` restates all as its source comes online, and what is
    `historical` was kept while that was offline. `doubt` says what may have been misread.
    `replaces` is a stream that once held this one mixed with others. `words` may name states.

    `gone` says that the source has announced its end, and `back` that it has taken that back. Such
    a reading may have a `scope`: it is then for all the streams at and under that topic.
    """

    stream: str
    time: float | None
    values: dict[str, float]
    topic: str = ""
    sequence: float | None = None
    copy: Copy = None
    doubt: str | None = None
    replaces: str | None = None
    gone: bool = False
    inputs: dict[str, float] | None = None
    words: dict[str, str] | None = None
    back: bool = False
    scope: str | None = None

    @property
    def sample(self) -> dict[str, float]:
        return self.values | self.inputs if self.inputs else self.values

    def spread(self, streams: list[str], alone: bool = True) -> "list[Reading]":
        """One with a `scope`, for each of the streams in that.

        An end that is no other stream's is told on its own topic, which is then a stream. But
        if whoever asks is not `alone`, others may have the device's streams.
        """
        others = [name for name in streams if name != self.stream or self.back]
        own = [
            Reading(name, None, {}, self.topic, gone=self.gone, back=self.back) for name in others
        ]
        if others or self.back or not (streams or (alone and self.copy != "retained")):
            return own
        first = Reading(self.stream, None, {}, self.topic, words={"value": "online"})
        return [first] * (not streams) + [Reading(self.stream, None, {}, self.topic, gone=True)]


@dataclass(frozen=True, slots=True)
class Block:
    """Consecutive samples of one stream: a row a sample, a column a channel, NaN where missing.

    `times` is None for a recording that has none. `labels` is the column named by `--label`.
    In a `partial` block, rows with the same time are parts of one sample, as in a long table.
    `topic` is the one that it came on, if any. The codes of some `words` may be among the values.
    """

    stream: str
    channels: tuple[str, ...]
    times: Floats | None
    values: Floats
    labels: Floats | None = None
    partial: bool = False
    topic: str = ""
    words: frozenset[str] = frozenset()

    @staticmethod
    def joined(parts: "list[Block]") -> "Block":
        """One after another, with all their channels. Times and labels stay if all have them."""
        if len(parts) == 1:
            return parts[0]
        channels = tuple(dict.fromkeys(name for part in parts for name in part.channels))
        values = np.full((sum(len(part.values) for part in parts), len(channels)), np.nan)
        start = 0
        for part in parts:
            columns = [channels.index(name) for name in part.channels]
            values[start : start + len(part.values), columns] = part.values
            start += len(part.values)
        times = [part.times for part in parts if part.times is not None]
        labels = [part.labels for part in parts if part.labels is not None]
        whole = (np.concatenate(a) if len(a) == len(parts) else None for a in (times, labels))
        words = frozenset[str]().union(*(part.words for part in parts))
        return replace(
            parts[0],
            words=words,
            channels=channels,
            times=next(whole),
            values=values,
            labels=next(whole),
        )

    def rows(self, index: Any) -> "Block":
        times, labels = (None if a is None else a[index] for a in (self.times, self.labels))
        return replace(self, times=times, values=self.values[index], labels=labels)
