"""One recording through its detectors."""

import functools
import math
import tempfile
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from detector import Event, Verdicts
from detector.names import match
from detector.prepare import are_words, numbered
from streams.config import Config
from streams.errors import InputError
from streams.named import NamedDetector, Notice, moment, origin_of
from streams.recordings import Notes, OutOfOrder, Recording
from streams.replay.labels import Tally
from streams.replay.rehearsal import Story
from streams.replay.scores import Scribe
from streams.replay.sketch import Sketch
from streams.samples import Block, Lapse
from streams.topics import owner

LISTED_EVENTS = 2000
SKETCHED_STREAMS = 50


@dataclass(frozen=True)
class Job:
    """`shown` is the file as the user named it. A job may take one `share` of a file's streams."""

    path: Path
    shown: str
    name: str
    prefixed: bool
    config: Config
    label: str | None
    training: dict[str, Block]
    share: tuple[int, int]
    scores: bool
    events: bool
    report: bool
    notifications: bool


@dataclass
class Outcome:
    """One stream's results. Its rows of the scores and events files wait in `parts`."""

    summary: dict[str, Any]
    events: list[Notice]
    tally: Tally | None
    pictures: dict[str, Any] | None
    parts: dict[str, Path | bytes]
    story: Story | None


@dataclass
class Result:
    file: dict[str, Any]
    streams: list[Outcome] = field(default_factory=list)
    error: str | None = None


def run_job(job: Job, folder: Path, progress: Callable[[float], None] | None = None) -> Result:
    """Bad input is the result's `error`, so that one bad file fails alone."""
    recording, scribe = Recording(job.path, job.config, job.name, job.label), Scribe()
    try:
        try:
            return _judge(job, recording, folder, False, progress, scribe)
        except OutOfOrder:
            return _judge(job, recording, folder, True, progress, scribe)
    except InputError as error:
        return Result({"file": job.shown}, error=str(error))
    except OSError as error:
        if error.filename not in (job.path, str(job.path)):
            raise
        return Result({"file": job.shown}, error=error.strerror)
    finally:
        scribe.wait()


def run_job_remotely(job: Job) -> Result:
    """For a worker that shares no folder with the caller: the parts travel in the result."""
    with tempfile.TemporaryDirectory() as folder:
        result = run_job(job, Path(folder))
        for stream in result.streams:
            stream.parts = {
                k: p.read_bytes() for k, p in stream.parts.items() if isinstance(p, Path)
            }
    return result


def _judge(
    job: Job,
    recording: Recording,
    parent: Path,
    sort: bool,
    progress: Callable[[float], None] | None,
    scribe: Scribe,
) -> Result:
    folder = Path(tempfile.mkdtemp(dir=parent))
    runs: dict[str, _Run] = {}
    failed: dict[str, str] = {}
    seen: dict[str, int] = {}
    for block in _read_ahead(recording.blocks(sort)):
        place = seen.setdefault(block.stream, len(seen))
        if block.stream in failed or owner(block.stream, job.share[1]) != job.share[0]:
            continue
        try:
            if block.stream not in runs:
                runs[block.stream] = _Run(
                    job,
                    block,
                    folder / str(place),
                    place < SKETCHED_STREAMS,
                    scribe,
                    recording.notes,
                )
            runs[block.stream].add(block, recording.notes.lapses.get(block.stream) or deque())
        except ValueError as error:
            failed[block.stream] = str(error)
            runs.pop(block.stream, None)
        if progress:
            progress(recording.notes.progress)
    errors = [text if name == job.name else f"{name}: {text}" for name, text in failed.items()]
    notes = recording.notes
    for name, run in runs.items():
        run.end(notes.lapses.get(name, ()), notes.ends.get(name, math.nan))
    streams = [run.outcome((*notes.of_stream(name), *notes.doubts)) for name, run in runs.items()]
    return Result(recording.notes.described(job.shown), streams, "; ".join(errors[:5]) or None)


def _read_ahead(blocks: Iterator[Block]) -> Iterator[Block]:
    """Parse the next block while this one is judged: polars and the kernel both free the GIL."""
    with ThreadPoolExecutor(1) as reader:
        following = reader.submit(next, blocks, None)
        while block := following.result():
            following = reader.submit(next, blocks, None)
            yield block


