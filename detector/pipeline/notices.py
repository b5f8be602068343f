"""An incident's events: what fired, which channels are to blame, and a sentence for a person."""

import dataclasses
import math

import numpy as np

from detector.arrays import HUGE
from detector.novelty import Kind, Novelty
from detector.pipeline import reporting, sentences
from detector.pipeline.block import Block
from detector.pipeline.stream import Stream
from detector.verdicts import Blame, Event


def announce(block: Block, t: int) -> list[Event]:
    """The events with which row `t` has opened, worsened or closed an incident."""
    stream, incidents, k = block.stream, block.stream.incidents, block.stream.decision.news
    q, threshold, score = (None if math.isnan(x) else x for x in block.figures.item(t))
    if k < 0:
        events = reporting.conclude(stream)
        if events and events[0].outcome == "new normal" and not stream.collection:
            note = "a lasting change is now familiar"
            events.append(reporting.notice(stream, "relearned", "new normal", note))
        figures = (
            dataclasses.replace(e, q=q, threshold=threshold, score=score) for e in events[:1]
        )
        return [*figures, *events[1:]]

    reporting.conclude(stream)
    kind, name, channels, note = _cause(block, t, k)
    event = Event(
        "raised", kind, None, *reporting.now(stream), q, threshold, score, name, channels, note
    )
    event, knowledge = dataclasses.replace(event, priority=incidents.priority), stream.know()
    if incidents.raised is None:
        memory = stream.novelty.blocks.memory if stream.novelty else stream.settings.memory
        repeat = knowledge.repeats(k, stream.decision.episodes[k].present, event.sample - memory)
        event = incidents.open(dataclasses.replace(event, repeat=repeat))
        knowledge.begin(event)
    else:
        event = dataclasses.replace(event, event="worsened", incident=incidents.count)
    knowledge.tell(k)
    return [event]


def _cause(block: Block, t: int, k: int) -> tuple[str, str, tuple[Blame, ...], str]:
    """A notice's kind, its measure, the channels to blame, and its sentence."""
    stream, novelty, episode = block.stream, block.stream.novelty, block.stream.decision.episodes[k]
    if stream.knowledge and episode.is_forced():
        value, expected = float(block.rows[t, k]), float(block.expected[t, k])
        value = value if abs(value) < HUGE else episode.extreme
        name, note = sentences.of_watch(stream, k)
        expected = expected if math.isfinite(expected) else value
        return "anomaly", name, (Blame(stream.channels[k], value, expected, 1.0),), note
    alarmed = stream.fit is not None and block.figures[t]["score"] > 1
    fired = stream.fit.measures.fired() if stream.fit and alarmed else None
    feature = novelty.features[episode.present.feature] if novelty else None
    if novelty and feature and feature.takes_any:
        note = sentences.of_feature(stream, k)
        return "anomaly", feature.name, (_blame_alone(stream, novelty, k),), note
    if novelty and feature and feature is not novelty.trouble:
        channels, note = _blame_by_severity(block, t, novelty, k), sentences.of_feature(stream, k)
        kind = fired.kind if fired and episode.present.kind != Kind.LEVEL else "anomaly"
        return kind, (fired or feature).name, channels, note
    assert fired is not None
    if not (channels := blame(block, t)):
        return fired.kind, fired.name, (), "the readings are out of all range"
    return fired.kind, fired.name, channels, sentences.of_alarm(stream, fired, channels[0])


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


def _blame_alone(stream: Stream, novelty: Novelty, k: int) -> Blame:
    """A state's value is its slot, and the one before it was expected."""
    states, value = novelty.readings.states, float(stream.hold.row[k])
    if not novelty.has_state(k):
        last = value if abs(value) < HUGE else float(novelty.readings.median[k])
        return Blame(stream.channels[k], last, last, 1.0)
    slot, before = float(states.slot[k]), float(states.before[k])
    return Blame(stream.channels[k], slot, slot if before < 0 else before, 1.0)


def _blame_by_severity(block: Block, t: int, novelty: Novelty, first: int) -> tuple[Blame, ...]:
    """A channel that the estimator does not judge is expected to be as it was."""
    readings, blames = novelty.readings, []
    severities = np.array([episode.present.severity for episode in block.stream.decision.episodes])
    seen = np.flatnonzero(~np.isnan(readings.value)).tolist()
    shares = severities / severities[seen].sum()
    for k in sorted(seen, key=lambda k: (k != first, -shares[k])):
        value, expected = block.rows[t, k], block.expected[t, k]
        if not math.isfinite(expected):
            expected = value - readings.value[k] + readings.earlier[k, 1]
        blames.append(Blame(block.stream.channels[k], *map(float, (value, expected, shares[k]))))
    return tuple(blames)
