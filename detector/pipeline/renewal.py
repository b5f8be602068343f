"""When a new model is called for. Its rows are collected while the old one goes on judging."""

import math

from detector.pipeline.stream import Stream


def renew(stream: Stream, outgrown: bool, recalibrated: bool) -> None:
    """The model is `outgrown` if familiar trouble is too far for the threshold to climb to."""
    fit, settings = stream.fit, stream.settings
    assert fit is not None
    climbs = stream.threshold.keeps_climbing(patient=stream.novelty is not None)
    if (fit.policy.has_lasted() or _counter_woke(stream)) and not stream.keeps_model():
        stream.collect("lasting change", stream.change_lengths[1])
    elif not stream.may_succeed:
        return
    elif fit.presence.has_vanished():
        stream.collect("change of channels", settings.warmup)
    elif outgrown or (recalibrated and climbs and settings.new_normal != "never"):
        stream.collect("run of alarms", settings.warmup)
    elif recalibrated and fit.presence.appeared:
        stream.collect("change of channels", settings.warmup)


def _counter_woke(stream: Stream) -> bool:
    """A meter that stood still in the warm-up has begun to count. That need not be waited out."""
    fit, column = stream.fit, stream.totals.found
    if not (fit and stream.novelty) or column < 0 or column in stream.baseline.counters.columns:
        return False
    return fit.policy.age > 0 and fit.policy.patience < math.inf
