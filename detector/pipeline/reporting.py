"""A detector's doings as events, blame and status."""

import dataclasses
import math
from typing import Literal

import numpy as np

from calibration.finite_sample import samples_to_certify
from detector.arrays import HUGE
from detector.pipeline.block import Block
from detector.pipeline.stream import Stream
from detector.verdicts import STATES, Blame, Event, Status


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


def announce(block: Block, t: int) -> Event:
    """The event with which row `t` has opened or closed an incident."""
    stream = block.stream
    assert stream.fit is not None
    q, threshold, score = block.figures.item(t)
    if stream.incidents.raised is not None:
        return dataclasses.replace(close(stream, None)[0], q=q, threshold=threshold, score=score)
    measure, channels = stream.fit.measures.fired(), blame(block, t)
    return stream.incidents.open(
        Event(
            "raised", measure.kind, None, *_now(stream), q, threshold, score, measure.name, channels
        )
    )


def close(stream: Stream, note: str | None) -> list[Event]:
    return stream.incidents.close(*_now(stream), note)


def notice(
    stream: Stream, event: Literal["relearned", "uncertified"], kind: str, note: str
) -> Event:
    threshold = stream.threshold.value if stream.fit else None
    return Event(event, kind, None, *_now(stream), threshold=threshold, note=note)


def status(stream: Stream) -> Status:
    settings, evidence, audit = stream.settings, stream.incidents.evidence, stream.audit
    live = stream.threshold.live if stream.fit else None
    rate = None if isinstance(settings.rate, str) else settings.rate
    certified_in = None
    if live is not None and live.scores.blocks:
        rate = live.rate
        certified_in = None if settings.freeze and not live.certified else live.certified_in
    elif rate is not None and stream.collection:
        needed = max(samples_to_certify(rate, settings.confidence), stream.collection.length)
        certified_in = needed - stream.collection.count
    return Status(
        state=STATES[stream.state_code],
        active=stream.incidents.raised is not None,
        samples=stream.pace.samples,
        judged=evidence.judged,
        alarms=evidence.alarms,
        incidents=stream.incidents.count,
        rate=rate,
        observed_rate=evidence.alarms / evidence.judged if evidence.judged else None,
        quiet_rate=audit.alarms / audit.samples if audit.samples else None,
        threshold=live.threshold if live else None,
        solver=live.solver if live else None,
        calibrations=stream.threshold.live.calibrations if stream.threshold.live else 0,
        certified_in=certified_in,
        period=_known(stream.pace.period),
        notes=tuple(_caveats(stream)),
    )


def _caveats(stream: Stream) -> list[str]:
    fit, live, model, notes = stream.fit, stream.threshold.live, stream.model, []
    if stream.baseline.season and not stream.baseline.season.primed:
        notes.append("the first whole cycle of the season is being learned")
    if fit is None or live is None:
        return notes
    if not live.scores.blocks:
        notes.append("the threshold comes from the model's noise laws, not yet from data")
    if live.distrusted:
        notes.append("alarms rose above the promised rate, so the threshold is not certified")
    if model and model.B.size and len(fit.sample.columns) == fit.sample.outputs:
        assumed = "0" if model.K is None else "K times the estimate"
        notes.append(f"the stream has no inputs, so they are taken to be {assumed}")
    if waiting := [stream.channels[j] for j in fit.presence.unmodelled]:
        notes.append(f"not judged until a warm-up has seen them: {', '.join(waiting)}")
    return notes


def _now(stream: Stream) -> tuple[int, float | None]:
    return max(stream.pace.samples - 1, 0), _known(stream.pace.last)


def _known(value: float) -> float | None:
    return None if math.isnan(value) else value
