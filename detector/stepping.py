"""A block of samples through a detector, in segments that end where something has to be done."""

import numpy as np

from detector import fitting, lessons, reporting
from detector import kernel as k
from detector.arrays import Floats
from detector.cleaning import finite
from detector.judge import Judge
from detector.life import Life
from detector.verdicts import Event

SEGMENT = 8192


def advance(
    life: Life, rows: Floats, times: Floats, out: Floats, states: np.ndarray
) -> list[Event]:
    """Judge a block into `out` and `states`."""
    life.require_times(times)
    events: list[Event] = []
    position = 0
    while position < len(rows):
        part, state = slice(position, position + SEGMENT), life.state
        count = _segment(life, rows[part], times[part], out[part], events)
        states[position : position + count] = state
        position += count
    return events


def settle(life: Life, reason: int, row: Floats, out: Floats) -> list[Event]:
    """Do what the kernel stopped for, after the sample `row` that gave `out`."""
    judge = life.judge
    assert judge is not None
    events = [reporting.toggle(life, row, out)] if reason == k.TOGGLED else []
    if judge.counts[k.EPISODE] >= judge.knobs[k.LONG]:
        life.collect("lasting change", life.change_lengths[1])
        life.tune()
    elif k.lesson_due(judge.knobs, judge.counts):
        events += lessons.take(life)
    return events


def _segment(life: Life, rows: Floats, times: Floats, out: Floats, events: list[Event]) -> int:
    season, collection, reason = life.baseline.season, life.collection, k.DONE
    count = len(rows) if collection is None else min(collection.room, len(rows))
    if season is not None and not season.primed:
        count, collection = season.prime(finite(rows), times), None
    elif life.judge is not None:
        count, reason = _judge(life, life.judge, rows[:count], times[:count], out)
    if not count:
        return 0
    life.samples += count
    life.pace.last = float(times[count - 1])
    if collection is not None:
        collection.extend(rows[:count], times[:count])
    if reason != k.DONE:
        events += settle(life, reason, rows[count - 1], out[count - 1])
    if life.collection is not None and not life.collection.room:
        events += fitting.complete(life)
    return count


def _judge(life: Life, judge: Judge, rows: Floats, times: Floats, out: Floats) -> tuple[int, int]:
    baseline, pace, stop = life.baseline, life.pace, len(rows)
    if (step := times[0] - pace.last) > pace.gap:
        judge.bridge(pace.missed(float(step), life.samples))
        baseline.interrupt()
    if judge.kalman.excess is not None:
        stop = 1
    elif stop > 1 and (gaps := times[1:] - times[:-1] > pace.gap).any():
        stop = 1 + int(gaps.argmax())
    base = None if baseline.trivial else baseline.under(rows[:stop], times[:stop])
    reduced = rows if base is None else rows[:stop] - base
    if not judge.can_judge(reduced[0]):
        judge.bridge(1)
        baseline.passed(rows[0])
        return 1, k.DONE
    count, reason = judge.run(reduced, out, stop)
    life.judged += count
    if base is not None:
        out[:count, k.EXPECTED :] += base[:count]
        baseline.passed(rows[count - 1])
    if baseline.season is not None and not life.settings.freeze:
        alarmed, age = out[:count, k.SCORE] > 1, out[:count, k.AGE]
        healthy = (age == 0) & ~alarmed
        # Trouble that lasts much of the cycle is not the fault of one phase.
        brief = age * (pace.period or 1.0) < baseline.season.cycle / 4
        disputed = alarmed & brief & (life.settings.new_normal != "never")
        baseline.season.study(finite(rows[:count]), times[:count], healthy, disputed)
    if judge.absences.max() >= life.settings.warmup:
        life.prepare_successor("change of channels")
    return count, reason
