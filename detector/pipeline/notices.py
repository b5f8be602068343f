"""An incident's events: what fired, which channels are to blame, and a sentence for a person."""

import dataclasses
import math

import numpy as np

from detector.arrays import HUGE
from detector.novelty import Novelty
from detector.pipeline import reporting
from detector.pipeline.block import Block
from detector.verdicts import Blame, Event


def announce(block: Block, t: int) -> list[Event]:
    """The events with which row `t` has opened, worsened or closed an incident."""
    stream, incidents, novelty = block.stream, block.stream.incidents, block.stream.novelty
    q, threshold, score = (None if math.isnan(x) else x for x in block.figures.item(t))
    if not incidents.is_settling():
        adopted = novelty is not None and novelty.adopted
        (cleared,) = reporting.close(stream, "the change is the new normal" if adopted else None)
        note = "a lasting change is now familiar"
        relearned = [reporting.notice(stream, "relearned", "new normal", note)] * adopted
        return [dataclasses.replace(cleared, q=q, threshold=threshold, score=score), *relearned]

    channel = _unfamiliar(block, t, novelty) if novelty else None
    if novelty is None or channel is None:
        assert stream.fit is not None
        measure, channels = stream.fit.measures.fired(), blame(block, t)
        kind, name = measure.kind, measure.name
        note = measure.describe(channels[0]) if channels else "the readings are out of all range"
    else:
        channels = _blame_by_severity(block, t, novelty, channel)
        feature, note = novelty.describe(channel, channels[0].name, stream.pace.plant_period)
        fired = stream.fit.measures.fired() if stream.fit and (score or 0) > 1 else feature
        kind, name = fired.kind, fired.name
    event = Event(
        "raised", kind, None, *reporting.now(stream), q, threshold, score, name, channels, note
    )
    if incidents.raised is None:
        return [incidents.open(event)]
    return [dataclasses.replace(event, event="worsened", incident=incidents.count)]


def blame(block: Block, t: int) -> tuple[Blame, ...]:
    """The outputs that had a value in row `t`, the last judged, most to blame first."""
    stream, fit = block.stream, block.stream.fit
    if fit is None or math.isnan(block.figures[t]["score"]):
        return ()
    columns = fit.outputs
    values, expected = block.rows[t, columns], block.expected[t, columns]
    seen = (np.abs(values) < HUGE) & np.isfinite(expected)
    parts = (fit.measures.fired().blame(fit.estimator.innovation) + 1e-300) * seen
    return tuple(
        Blame(
            stream.channels[columns[i]],
            *map(float, (values[i], expected[i], parts[i] / parts.sum())),
        )
        for i in np.argsort(-parts, kind="stable")
        if seen[i]
    )


def _unfamiliar(block: Block, t: int, novelty: Novelty) -> int | None:
    """The channel that the notice is about, unless the estimator's trouble would have sufficed."""
    incidents = block.stream.incidents
    if incidents.raised is not None:
        return novelty.newest if novelty.newest >= 0 else None
    severities = novelty.severities * (novelty.excursions.age > 0)
    persistent = block.stream.fit and incidents.is_persistent(block.figures[t]["score"])
    if persistent and novelty.trouble.severity > min(severities.max(), 1):
        return None
    return int(severities.argmax())


def _blame_by_severity(block: Block, t: int, novelty: Novelty, first: int) -> tuple[Blame, ...]:
    """A channel that the estimator does not judge is expected to be as it was."""
    readings = novelty.readings
    seen = np.flatnonzero(~np.isnan(readings.value)).tolist()
    shares, blames = novelty.severities / novelty.severities.sum(), []
    for j in sorted(seen, key=lambda j: (j != first, -shares[j])):
        column = readings.columns[j]
        value, expected = block.rows[t, column], block.expected[t, column]
        if not math.isfinite(expected):
            expected = value - readings.value[j] + readings.earlier[j, 1]
        blames.append(
            Blame(block.stream.channels[column], *map(float, (value, expected, shares[j])))
        )
    return tuple(blames)
