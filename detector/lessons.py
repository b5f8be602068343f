"""A lesson: audit the promise on the scores kept since the last, calibrate on them, and refit."""

from detector import kernel as k
from detector import reporting
from detector.life import Life
from detector.verdicts import Event

# Clipping lets a threshold double in a lesson. One that keeps doing so is chasing something that
# the model should learn instead.
CLIMB, CLIMBS = 1.5, 4


def take(life: Life) -> list[Event]:
    judge, fence, settings = life.judge, life.fence, life.settings
    assert judge is not None
    assert fence is not None
    scores, before, was_certified = judge.take_kept(), fence.threshold, fence.certified
    drifted = life.audit.drifted(scores > before, fence.rate)
    life.pace.review(life.samples)
    if drifted:
        fence.distrust()
    if not settings.freeze:
        fence.rate = life.rate
        fence.learn(scores, judge.level, life.solver, forget=drifted)
        if drifted:
            judge.forget(max(settings.warmup, 2 * len(scores)))
        judge.refit(settings)
        if life.baseline.season is not None:
            life.baseline.season.refresh(life.pace.period or 1.0)
    life.climbs = life.climbs + 1 if fence.threshold > CLIMB * before else 0
    if life.climbs >= CLIMBS and settings.new_normal != "never":
        life.prepare_successor("run of alarms")
    elif judge.counts[k.NEWS]:
        life.prepare_successor("change of channels")
    life.tune()
    if not (drifted and was_certified):
        return []
    then = "learning is frozen" if settings.freeze else "recalibrating"
    return [reporting.notice(life, "uncertified", "drift", f"alarms exceed the promise; {then}")]
