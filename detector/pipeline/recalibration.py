"""A recalibration: audit the promise on the scores since the last, solve on them, and refit."""

from detector.pipeline import reporting
from detector.pipeline.stream import Stream
from detector.verdicts import Event


def recalibrate(stream: Stream) -> list[Event]:
    fit, threshold, settings = stream.fit, stream.threshold, stream.settings
    assert fit is not None
    assert threshold.live is not None
    scores, was_certified = threshold.backlog.take(), threshold.live.certified
    drifted = stream.audit.drifted(scores > threshold.value, threshold.rate)
    stream.pace.refit()
    if drifted:
        threshold.distrust()
    if not settings.freeze:
        threshold.recalibrate(stream.promise, scores, fit.admission.level, drifted)
        if drifted:
            fit.forget(max(settings.warmup, 2 * len(scores)))
        threshold.backlog.schedule(fit.refit(settings.memory))
        if stream.novelty:
            stream.novelty.refit()
        if season := stream.baseline.season:
            season.refit(stream.pace.seconds())
    stream.configure()
    if not (drifted and was_certified):
        return []
    then = "learning is frozen" if settings.freeze else "recalibrating"
    return [reporting.notice(stream, "uncertified", "drift", f"alarms exceed the promise; {then}")]
