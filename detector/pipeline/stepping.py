"""A block of rows through a stream: runs of the loop, and the turns that fall between them."""

import copy
import math

import numpy as np
from numpy.typing import NDArray

from detector.arrays import Floats
from detector.compiled import KERNEL
from detector.pipeline import fitting, notices, reporting, training, waiting
from detector.pipeline.block import Block
from detector.pipeline.recalibration import recalibrate
from detector.pipeline.renewal import renew
from detector.pipeline.stream import Stream
from detector.prepare import finite
from detector.verdicts import Event

LONGEST_RUN = 8192  # rows, so that an interrupt is soon heard
LONG_FIT, LONG_REFIT = 10_000, 48  # values in a warm-up, and channels


def advance(block: Block) -> tuple[NDArray[np.uint8], list[Event]]:
    """Judge a block. Returns the state in which each row found the stream, and the events."""
    stream = block.stream
    stream.require_times(block.times)
    states, start = np.zeros(len(block.rows), np.uint8), 0
    events: list[Event] = []
    while start < len(states):
        state, season = stream.state_code, stream.baseline.season
        stop = min(start + LONGEST_RUN, len(states))
        if season and not season.primed:
            stop = start + season.prime(finite(block.rows[start:stop]), block.times[start:stop])
            if stop > start:
                events += _prime(block, start, stop)
        else:
            stop = _run(block, start, stop, events)
        states[start:stop], start = state, stop
    return states, events


def collect(block: Block) -> list[Event] | None:
    """A short cut for one row of a warm-up, and its events. None if that row would be the last."""
    collection = block.stream.collection
    if collection is None or collection.room <= 1:
        return None
    collection.extend(block.rows, block.times)
    events: list[Event] = []
    _, due = _judge(block, 0, 1, events)
    return events + settle(block, 0) if due else events


def is_long_turn_near(stream: Stream) -> bool:
    """Whether the next row is likely to be followed by a fit of tens of milliseconds or more."""
    width, collection = len(stream.channels), stream.collection
    if collection and collection.room <= 1:
        return width * collection.length >= LONG_FIT
    return width >= LONG_REFIT and stream.threshold.backlog.is_nearly_due(stream.threshold.rate)


def may_have_long_turns(stream: Stream) -> bool:
    width = len(stream.channels)
    return width >= LONG_REFIT or width * stream.settings.warmup >= LONG_FIT


def peek(stream: Stream, row: Floats) -> float | None:
    """The score of a row that would come with no gap before it."""
    if stream.fit is None:
        return None
    if stream.fit.estimator.cold or stream.fit.estimator.lost:
        stream = copy.deepcopy(stream)  # the first reading sets the estimator up
    time = stream.pace.last
    block = Block.of(stream, row, np.array([0.0 if math.isnan(time) else time]), trial=True)
    _judge(block, 0, 1, [])
    score: float = block.figures["score"].item()
    return None if math.isnan(score) else score


def settle(block: Block, t: int) -> list[Event]:
    """Do what the loop has stopped for, after row `t`."""
    stream, fit = block.stream, block.stream.fit
    events = notices.announce(block, t) if stream.decision.is_due() else []
    stream.decision.settle()
    if stream.hold.has_turned():
        stream.configure()
    if fit is None:
        return events
    if stream.pace.has_changed():
        stream.follow_pace()
    if stream.recurrence.changed:
        events += reporting.withdraw_certificate(stream)
    if is_due := stream.threshold.is_due(fit.policy):
        events += recalibrate(stream)
    renew(stream, block.outgrown, is_due)
    return events


def _prime(block: Block, start: int, stop: int) -> list[Event]:
    """Rows of a season's first cycle are not collected. Only limits and states are told of them."""
    stream, events = block.stream, list[Event]()
    if stream.fit is None:
        while start < stop:
            start, due = _judge(block, start, stop, events)
            events += settle(block, start - 1) if due else []
        return events
    stream.pace.count(stop - start, block.times[stop - 1])
    training.learn(stream, block.rows[start:stop], block.times[start:stop])
    return events


def _run(block: Block, start: int, stop: int, events: list[Event]) -> int:
    stream, collection = block.stream, block.stream.collection
    if collection:
        stop = min(stop, start + collection.room)
    stop, due = _judge(block, start, stop, events)
    if collection:
        collection.extend(block.rows[start:stop], block.times[start:stop])
    if due:
        events += settle(block, stop - 1)
    if stream.collection and not stream.collection.room:
        events += fitting.complete(stream)
    return stop


def _judge(block: Block, start: int, stop: int, events: list[Event]) -> tuple[int, bool]:
    """Adds the events that come before a row."""
    while True:
        start, due = KERNEL.run(block, start, stop)
        if due or start == stop:
            return start, due
        if (before := waiting.before(block, start)) is None:
            block.provide(start)
        else:
            events += before
