"""Beginnings: the warm-up, training on a recording, a new normal, and a change of settings."""

import dataclasses
import math
from collections.abc import Collection

import numpy as np

from detector.arrays import Floats
from detector.estimate import Estimator, misfit, warm_up
from detector.learning import Purpose
from detector.pipeline import reporting, training
from detector.pipeline.fit import Fit, refit
from detector.pipeline.stream import Stream
from detector.plant import Model, available_moments
from detector.prepare import finite, roles
from detector.settings import MIN_WARMUP, Settings
from detector.verdicts import Event

MOST_ROWS = 100_000
WIDE, SHORT_LIVED = 12, 5000  # outputs, and samples that a model has judged
RESTARTING = {"model", "residuals", "inputs", "season", "timezone", "measures"}
RECALIBRATING = {"rate", "confidence", "order", "memory"}


def begin(stream: Stream, keeps_memory: bool = False) -> None:
    """Start a warm-up. A model that names its noise judges by its own moments meanwhile."""
    settings, model = stream.settings, stream.model
    stream.restart(keeps_memory)
    if model and model.noise_w and model.noise_v and not isinstance(settings.rate, str):
        outputs, inputs = stream.roles
        estimator = Estimator.given(model, inputs_known=bool(inputs))
        stream.threshold.start_from_moments(
            stream.promise, available_moments(model, settings.order)
        )
        stream.replace_fit(Fit.start(estimator, settings.measures, outputs + inputs))


def relearn(stream: Stream) -> list[Event]:
    events = reporting.close(stream, "told to relearn")
    begin(stream)
    return [*events, reporting.notice(stream, "relearned", "order", "warming up again")]


def train(stream: Stream, rows: Floats, times: Floats, words: Collection[str]) -> None:
    stream.require_times(times)
    reporting.close(stream, None)
    begin(stream)
    stream.spell(words)
    with_words, rows, season = rows, finite(rows), stream.baseline.season
    first = season.prime(rows, times) if season and not season.primed and len(rows) else 0
    rows, times = rows[first:], times[first:]
    if len(rows) < MIN_WARMUP or not (outputs := _live_outputs(stream, rows)):
        begin(stream)
        after = " after the season's first whole cycle" * bool(first)
        raise ValueError(f"training needs at least {MIN_WARMUP} samples with values{after}")
    stream.end_collection()
    stream.pace.fit(times[-MOST_ROWS:])
    stream.configure()
    training.learn_all(stream, with_words[first:], times)
    _fit(stream, rows, times, outputs).estimator.lose_track()
    stream.baseline.counters.interrupt()
    stream.totals.advance(np.full(len(stream.channels), np.nan), True)
    if season:
        season.train(rows, times)


def complete(stream: Stream) -> list[Event]:
    """Fit the collected rows, unless what they were collected for has passed."""
    collection, fit = stream.end_collection(), stream.fit
    assert collection is not None
    purpose, table = collection.purpose, collection.rows[: collection.count]
    rows, times = finite(table[:, 1:]), table[:, 0]
    outputs = _live_outputs(stream, rows)
    wanted = bool(outputs)
    if fit is not None:
        fit.presence.dismiss()
        wanted &= (
            not stream.keeps_model()
            and {
                "warm-up": stream.incidents.raised is None,
                "lasting change": fit.policy.age >= collection.count,
                "change of channels": not fit.policy.age and outputs != fit.outputs,
                "run of alarms": True,
            }[purpose]
        )
    if not wanted:
        if purpose == "warm-up":
            stream.collect(purpose, collection.length)
        elif stream.threshold.is_from_model:  # the change cut the warm-up short
            stream.collect("warm-up", stream.settings.warmup)
        return []
    _fit(stream, rows, times, outputs)
    events = [] if purpose == "warm-up" else _succeed(stream, purpose, collection.count)
    if stream.novelty:
        stream.novelty.trouble.follow_model(is_biased=stream.incidents.raised is not None)
    return events


