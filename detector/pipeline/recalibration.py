"""A recalibration: audit the promise on the scores since the last, solve on them, and refit."""

import math

from detector.compiled import KERNEL, Job, state, subroutine
from detector.pipeline import reporting
from detector.pipeline.fit import refit
from detector.pipeline.stream import Stream
from detector.verdicts import Event


def recalibrate(stream: Stream) -> list[Event]:
    fit, threshold, settings = stream.fit, stream.threshold, stream.settings
    assert fit is not None
    assert threshold.live is not None
    KERNEL.run(_TakingIn(stream=stream), 0, 1)
    was_certified, drifted = threshold.live.certified, stream.audit.has_drifted()
    stream.refit_pace()
    if drifted:
        threshold.distrust()
    if settings.freeze:
        threshold.stay()
    else:
        threshold.recalibrate(stream.promise, drifted)
        trusted = max(settings.warmup, 2 * threshold.backlog.passed) if drifted else math.inf
        threshold.backlog.schedule(refit(fit, settings.memory, trusted, stream.novelty))
        if season := stream.baseline.season:
            season.refit(stream.pace.seconds())
    if not (drifted and was_certified):
        return []
    then = "learning is frozen" if settings.freeze else "recalibrating"
    return [reporting.notice(stream, "uncertified", "drift", f"alarms exceed the promise; {then}")]


@state
class _TakingIn(Job):
    stream: Stream

    @subroutine
    def run(self, start: int, stop: int) -> tuple[int, bool]:
        stream, fit = self.stream, self.stream.fit
        if fit is not None:
            stream.threshold.take_in(fit.policy, fit.admission.level, stream.audit)
        return stop, False

    def cost(self, start: int, stop: int) -> float:
        return 40.0 * self.stream.threshold.backlog.count
