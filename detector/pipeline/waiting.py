"""What falls due with no sample: the steps of a value that holds, and silence."""

import math

import numpy as np

from detector.compiled import KERNEL, Job, compiled, state
from detector.pipeline import notices, reporting
from detector.pipeline.block import Block
from detector.pipeline.stream import Stream
from detector.verdicts import Event


@state
class _Waiting(Job):
    stream: Stream
    until: float

    @compiled
    def run(self, start: int, stop: int) -> tuple[int, bool]:
        return stop, self.stream.wait(self.until, True)

    def cost(self, start: int, stop: int) -> float:
        return self.stream.cost(0, self.until)


def wait(stream: Stream, until: float) -> list[Event]:
    """The events of the steps before then, and of a silence, in which nothing holds."""
    silence, events = stream.silence, list[Event]()
    if silence and (silent_at := _silent_at(stream)) < until:
        events += _step(stream, silent_at)
        if may_fall_silent(stream):
            events.append(silence.open(reporting.status(stream), silent_at))
        else:
            silence.excuse()
    return events if silence and silence.is_open else events + _step(stream, until)


def due(stream: Stream) -> float:
    """The earliest time for which `wait` may have something to do."""
    step = math.inf if stream.silence and stream.silence.is_open else stream.hold.due
    return math.nextafter(min(step, _silent_at(stream)), math.inf)


def before(block: Block, t: int) -> list[Event] | None:
    """The events for which the loop has stopped short of row `t`; None if it was for no such."""
    stream, silence, time = block.stream, block.stream.silence, float(block.times[t])
    if block.trial:
        return None
    if stream.hold.is_step and stream.decision.is_due():
        return _announce(stream)
    if not (silence and silence.is_ended_by(time) and stream.has_any(block.rows[t])):
        return None
    events = []
    if silence.is_open:
        stream.skip(time)
        events.append(silence.close(reporting.status(stream), time))
    if silence.rhythm.has_slept(time):
        silence.rhythm.wake(time, time)
    silence.hear(time, True, -math.inf)
    return events


def may_fall_silent(stream: Stream) -> bool:
    """Not if its silence only says that a state holds, nor if that has just been told as a stay."""
    states = stream.novelty.readings.states if stream.novelty else None
    changes = stream.hold.on_change
    if states and states.count and not (states.numbers or changes.has_heartbeat):
        return False
    return not (changes.is_so and stream.hold.is_step and stream.incidents.raised)


def _silent_at(stream: Stream) -> float:
    if (silence := stream.silence) is None or silence.is_open or silence.is_excused:
        return math.inf
    rhythm = silence.rhythm
    return math.inf if math.isnan(rhythm.seen) else rhythm.after(rhythm.seen, rhythm.limit(), 0.0)


def _step(stream: Stream, until: float) -> list[Event]:
    events: list[Event] = []
    while stream.hold.due < until and KERNEL.run(_Waiting(stream=stream, until=until), 0, 1)[1]:
        events += _announce(stream)
    return events


def _announce(stream: Stream) -> list[Event]:
    held = Block.of(stream, stream.hold.row[None].copy(), np.array([stream.hold.time]))
    events = notices.announce(held, 0)
    stream.decision.settle()
    stream.plan()
    return events
