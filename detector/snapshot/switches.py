"""Up to version 2 a switch was a number like any other. It keeps its age and its usual states."""

import numpy as np

from detector.arrays import Floats
from detector.constants import SIGHTINGS
from detector.pipeline import Stream


def find_switches(stream: Stream) -> None:
    """And rule out each channel of numbers, which may happen to be at 0 in its next sample."""
    novelty, collection, pace = stream.novelty, stream.collection, stream.pace
    if novelty is None or np.isnan(pace.last):
        return
    readings, last = novelty.readings, np.full(len(stream.channels), np.nan)
    table = collection.rows[: collection.count] if collection and not stream.fit else None
    known: dict[int, tuple[float, list[int]]] = {}
    for j in np.flatnonzero(readings.judged).tolist():
        if table is not None:
            times, values = table[np.isfinite(table[:, [0, 1 + j]]).all(axis=1)][:, [0, 1 + j]].T
            age, usual = pace.last - times.min(initial=pace.last), _usual(times, values, pace.last)
        elif readings.count[j]:
            usual = [readings.origin[j], readings.origin[j] + readings.width[j]]
            values = np.r_[readings.resolution[j], usual, readings.earlier[j, ::-1]]
            age = readings.count[j] * pace.seconds()
        else:
            continue
        if not np.isin(values, [0, 1]).all():
            readings.states.rule_out(j)
        elif len(values):
            last[j], known[j] = values[-1], (age, [int(value) for value in usual])
    if known:
        stream.hold.take(last, pace.last, True)
        stream.make_room()
        assert stream.novelty is not None
        for j, (age, slots) in known.items():
            stream.novelty.durations.unseen.presume(j, age, slots)
        stream.take_up_states()


def _usual(times: Floats, values: Floats, end: float) -> list[float]:
    """Both states of one that has often switched, or else that which held for longest."""
    if np.count_nonzero(np.diff(values)) > 2 * SIGHTINGS:
        return [0, 1]
    held = np.diff(times, append=end) + 1
    return [float(2 * held[values == 1].sum() > held.sum())]
