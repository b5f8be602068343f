"""A stream's samples since it was last saved. Until then, the journal is what keeps them."""

import math
import struct
from collections.abc import Iterable, Iterator

import numpy as np

from detector import Verdict
from detector.detector import HostedDetector
from streams.history.chunks import FIGURES, Chunk, Withheld, spelled, within

BAND_EVERY = 128  # samples
CHUNK_BYTES, FEWEST_ROWS = 64_000, 16

_figures = struct.Struct(f"{FIGURES}d").pack


class Tail:
    """`wanted` has a byte for each sample, set in an incident and after it."""

    def __init__(self, detector: HostedDetector) -> None:
        self.channels, self.wanted = detector.channels, bytearray()
        self._rows, self._bands = bytearray(), bytearray()
        self._withheld: list[Withheld] = []
        self._words: set[str] = set()
        self._reason: str | None = None

    def add(
        self,
        time: float,
        verdict: Verdict,
        detector: HostedDetector,
        wanted: bool,
        words: Iterable[str],
    ) -> None:
        self._words.update(words)
        if not len(self.wanted) % BAND_EVERY:
            self._bands += struct.pack("d", time) + detector.band.tobytes()
        score = verdict.score
        figures = (math.nan, math.nan) if score is None else (score, verdict.threshold)
        # In one step, since the web server's thread may be reading.
        self._rows += _figures(time, *figures) + detector.latest
        self.wanted.append(wanted)
        reason, before = detector.reason, self._reason
        if reason and reason == before:
            self._withheld[-1] = self._withheld[-1][0], time, reason
        elif reason:
            self._withheld.append((time, time, reason))
        self._reason = reason

    def whole(self) -> Chunk:
        width = len(self.channels)
        rows = np.frombuffer(bytes(self._rows)).reshape(-1, FIGURES + 2 * width)
        bands = np.frombuffer(bytes(self._bands)).reshape(-1, 1 + 3 * width)
        return Chunk(self.channels, rows, bands, list(self._withheld), list(self._words))

    def chunks(self) -> Iterator[tuple[int, Chunk]]:
        """Each with the place of its first row."""
        whole = self.whole()
        step = max(CHUNK_BYTES // whole.rows[0].nbytes, FEWEST_ROWS)
        for start in range(0, len(whole.rows), step):
            bands = whole.bands[start // BAND_EVERY : (start + step - 1) // BAND_EVERY + 1]
            rows = whole.rows[start : start + step]
            withheld = within(whole.withheld, rows[:, 0].min(), rows[:, 0].max())
            yield start, Chunk(self.channels, rows, bands, withheld, spelled(whole.words, rows))
