"""Which trouble that is told is critical. Healthy streams must all but never bring any."""

from detector.compiled import compiled, subroutine
from detector.constants import FAR, FEWEST_DAYS, GROSS, PROFILE, YOUNG
from detector.decision.episode import Episode
from detector.novelty import Novelty
from detector.times import DAY


@subroutine
def is_critical(k: int, episode: Episode, is_news: bool, novelty: Novelty | None) -> bool:
    """A limit, a labelled fault, a hazard, or a gross fault.

    The paper's rule gives one notice, so there it is the score of that which counts.
    """
    if episode.is_forced():
        return True
    if novelty is None:
        return is_news and episode.present.severity > GROSS * GROSS
    if novelty.has_state(k):
        unseen = novelty.durations.unseen
        return bool(unseen.is_hazard[k] > 0 and unseen.severity[k] > 0)
    return novelty.level.severity[k] > 0 and _is_gross(k, novelty)


@compiled
def _is_gross(k: int, novelty: Novelty) -> bool:
    """Not in a stream's first days, nor a glitch that has come before, nor a first start."""
    readings, days = novelty.readings, novelty.readings.states.now / DAY
    value, span, step = readings.value[k], readings.span(k), readings.resolution[k]
    if days < FEWEST_DAYS and readings.count[k] < YOUNG:
        return False
    if novelty.level.is_repeated(k) and not readings.is_far[k]:
        return False
    if 0 <= readings.low[k] <= step < value and span <= GROSS * GROSS * step:  # it has only idled
        return False
    beyond = max(value - readings.high[k], readings.low[k] - value)
    is_far = days > PROFILE and beyond > FAR * (span + readings.least(k))
    return bool(is_far or novelty.level.severity[k] > GROSS)
