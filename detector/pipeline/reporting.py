"""A detector's doings as events and as its status."""

import math
from typing import Literal

import numpy as np

from calibration.finite_sample import samples_to_certify
from detector.arrays import Floats
from detector.knowledge import Label
from detector.novelty import Kind
from detector.pipeline import sentences
from detector.pipeline.stream import Stream
from detector.prepare import is_word
from detector.times import HOUR
from detector.verdicts import REASONS, STATES, Event, Outcome, Status


def conclude(stream: Stream) -> list[Event]:
    """Put the episodes that have ended on record, and clear the incident if they were its last."""
    incidents, episodes = stream.incidents, stream.decision.episodes
    for k, episode in enumerate(episodes):
        if episode.has_ended():
            _record(stream, k)
            episode.release()
    if not incidents.raised or any(episode.is_told() for episode in episodes):
        return []
    outcome = incidents.raised.outcome or "recovered"
    note: str | None = "the change is the new normal"
    if outcome != "new normal":
        note = sentences.of_recovery(stream, incidents.raised, *now(stream))
    return incidents.close(*now(stream), note, outcome)


def close(stream: Stream, note: str | None, outcome: Outcome = "reset") -> list[Event]:
    """Clear the incident, whatever its channels are doing."""
    record_open(stream)
    stream.decision.release()
    return stream.incidents.close(*now(stream), note, outcome)


def ignore(stream: Stream, columns: list[int], note: str) -> list[Event]:
    told = {k for k, episode in enumerate(stream.decision.episodes) if episode.is_told()}
    events = close(stream, note) if told.issubset(columns) else []
    for k in columns:
        stream.ignore(k)
    return events


def label(stream: Stream, incident: int, given: Label | None) -> list[Event]:
    """Raises `ValueError`, and has then changed nothing."""
    stream.know().check_label(incident, given)
    if is_open := bool(stream.incidents.raised) and stream.incidents.count == incident:
        record_open(stream)
    stream.know().label(incident, given, is_open)
    if is_open and given == "fault":  # whoever says so needs no notice of it
        stream.incidents.escalate()
    return (
        close(stream, "it was labelled normal", "labelled") if is_open and given == "normal" else []
    )


def record_open(stream: Stream) -> None:
    for k, episode in enumerate(stream.decision.episodes):
        if episode.is_told():
            _record(stream, k)


def _record(stream: Stream, k: int) -> None:
    incidents, episode, raised = (
        stream.incidents,
        stream.decision.episodes[k],
        stream.incidents.raised,
    )
    if raised is None:
        return
    if episode.worst.severity:
        stream.know().record(incidents.count, *episode.describe(k, stream.novelty))
    stream.know().tell(k)
    is_first = raised.channels and raised.channels[0].name == stream.channels[k]
    has_number = episode.worst.kind != Kind.ABSENCE and not is_word(stream.hold.row[k])
    worst = _known(episode.extreme) if is_first and has_number else None
    incidents.note_end("new normal" if episode.is_new_normal() else "recovered", worst)


def band(stream: Stream) -> Floats:
    """Rows of each column's least and greatest normal level, and of its normal error; or NaN."""
    rows, fit = np.full((3, len(stream.channels)), math.nan), stream.fit
    if stream.novelty:
        readings = stream.novelty.readings
        rows[:2] = np.where(stream.totals.is_total, math.nan, [readings.low, readings.high])
    if fit:
        variances, p = fit.estimator.innovation.Sigma_r.diagonal(), fit.sample.outputs
        deviations = np.sqrt(variances) * fit.sample.scale[:p]
        rows[2, fit.sample.columns[:p]] = math.sqrt(stream.threshold.value) * deviations
    return rows


def notice(
    stream: Stream, event: Literal["relearned", "uncertified"], kind: str, note: str
) -> Event:
    threshold = stream.threshold.value if stream.fit else None
    return Event(event, kind, None, *now(stream), threshold=threshold, note=note)


