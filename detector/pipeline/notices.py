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

    kind, name, channels, note = _cause(block, t)
    event = Event(
        "raised", kind, None, *reporting.now(stream), q, threshold, score, name, channels, note
    )
    if incidents.raised is None:
        event = incidents.open(event)
    else:
        event = dataclasses.replace(event, event="worsened", incident=incidents.count)
    knowledge = stream.know()
    knowledge.seen.read(block.rows[t], block.expected[t], block.times[t], block.alarm, novelty)
    repeats = stream.fit.measures.fired().frozen_for() if stream.fit and kind == "stuck" else 0.0
    knowledge.tell(event, stream.channels, reporting.band(stream), novelty, repeats)
    return [event]


def _cause(block: Block, t: int) -> tuple[str, str, tuple[Blame, ...], str]:
    """A notice's kind, its measure, the channels to blame, and its sentence."""
    stream, novelty, knowledge = block.stream, block.stream.novelty, block.stream.knowledge
    if knowledge and knowledge.is_needed() and knowledge.breach >= 0:
        column, name, note = knowledge.describe_breach(stream.channels)
        value, expected = float(block.rows[t, column]), float(block.expected[t, column])
        expected = expected if math.isfinite(expected) else value
        return "anomaly", name, (Blame(stream.channels[column], value, expected, 1.0),), note
    channel = _unfamiliar(block, t, novelty) if novelty else None
    if novelty is None or channel is None:
        assert stream.fit is not None
        measure, channels = stream.fit.measures.fired(), blame(block, t)
        note = measure.describe(channels[0]) if channels else "the readings are out of all range"
        return measure.kind, measure.name, channels, note
    channels = _blame_by_severity(block, t, novelty, channel)
    feature, note = novelty.describe(channel, channels[0].name, stream.pace.plant_period)
    alarmed = stream.fit is not None and block.figures[t]["score"] > 1
    fired = stream.fit.measures.fired() if stream.fit and alarmed else feature
    return fired.kind, fired.name, channels, note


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
    if block.alarm and novelty.trouble.severity > min(severities.max(), 1):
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
