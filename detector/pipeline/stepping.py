"""A block of rows through a stream: runs of the loop, and the turns that fall between them."""

import copy
import math

import numpy as np
from numpy.typing import NDArray

from detector.arrays import Floats
from detector.compiled import KERNEL
from detector.pipeline import fitting, reporting
from detector.pipeline.block import Block
from detector.pipeline.recalibration import recalibrate
from detector.pipeline.stream import Stream
from detector.prepare import finite
from detector.verdicts import Event

LONGEST_RUN = 8192  # rows, so that an interrupt is soon heard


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
                stream.pace.count(stop - start, block.times[stop - 1])
        else:
            stop = _run(block, start, stop, events)
        states[start:stop], start = state, stop
    return states, events


def collect(block: Block) -> bool:
    """A short cut for one row of a warm-up, unless it is the last."""
    stream = block.stream
    if stream.collection is None or stream.collection.room <= 1:
        return False
    stream.collection.extend(block.rows, block.times)
    stream.pace.count(1, block.times[0])
    return True


def peek(stream: Stream, row: Floats) -> float | None:
    """The score of a row that would come with no gap before it."""
    if stream.fit is None:
        return None
    if stream.fit.estimator.cold or stream.fit.estimator.lost:
        stream = copy.deepcopy(stream)  # the first reading sets the estimator up
    time = stream.pace.last
    block = Block.of(stream, row, np.array([0.0 if math.isnan(time) else time]), trial=True)
    _judge(block, 0, 1)
    score: float = block.figures["score"].item()
    return None if math.isnan(score) else score


def settle(block: Block, t: int) -> list[Event]:
    """Do what the loop has stopped for, after row `t`."""
    stream, fit = block.stream, block.stream.fit
    assert fit is not None
    if fit.presence.has_vanished():
        stream.prepare_successor("change of channels")
    events = [reporting.announce(block, t)] if stream.incidents.changed else []
    if fit.policy.has_lasted():
        stream.collect("lasting change", stream.change_lengths[1])
    elif stream.threshold.is_due(fit.policy):
        events += recalibrate(stream)
    return events


def _run(block: Block, start: int, stop: int, events: list[Event]) -> int:
    stream, collection, due = block.stream, block.stream.collection, False
    if collection:
        stop = min(stop, start + collection.room)
    if stream.fit is None:
        stream.pace.count(stop - start, block.times[stop - 1])
    else:
        stop, due = _judge(block, start, stop)
    if collection:
        collection.extend(block.rows[start:stop], block.times[start:stop])
    if due:
        events += settle(block, stop - 1)
    if stream.collection and not stream.collection.room:
        events += fitting.complete(stream)
    return stop


def _judge(block: Block, start: int, stop: int) -> tuple[int, bool]:
    while True:
        start, due = KERNEL.run(block, start, stop)
        if due or start == stop:
            return start, due
        block.provide(start)