class _Run:
    def __init__(
        self, job: Job, first: Block, stem: Path, sketched: bool, scribe: Scribe, notes: Notes
    ) -> None:
        inner = first.stream != job.name and not first.stream.startswith(job.name + "/")
        name = f"{job.name}/{first.stream}" if job.prefixed and inner else first.stream
        config = job.config.for_stream(first.stream, first.topic)
        self._job, self._scribe, self._count = job, scribe, 0
        self._named = NamedDetector.start(name, origin_of(name), first.channels, config, live=False)
        self._named.configure(config, functools.partial(notes.stated, first.stream))
        self._active = False
        self._story = None
        if job.notifications:
            self._story = Story.of(name, first, job.config)
        self._events: list[Notice] = []
        self._notes: tuple[str, ...] = ()
        self._tally = Tally() if job.label else None
        self._sketch = Sketch() if job.report and sketched else None
        self._parts = {kind: stem.with_suffix("." + kind) for kind in ("scores", "events")}
        for path in self._parts.values():
            path.touch()
        if job.training:
            self._train(first)

    def add(self, block: Block, lapses: deque[tuple[int, Lapse]]) -> None:
        """Each of the `lapses` comes with the number of samples before it."""
        start = 0
        while start < len(block.values):  # for a report in parts, between which the band moves
            while lapses and lapses[0][0] <= self._count:
                self._tell(self._named.lapse(lapses.popleft()[1]))
                self._active = self._named.detector.status().active
            stop = start + self._sketch.stride if self._sketch else len(block.values)
            stop = min(stop, start + lapses[0][0] - self._count) if lapses else stop
            if self._story and block.times is not None:
                stop = min(stop, start + self._story.stride(block.times[start:], self._active))
            self._add(block.rows(slice(start, start := stop)))

    def end(self, lapses: Iterable[tuple[int, Lapse]], until: float) -> None:
        """What has fallen due between the stream's last sample and the end of its capture."""
        for _, lapse in lapses:
            self._tell(self._named.lapse(lapse))
        self._tell(self._named.advance(until))
        if self._story:
            self._story.reach(until)

    def _tell(self, events: Iterable[Event], is_timed: bool = True) -> None:
        notices = [self._named.notice(event) for event in events]
        for notice in notices if not is_timed else ():
            notice["time"] = notice["sample"]
        self._events += notices[: LISTED_EVENTS - len(self._events)]
        if self._story:
            self._story.add(notices)
        if self._job.events and notices:
            with self._parts["events"].open("ab") as file:
                file.write(msgspec.json.Encoder().encode_lines(notices))

    def _add(self, block: Block) -> None:
        named, job, band = self._named, self._job, self._named.detector.band
        verdicts = named.feed_block(block)
        self._tell(verdicts.events, block.times is not None)
        if job.scores:
            self._scribe.write(
                self._parts["scores"], named.name, self._count, block.times, verdicts
            )
        if self._tally and block.labels is not None:
            judged = ~np.isnan(verdicts.score)
            active = self._in_incident(verdicts)
            self._tally.add(verdicts.alarm[judged], active[judged], block.labels[judged] > 0)
        if self._sketch:
            self._sketch.add(block, named.aligned(block), verdicts, band)
        self._count += len(verdicts)
        if self._story and block.times is not None:
            self._active = named.detector.status().active if verdicts.events else self._active
            self._story.reach(float(block.times[-1]), named.detector.note if self._active else None)

    def outcome(self, doubts: tuple[str, ...]) -> Outcome:
        detector, pictures = self._named.detector, None
        judged = {*detector.numeric, *detector.states}
        summary: dict[str, Any] = self._named.summary() | {
            "file": self._job.shown,
            "judged_channels": [n for n in detector.outputs if n in judged],
            "silences": self._named.silences,
        }
        summary |= {
            "warmup": detector.settings.warmup,
            "notes": summary["notes"] + self._notes + doubts,
        }
        if self._tally:
            summary["labels"] = self._tally.figures()
        if self._sketch:
            raised = [event for event in self._events if event["event"] in ("raised", "worsened")]
            raised.sort(key=lambda event: -(event["score"] or 0))
            blamed = [event["channels"][0]["name"] for event in raised if event["channels"]]
            pictures = self._sketch.pictures(detector, blamed) | {"incidents": _spans(self._events)}
        return Outcome(summary, self._events, self._tally, pictures, dict(self._parts), self._story)

    def _in_incident(self, verdicts: Verdicts) -> np.ndarray:
        """For each sample of a block, whether an incident was open."""
        active, start = np.zeros(len(verdicts), bool), 0
        for event in verdicts.events:
            if event.event in ("raised", "cleared"):
                stop = max(event.sample - self._count, 0)
                active[start:stop], start = self._active, stop
                self._active = event.event == "raised"
        active[start:] = self._active
        return active

    def _train(self, first: Block) -> None:
        training = self._job.training
        rows = next(iter(training.values())) if len(training) == 1 else training.get(first.stream)
        if rows is None:
            raise ValueError("the training file has no such stream")
        unnamed = numbered(rows.channels) or numbered(first.channels)
        with_words = np.flatnonzero(are_words(first.values).any(axis=0))
        rows = _with_columns(rows, [first.channels[j] for j in with_words])
        places = match(first.channels, rows.channels)
        if unnamed and len(rows.channels) == len(first.channels):
            order = list(range(len(first.channels)))
        elif None in places:
            absent = first.channels[places.index(None)]
            raise ValueError(
                f"the training file has no column {absent!r}: leave it out with --ignore"
            )
        else:
            order = [place for place in places if place is not None]
        values, decimals = rows.values[:, order], _decimals(first.values[:1000])
        if decimals is not None and _decimals(values) not in range(decimals + 1):
            values = np.where(are_words(values), values, values.round(decimals))
            self._notes = (
                f"the training file was rounded to {decimals} decimals, as this file is: "
                "rounding that a model has never seen causes alarms",
            )
        self._named.detector.train(values, rows.times)


def _spans(events: list[Notice]) -> list[list[float | None]]:
    """When each incident was raised and cleared."""
    spans: dict[str, list[float | None]] = {}
    for event in events:
        if event["event"] == "raised":
            spans[event["incident"]] = [moment(event), None]
        elif event["event"] == "cleared" and event["incident"] in spans:
            spans[event["incident"]][1] = moment(event)
    return list(spans.values())


def _with_columns(block: Block, names: list[str]) -> Block:
    """With an empty one for each of these that it lacks."""
    new = [n for n, place in zip(names, match(names, block.channels), strict=True) if place is None]
    values = np.pad(block.values, ((0, 0), (0, len(new))), constant_values=math.nan)
    return replace(block, channels=(*block.channels, *new), values=values) if new else block


def _decimals(values: np.ndarray) -> int | None:
    """To how many decimals a table is rounded, if it has enough different values to tell."""
    distinct = np.unique(values[np.abs(values) < 1e9])
    fitting = (d for d in range(6) if np.abs(distinct - distinct.round(d)).max() < 1e-12)
    return next(fitting, None) if len(distinct) >= 50 else None
