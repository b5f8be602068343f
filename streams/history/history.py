"""The history of all streams. The service's loop writes it, and the web server's thread reads it.

A stream's tail is written just before its snapshot. After a kill, the journal's samples are judged
again, which makes the tail anew. So each sample is there once.
"""

import contextlib
import itertools
import logging
import shutil
import sqlite3
import threading
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import Any

from detector import Verdict
from detector.detector import HostedDetector
from streams.history.archive import Archive, Kind, Listed
from streams.history.chunks import Chunk
from streams.history.tail import Tail
from streams.history.window import Window

FILE = "history.db"
AROUND = 300  # samples on either side of an incident
IN_MEMORY = 64_000_000  # bytes at the most, where there is no folder
LEAST_SIZE = 1_000_000
EXPIRE_EVERY = 60.0

log = logging.getLogger("tailfence")


class History:
    """Its `trouble` never stops the service: those samples are only not kept."""

    def __init__(self, folder: Path | None, size: int, age: float, batch: int) -> None:
        self._path, self._age = folder and folder / FILE, age
        self._size = min(size, _room(self._path) if self._path else IN_MEMORY)
        if folder and self._size < size:
            log.warning("the disk leaves the history only %d MB", self._size / 1e6)
        self._tails: dict[str, list[Tail]] = {}
        self._in_incident: set[str] = set()
        self._lock, self._expire_at = threading.Lock(), 0.0
        self.trouble: str | None = None
        self._archive: Archive | None = None
        try:
            archive = self._opened()
            archive.take_back(batch)
            archive.commit()
            archive.shrink()
        except sqlite3.Error as error:
            self._fail(error)

    @property
    def used(self) -> int:
        with self._lock, contextlib.suppress(sqlite3.Error):
            return self._archive.used if self._archive else 0
        return 0

    def add(
        self,
        stream: str,
        time: float,
        verdict: Verdict,
        detector: HostedDetector,
        wanted: bool,
        words: Iterable[str] = (),
    ) -> None:
        """A sample is `wanted` whole if it is in an incident, or soon after one."""
        tails = self._tails.get(stream)
        if tails is None or tails[-1].channels is not detector.channels:
            tails = self._tails[stream] = [*(tails or ()), Tail(detector)]
        tails[-1].add(time, verdict, detector, wanted, words)

    def save(
        self, streams: Iterable[str], forgotten: Collection[str], batch: int, now: float
    ) -> None:
        due = [stream for stream in dict.fromkeys(streams) if stream in self._tails]
        if not (due or forgotten or now >= self._expire_at):
            return
        with self._lock:
            tails = [(stream, tail) for stream in due for tail in self._tails.pop(stream)]
            try:
                archive = self._opened()
                for stream, tail in tails:
                    self._write(archive, stream, tail, batch, now)
                for stream in forgotten:
                    archive.remove(stream)
                    self._in_incident.discard(stream)
                if now >= self._expire_at:
                    self._expire_at = now + min(EXPIRE_EVERY, self._age)
                    archive.expire(now - self._age)
                archive.commit()
                self.trouble = None
            except sqlite3.Error as error:
                self._fail(error)

    def long_tails(self, streams: Iterable[str]) -> list[str]:
        """Where nothing is snapshotted, these are the ones to save."""
        tails = ((name, self._tails.get(name, ())) for name in dict.fromkeys(streams))
        return [name for name, own in tails if sum(len(tail.wanted) for tail in own) >= AROUND]

    def read(self, stream: str, channels: list[str], window: Window) -> dict[str, Any]:
        """With no `channels`, those of the span's last samples. Raises `sqlite3.Error`."""
        listed, tails = self._within(stream, window.start, window.end)
        if window.latest:
            counts = itertools.accumulate((each.samples for each in listed[::-1]), initial=0)
            listed = listed[-sum(count < window.latest for count in counts) :]
        spans = [(each.first, each.last) for each in listed if each.last >= window.start]
        spans += [(tail.rows[:, 0].min(), tail.rows[:, 0].max()) for tail in tails]
        extent = min((a for a, _ in spans), default=0.0), max((b for _, b in spans), default=0.0)
        last = tails[-1] if tails else self._chunk(listed[-1].id) if listed else None
        stored = ((self._chunk(each.id), each.kind == Kind.ENVELOPE) for each in listed)
        chunks = itertools.chain(stored, ((tail, False) for tail in tails))
        whole = ((chunk, is_envelope) for chunk, is_envelope in chunks if chunk)
        return window.drawn(whole, channels or list(last.channels if last else ()), extent)

    def chunks(self, stream: str, start: float, end: float) -> Iterator[Chunk]:
        """Those of a span, the last before it, and the latest. Raises `sqlite3.Error`."""
        listed, tails = self._within(stream, start, end)
        yield from filter(None, (self._chunk(each.id) for each in listed))
        yield from tails

    def close(self) -> None:
        with self._lock:
            if self._archive:
                self._archive.close()
            self._archive = None

    def _within(self, stream: str, start: float, end: float) -> tuple[list[Listed], list[Chunk]]:
        with self._lock:
            listed = self._archive.listed(stream) if self._archive else []
            tails = [tail.whole() for tail in self._tails.get(stream, ()) if tail.wanted]
        earlier = [each for each in listed if each.last < start][-1:]  # its states go on
        return earlier + [e for e in listed if e.last >= start and e.first <= end], tails

    def _chunk(self, number: int) -> Chunk | None:
        with self._lock:  # a chunk at a time, so that no reader holds up the loop
            return self._archive.read(number) if self._archive else None

    def _write(self, archive: Archive, stream: str, tail: Tail, batch: int, now: float) -> None:
        if 0 <= (first := tail.wanted.find(1)) < AROUND and stream not in self._in_incident:
            archive.keep_latest(stream, AROUND - first)
        for start, chunk in tail.chunks():
            near = tail.wanted.find(1, start, start + len(chunk.rows) + AROUND) >= 0
            archive.insert(stream, chunk, Kind.INCIDENT if near else Kind.RECENT, batch, now)
        (self._in_incident.add if tail.wanted[-1] else self._in_incident.discard)(stream)

    def _opened(self) -> Archive:
        self._archive = self._archive or Archive(self._path, self._size)
        return self._archive

    def _fail(self, error: sqlite3.Error) -> None:
        self.trouble = f"the history of samples can't be written, and will have a gap: {error}"
        if self._archive:
            self._archive.close()
        self._archive = None
        if self._path and type(error) is sqlite3.DatabaseError:
            aside = self._path.with_suffix(".damaged")
            with contextlib.suppress(OSError):
                self._path.replace(aside)
                log.error("%s is damaged (%s), and is now %s", self._path, error, aside.name)


def _room(path: Path) -> int:
    """Half of what it could take, as the service stops when its state has no room."""
    own = path.stat().st_size if path.exists() else 0
    return max((own + shutil.disk_usage(path.parent).free) // 2, LEAST_SIZE)