def withdraw_certificate(stream: Stream) -> list[Event]:
    """The event, if recurring trouble has just broken a promise that was certified."""
    live = stream.threshold.live
    if not (stream.novelty and stream.recurrence.broken and live and live.certified):
        return []
    return [notice(stream, "uncertified", "recurring", _recurring(stream))]


def warmup_left(stream: Stream) -> int | None:
    """The samples until the first is judged. None if they are, or while a season is learned."""
    priming = stream.baseline.season and not stream.baseline.season.primed
    is_learning = not (stream.fit or priming or watches_only_states(stream))
    return stream.collection.room if stream.collection and is_learning else None


def states(stream: Stream) -> dict[str, str]:
    """The present one of each channel that has any."""
    if not (stream.novelty and (held := stream.novelty.readings.states).count):
        return {}
    return {name: held.name(j) for j, name in enumerate(stream.channels) if held.has(j)}


def watches_only_states(stream: Stream) -> bool:
    """Whether it has no numbers, and is old enough to know a new state."""
    if stream.novelty is None or stream.novelty.is_muted:
        return False
    held = stream.novelty.readings.states
    return held.count > 0 and not held.numbers and held.now >= HOUR


def has_no_model(stream: Stream) -> bool:
    return stream.pace.samples > 0 and stream.has_only_words and bool(states(stream))


def status(stream: Stream) -> Status:
    settings, evidence, audit = stream.settings, stream.incidents.evidence, stream.audit
    live = stream.threshold.live if stream.fit else None
    rate = None if isinstance(settings.rate, str) else settings.rate
    is_active = bool(stream.incidents.raised or (stream.silence and stream.silence.is_open))
    certified_in = None
    if live is not None and live.scores.blocks:
        rate = live.rate
        certified_in = None if settings.freeze and not live.certified else live.certified_in
    elif rate is not None and stream.collection and not has_no_model(stream):
        needed = max(samples_to_certify(rate, settings.confidence), stream.collection.length)
        certified_in = needed - stream.collection.count
    return Status(
        state=STATES[stream.state_code],
        active=is_active,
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
        reason=REASONS[stream.decision.reason],
        priority=stream.incidents.priority if is_active else None,
    )


def _caveats(stream: Stream) -> list[str]:
    fit, live, model, notes = stream.fit, stream.threshold.live, stream.model, []
    if stream.baseline.season and not stream.baseline.season.primed:
        notes.append("the first whole cycle of the season is being learned")
    if fit is None or live is None:
        return notes
    if not live.scores.blocks:
        notes.append("the threshold comes from the model's noise laws, not yet from data")
    if fit.misfit:
        notes.append(fit.misfit)
    if live.distrusted:
        notes.append("alarms rose above the promised rate, so the threshold is not certified")
    if stream.recurrence.broken:
        notes.append(_recurring(stream))
    budget = stream.incidents.budget
    if (bar := budget.bar(stream.novelty is None, False)) >= 2 and budget.untimed < math.inf:
        notes.append(f"after recent notices, a fault must be {bar:.1f} times as grave to be told")
    if model and model.B.size and len(fit.sample.columns) == fit.sample.outputs:
        assumed = "0" if model.K is None else "K times the estimate"
        notes.append(f"the stream has no inputs, so they are taken to be {assumed}")
    unmodelled = (j for j in fit.presence.unmodelled if not is_word(stream.hold.row[j]))
    if waiting := [stream.channels[j] for j in unmodelled]:
        notes.append(f"not judged until a warm-up has seen them: {', '.join(waiting)}")
    return notes


def _recurring(stream: Stream) -> str:
    share = stream.recurrence.alarms / stream.recurrence.samples
    return (
        f"trouble keeps coming back, and {share:.1%} of recent samples have alarmed: "
        "unless those were faults, the promised rate is not kept"
    )


def now(stream: Stream) -> tuple[int, float | None]:
    time = stream.hold.time if stream.hold.is_step else stream.pace.last
    return max(stream.pace.samples - 1, 0), _known(time)


def _known(value: float) -> float | None:
    return None if math.isnan(value) else value
