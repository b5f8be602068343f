"""A run of one stream's samples, and how it is thinned with no peak lost."""

import math
import zlib
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import msgspec
import numpy as np

from detector.arrays import HUGE, Floats, Ints
from detector.prepare import are_words, code_of

FIGURES = 3  # time, score and threshold come first in a row
BUCKET = 32  # samples, which an envelope has two rows for

Withheld = tuple[float, float, str]


@dataclass(frozen=True)
class Chunk:
    """A row has the figures, the channels' values, and then those that were expected.

    A row of `bands` has a time, and the detector's `band` from then on. `withheld` has the first
    and the last time of each stretch of trouble that was not told, and the reason. The codes of
    some `words` may be among the values.
    """

    channels: tuple[str, ...]
    rows: Floats
    bands: Floats
    withheld: Sequence[Withheld] = ()
    words: Sequence[str] = ()

    def to_bytes(self) -> bytes:
        arrays = (array.astype("<f8", copy=False).tobytes() for array in (self.rows, self.bands))
        data = msgspec.msgpack.encode((self.channels, *arrays, self.withheld, self.words))
        return zlib.crc32(data).to_bytes(4) + data

    @classmethod
    def from_bytes(cls, sealed: bytes) -> Self | None:
        """None if it is damaged."""
        if zlib.crc32(data := memoryview(sealed)[4:]).to_bytes(4) != sealed[:4]:
            return None
        channels, rows, bands, *more = msgspec.msgpack.decode(data)
        withheld, words = (*more, (), ())[:2]  # version 1 had neither
        return cls(
            tuple(channels),
            np.frombuffer(rows, "<f8").reshape(-1, FIGURES + 2 * len(channels)),
            np.frombuffer(bands, "<f8").reshape(-1, 1 + 3 * len(channels)),
            [(first, last, reason) for first, last, reason in withheld],
            words,
        )

    def table(self, channels: list[str]) -> Floats:
        """The figures, and then these channels' values, expected values, and band's two edges."""
        rows, width = self.rows, len(self.channels)
        shown = [place for place, name in enumerate(channels) if name in self.channels]
        own = [self.channels.index(channels[place]) for place in shown]
        values, expected = rows[:, FIGURES:].reshape(-1, 2, width)[:, :, own].transpose(1, 0, 2)
        bands = self.bands[np.argsort(self.bands[:, 0], kind="stable")]
        latest = np.maximum(np.searchsorted(bands[:, 0], rows[:, 0], side="right") - 1, 0)
        band = bands[:, 1:].reshape(-1, 3, width)[:, :, own][latest].transpose(1, 0, 2)
        lines = np.full((len(rows), 4, len(channels)), math.nan)
        lines[:, :, shown] = np.stack([values, expected, *normal_band(expected, band)], axis=1)
        lines[np.abs(lines) >= HUGE] = math.nan
        return np.hstack([rows[:, :FIGURES], lines.reshape(len(rows), -1)])

    def excess(self, start: float, end: float) -> tuple[Floats, Floats]:
        """The rows of a span as in `table`, and how many widths outside its band each value is."""
        table = self.table(list(self.channels))
        table = table[(table[:, 0] >= start) & (table[:, 0] <= end)]
        values, _, low, high = np.split(table[:, FIGURES:], 4, axis=1)
        with np.errstate(all="ignore"):
            beyond = np.fmax(values - high, low - values)
            return table, np.where(beyond > 0, beyond / np.fmax(high - low, beyond / 100), 0.0)


def normal_band(expected: Floats, band: Floats) -> tuple[Floats, Floats]:
    """The range of a channel's level in health. With none, what was expected ± its normal error."""
    low, high, error = band
    unknown = np.isnan(low)
    return np.where(unknown, expected - error, low), np.where(unknown, expected + error, high)


def thinned(chunks: list[Chunk]) -> Chunk:
    """Of chunks with the same channels, which follow each other."""
    rows = np.vstack([chunk.rows for chunk in chunks])
    bands = np.vstack([chunk.bands for chunk in chunks])[:: BUCKET // 4]
    if len(rows) > 2:
        rows = envelope(rows, np.arange(0, len(rows), BUCKET))
    withheld = [span for chunk in chunks for span in chunk.withheld]
    words = spelled({word for chunk in chunks for word in chunk.words}, rows)
    return Chunk(chunks[0].channels, rows, bands, joined(withheld, rows[:, 0]), words)


def spelled(words: Collection[str], rows: Floats) -> list[str]:
    """Those whose codes are in these rows."""
    codes = set(rows[are_words(rows)].tolist()) if words else set()
    return sorted(word for word in words if code_of(word) in codes)


def within(spans: Iterable[Withheld], start: float, end: float) -> list[Withheld]:
    cut = ((float(max(a, start)), float(min(b, end)), reason) for a, b, reason in spans)
    return [span for span in cut if span[0] <= span[1]]


def joined(spans: Iterable[Withheld], times: Floats) -> list[Withheld]:
    """Those with one reason are one where none of these `times` lies between them.

    >>> joined([(0, 1, "budget"), (2, 3, "budget"), (5, 6, "budget")], np.arange(7.0))
    [(0, 3, 'budget'), (5, 6, 'budget')]
    """
    times, result = np.sort(times), list[Withheld]()
    for first, last, reason in sorted(spans):
        start, end, before = result[-1] if result else (first, last, None)
        if reason == before and times.searchsorted(end, "right") >= times.searchsorted(first):
            result[-1] = start, max(end, last), reason
        else:
            result.append((first, last, reason))
    return result


def envelope(rows: Floats, starts: Ints) -> Floats:
    """Two rows for each bucket, with each column's extremes in the order of its trend.

    >>> rows = np.array([[0, 5], [1, 9], [2, 1], [3, 2], [4, 3], [5, 4.0]])
    >>> envelope(rows, np.array([0, 4])).T
    array([[0., 3., 4., 5.],
           [9., 1., 3., 4.]])
    """
    low, high = np.fmin.reduceat(rows, starts), np.fmax.reduceat(rows, starts)
    falls = rows[starts] > rows[np.append(starts[1:], len(rows)) - 1]
    falls[:, 0] = False
    pairs = np.stack([np.where(falls, high, low), np.where(falls, low, high)], axis=1)
    return pairs.reshape(-1, rows.shape[1])
