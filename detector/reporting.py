"""A detector's doings as events, blame and status."""

import dataclasses
import math
from typing import Literal

import numpy as np

from calibration.finite_sample import samples_to_certify
from detector import kernel as k
from detector.arrays import Floats
from detector.life import Life
from detector.verdicts import STATES, Blame, Event, Status


def blame(life: Life, row: Floats, out: Floats) -> tuple[Blame, ...]:
    """The outputs that had a value in the last judged sample, most to blame first."""
    assert life.judge is not None
    columns = life.judge.columns[: life.judge.outputs]
    values, expected = row[columns], out[k.EXPECTED + columns]
    seen = (np.abs(values) < k.HUGE) & np.isfinite(expected)
    parts = (life.judge.parts(int(out[k.MEASURE])) + 1e-300) * seen
    return tuple(
        Blame(
            life.channels[columns[i]], *map(float, (values[i], expected[i], parts[i] / parts.sum()))
        )
        for i in np.argsort(-parts, kind="stable")
        if seen[i]
    )


def toggle(life: Life, row: Floats, out: Floats) -> Event:
    """Open or close the incident at the sample `row`, which gave `out`."""
    q, threshold, score = out[: k.MEASURE].tolist()
    if life.raised is not None:
        return dataclasses.replace(close(life, None)[0], q=q, threshold=threshold, score=score)
    life.incidents += 1
    measure = k.MEASURES[int(out[k.MEASURE])]
    kind = "stuck" if measure == "stuck" else "anomaly"
    life.raised = Event(
        "raised",
        kind,
        life.incidents,
        *_now(life),
        q,
        threshold,
        score,
        measure,
        blame(life, row, out),
    )
    return life.raised


def close(life: Life, note: str | None) -> list[Event]:
    raised, life.raised = life.raised, None
    if raised is None:
        return []
    sample, time = _now(life)
    return [dataclasses.replace(raised, event="cleared", sample=sample, time=time, note=note)]


def notice(life: Life, event: Literal["relearned", "uncertified"], kind: str, note: str) -> Event:
    threshold = life.fence.threshold if life.judge and life.fence else None
    return Event(event, kind, None, *_now(life), threshold=threshold, note=note)


def status(life: Life) -> Status:
    judge, fence, settings = life.judge, life.fence if life.judge else None, life.settings
    alarms = life.past_alarms + (int(judge.counts[k.ALARMS]) if judge else 0)
    rate = None if isinstance(settings.rate, str) else settings.rate
    certified_in = None
    if fence is not None and fence.scores.blocks:
        rate = fence.rate
        certified_in = None if settings.freeze and not fence.certified else fence.certified_in
    elif rate is not None and life.collection:
        needed = max(samples_to_certify(rate, settings.confidence), life.collection.length)
        certified_in = needed - life.collection.count
    return Status(
        state=STATES[life.state],
        active=life.raised is not None,
        samples=life.samples,
        judged=life.judged,
        alarms=alarms,
        incidents=life.incidents,
        rate=rate,
        observed_rate=alarms / life.judged if life.judged else None,
        quiet_rate=life.audit.alarms / life.audit.samples if life.audit.samples else None,
        threshold=fence.threshold if fence else None,
        solver=fence.solver if fence else None,
        calibrations=life.fence.calibrations if life.fence else 0,
        certified_in=certified_in,
        period=life.pace.period,
        notes=tuple(_caveats(life)),
    )


def _caveats(life: Life) -> list[str]:
    judge, fence, season, notes = life.judge, life.fence, life.baseline.season, []
    if season and not season.primed:
        notes.append("the first whole cycle of the season is being learned")
    if judge is None or fence is None:
        return notes
    if not fence.scores.blocks:
        notes.append("the threshold comes from the model's noise laws, not yet from data")
    if fence.distrusted:
        notes.append("alarms rose above the promised rate, so the threshold is not certified")
    if life.model and life.model.B.size and judge.width == judge.outputs:
        assumed = "0" if life.model.K is None else "K times the estimate"
        notes.append(f"the stream has no inputs, so they are taken to be {assumed}")
    if waiting := [life.channels[j] for j in judge.columns[judge.width :]]:
        notes.append(f"not judged until a warm-up has seen them: {', '.join(waiting)}")
    return notes


def _now(life: Life) -> tuple[int, float | None]:
    return max(life.samples - 1, 0), None if math.isnan(life.pace.last) else float(life.pace.last)
