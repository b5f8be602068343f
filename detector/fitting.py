"""Beginnings: the warm-up, training on a recording, a new normal, and a change of settings."""

import dataclasses
import math

import numpy as np

from calibration.solve import solve
from detector import kernel as k
from detector import reporting, warmup
from detector.arrays import Floats
from detector.audit import Audit
from detector.baseline import Baseline
from detector.cleaning import finite
from detector.judge import Judge, Lore
from detector.kalman import Kalman
from detector.layout import roles
from detector.life import Life
from detector.model import Model
from detector.propagation import available_moments
from detector.settings import MIN_WARMUP, Settings
from detector.verdicts import Event

MOST_ROWS = 100_000
RESTARTING = {"model", "residuals", "inputs", "season", "timezone", "measures"}
RECALIBRATING = {"rate", "confidence", "order", "memory"}


def begin(life: Life) -> None:
    """Start a warm-up. A model that names its noise judges by its own moments meanwhile."""
    settings, model = life.settings, life.model
    outputs, inputs = roles(life.channels, settings, model)
    life.replace_judge(None)
    life.baseline = Baseline.before_data(len(life.channels), outputs + inputs, settings, model)
    life.collect("warm-up", settings.warmup)
    if model and model.noise_w and model.noise_v and not isinstance(settings.rate, str):
        columns, lore = np.array(outputs + inputs), Lore(None, np.zeros(0), np.zeros(3), 0.0)
        kalman, zeros = Kalman.of(model, inputs_known=bool(inputs)), np.zeros(len(columns))
        life.judge = Judge.start(kalman, lore, columns, zeros, zeros + 1)
        life.fence = fence = life.new_fence()
        moments = available_moments(model, settings.order)
        fence.threshold, fence.solver = solve(moments, settings.rate, life.solver)
        life.tune()


def train(life: Life, rows: Floats, times: Floats) -> None:
    life.require_times(times)
    rows, life.raised = finite(rows), None
    begin(life)
    season = life.baseline.season
    first = season.prime(rows, times) if season and not season.primed else 0
    rows, times = rows[first:], times[first:]
    if len(rows) < MIN_WARMUP or not (outputs := _live_outputs(life, rows)):
        begin(life)
        after = " after the season's first whole cycle" * bool(first)
        raise ValueError(f"training needs at least {MIN_WARMUP} samples with values{after}")
    life.collection = None
    _fit(life, rows, times, outputs).bridge(math.inf)
    life.baseline.interrupt()
    if season:
        season.learn(rows, times)


def complete(life: Life) -> list[Event]:
    """Fit the collected rows, unless what they were collected for has passed."""
    collection, judge, life.collection = life.collection, life.judge, None
    assert collection is not None
    purpose, table = collection.purpose, collection.rows[: collection.count]
    rows, times = finite(table[:, 1:]), table[:, 0]
    outputs = _live_outputs(life, rows)
    wanted = bool(outputs)
    if judge is not None:
        episode, judge.counts[k.NEWS] = judge.counts[k.EPISODE], 0
        wanted &= {
            "warm-up": not judge.counts[k.ACTIVE],
            "lasting change": episode >= collection.count,
            "change of channels": not episode and outputs != list(judge.columns[: judge.outputs]),
            "run of alarms": True,
        }[purpose]
    if not wanted:
        if purpose == "warm-up":
            life.collect(purpose, collection.length)
        life.tune()
        return []
    _fit(life, rows, times, outputs)
    if purpose == "warm-up":
        return []
    note = f"after a {purpose}, the last {collection.count} samples are the new normal"
    closed = reporting.close(life, "the change is the new normal")
    return [*closed, reporting.notice(life, "relearned", "new normal", note)]


def reconfigure(
    life: Life, settings: Settings, model: Model | None
) -> tuple[str | None, list[Event]]:
    """Take new settings, keeping what still fits. Says what had to restart, if anything."""
    roles(life.channels, settings, model)
    old, new = (
        dataclasses.asdict(s) | {"model": m and m.to_mapping()}
        for s, m in ((life.settings, life.model), (settings, model))
    )
    changed = {key for key in old if old[key] != new[key]}
    life.settings, life.model = settings, model
    fence, collection = life.fence if life.judge else None, life.collection
    if collection and collection.purpose == "warm-up":
        collection.length = max(settings.warmup, collection.count + 1)
    lacks_moments = fence and (not fence.scores.blocks or settings.order > fence.order)
    if changed & RESTARTING or (lacks_moments and changed & RECALIBRATING):
        events = reporting.close(life, "the settings changed")
        begin(life)
        return "the warm-up", events
    if recalibrated := fence and changed & RECALIBRATING:
        life.fence, life.audit = life.new_fence(), Audit()
        life.fence.scores.blocks = [b.truncated(settings.order) for b in fence.scores.blocks]
        life.fence.calibrate(life.solver)
    life.tune()
    return "the threshold, on the scores it had" if recalibrated else None, []


def _live_outputs(life: Life, rows: Floats) -> list[int]:
    """The outputs that have values enough to learn from. A given model keeps all or none."""
    outputs, _ = roles(life.channels, life.settings, life.model)
    present = np.count_nonzero(~np.isnan(rows), axis=0)
    live = [j for j in outputs if present[j] >= MIN_WARMUP // 2]
    return outputs if live and life.model else live


def _fit(life: Life, rows: Floats, times: Floats, outputs: list[int]) -> Judge:
    settings, model = life.settings, life.model
    rows, times = rows[-MOST_ROWS:], times[-MOST_ROWS:]
    breaks = life.pace.learn(times)
    may_count = None if model else [] if settings.residuals else outputs
    reduced = life.baseline.fit(rows, times, breaks, may_count)
    inputs = roles(life.channels, settings, model)[1]
    used = outputs + inputs
    others = [] if model else [j for j in range(len(life.channels)) if j not in used]
    given = Kalman.of(model, inputs_known=bool(inputs)) if model else None
    judge, measures = warmup.learn(
        reduced[:, used],
        breaks,
        np.array(used + others),
        len(outputs),
        given,
        settings.residuals,
        life.rate,
    )
    judge.refit(settings)
    gains, fence = judge.knobs[k.GAIN :], life.new_fence()
    fence.learn((measures[:, gains > 0] * gains[gains > 0]).max(axis=1), judge.level, life.solver)
    life.replace_judge(judge)
    life.fence = fence
    life.tune()
    return judge
