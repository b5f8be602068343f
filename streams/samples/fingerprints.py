"""Knowing a sample that comes again, in a few kilobytes for each stream."""

import math
import zlib
from dataclasses import dataclass, field

import msgspec

from streams.text import CALENDAR_FROM

# Each of the last RECENT samples or more is kept, and of those before, one in STRIDE, OLDER times.
RECENT, STRIDE, OLDER = 128, 16, 512
SIZE = 4

_packed = msgspec.msgpack.Encoder().encode


def fingerprint(time: float | None, values: dict[str, float]) -> bytes:
    return zlib.crc32(_packed((time, values))).to_bytes(SIZE)


@dataclass(slots=True)
class Fingerprints:
    """Those of the times from `first` to `thinned` have been thinned out."""

    recent: bytearray = field(default_factory=bytearray)
    older: bytearray = field(default_factory=bytearray)
    first: float = math.nan
    thinned: float = math.nan
    halfway: float = math.nan

    def knows(self, mark: bytes, time: float) -> bool:
        # Seconds since a device's start come again after each restart, and perhaps the values too.
        return mark in self.recent or (time >= CALENDAR_FROM and mark in self.older)

    def doubt(self, time: float) -> int:
        """How many samples in a row from this time may be unknown, and yet have come before."""
        return STRIDE if time >= CALENDAR_FROM and self.first <= time <= self.thinned else 0

    def add(self, mark: bytes, newest: float) -> None:
        self.recent += mark
        if math.isnan(self.first):
            self.first = newest
        if len(self.recent) >= 2 * RECENT * SIZE:
            for at in range(0, RECENT * SIZE, STRIDE * SIZE):
                self.older += self.recent[at : at + SIZE]
            del self.recent[: RECENT * SIZE], self.older[: -OLDER * SIZE]
            self.thinned = self.halfway
        if len(self.recent) == RECENT * SIZE:
            self.halfway = newest