def _succeed(stream: Stream, purpose: Purpose, count: int) -> list[Event]:
    """A fault that still shows in the readings stays an incident, whatever the model learns."""
    decision = stream.decision
    adopts = purpose == "lasting change" and not stream.settings.keep_open
    decision.follow_model(adopts, stream.novelty)
    events = reporting.conclude(stream)
    if stream.incidents.raised is None:
        note = f"after a {purpose}, the last {count} samples are the new normal"
        return [*events, reporting.notice(stream, "relearned", "new normal", note)]
    note = f"after a {purpose}, the model is learned from the last {count} samples"
    return [] if decision.is_held() else [reporting.notice(stream, "relearned", "model", note)]


def reconfigure(
    stream: Stream, settings: Settings, model: Model | None
) -> tuple[str | None, list[Event]]:
    """Take new settings, keeping what still fits. Says what that drops, if anything."""
    if settings == stream.settings and model is stream.model:
        return None, []
    roles(stream.channels, model, settings.inputs, settings.residuals)
    old, new = (
        dataclasses.asdict(s) | {"model": m and m.to_mapping()}
        for s, m in ((stream.settings, stream.model), (settings, model))
    )
    changed = {key for key in old if old[key] != new[key]}
    changed -= set() if settings.season else {"timezone"}  # only a season goes by that clock
    had_memory = bool(stream.novelty and stream.novelty.count)
    stream.change_settings(settings, model)
    lost = ["drops what was familiar"] if had_memory and not stream.novelty else []
    live, collection = stream.threshold.live if stream.fit else None, stream.collection
    if collection and collection.purpose == "warm-up":
        collection.resize(settings.warmup)
    lacks_moments, events = live and (not live.scores.blocks or settings.order > live.order), []
    if changed & RESTARTING or (lacks_moments and changed & RECALIBRATING):
        events = reporting.close(stream, "the settings changed")
        begin(stream, keeps_memory=True)
        lost.append("restarts the warm-up, for a new model and threshold")
    elif live and changed & RECALIBRATING:
        stream.change_promise()
        lost.append("restarts the threshold, on the scores it had")
    return " and ".join(lost) or None, events


def _live_outputs(stream: Stream, rows: Floats) -> list[int]:
    """The outputs that have values enough to learn from. A given model keeps all or none."""
    outputs, _ = stream.roles
    present = np.count_nonzero(~np.isnan(rows), axis=0)
    live = [j for j in outputs if present[j] >= MIN_WARMUP // 2]
    return outputs if live and stream.model else live


def _inherited_order(fit: Fit | None, outputs: list[int]) -> int | None:
    """Choosing one is most of a wide warm-up's cost, and a restless stream has many of those."""
    if fit is None or len(outputs) < WIDE or fit.outputs != outputs:
        return None
    fitted = fit.estimator.autoregression
    return fitted.order if fitted and fit.admission.step < SHORT_LIVED else None


def _fit(stream: Stream, rows: Floats, times: Floats, outputs: list[int]) -> Fit:
    settings, model, (_, inputs) = stream.settings, stream.model, stream.roles
    rows, times, used = rows[-MOST_ROWS:], times[-MOST_ROWS:], outputs + inputs
    breaks = stream.pace.fit(times)
    totals = [j for j in outputs if stream.totals.is_total[j] and not settings.residuals]
    values = stream.baseline.fit(rows, times, breaks, None if model else totals)[:, used]

    given = Estimator.given(model, inputs_known=bool(inputs)) if model else None
    promise, order = stream.promise, _inherited_order(stream.fit, outputs)
    estimator, held_out = warm_up(
        values, times, breaks, len(outputs), promise.rate, given, settings.residuals, order
    )
    unmodelled = [] if model else [j for j in range(len(stream.channels)) if j not in used]
    names = [stream.channels[j] for j in outputs]
    doubt = misfit(model, names, held_out, times) if model else None
    fit = Fit.start(estimator, settings.measures, used, unmodelled, held_out, doubt)
    measured = fit.measures.warm_up(held_out)
    interval = refit(fit, settings.memory, math.inf, None)

    scores = held_out.warmup.for_threshold(fit.measures.combine(measured))
    stream.threshold.start_from_scores(promise, scores, fit.admission.level)
    stream.replace_fit(fit)
    stream.threshold.backlog.schedule(interval)
    return fit
