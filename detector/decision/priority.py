"""Which trouble that is told is critical. Healthy streams must all but never bring any."""

from detector.compiled import compiled, subroutine
from detector.constants import GROSS, PROFILE, YOUNG
from detector.decision.episode import Episode
from detector.novelty import Novelty, Readings
from detector.times import DAY

FAR = 2.0  # of its ranges, beyond which a channel with a week's past has a gross fault
WEEKEND = 4.0  # days, a long one: a stream that began in it has yet to see its plant at work
LIFELONG = 1 / 8  # of a channel's past: what has gone on for so long does not then turn critical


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
    if not (novelty.level.severity[k] > 0 and (is_news or _may_rise(k, episode, novelty.readings))):
        return False
    return _is_gross(k, novelty) and not _is_excusable(k, episode, novelty)


@compiled
def _may_rise(k: int, episode: Episode, readings: Readings) -> bool:
    """That takes a notice of its own, so a glitch or a stream's first hours are not enough."""
    has_a_past = readings.states.now > DAY or readings.count[k] > GROSS * YOUNG
    is_recent = episode.age < LIFELONG * readings.count[k]
    return bool(has_a_past and is_recent and readings.is_far[k])


@compiled
def _is_gross(k: int, novelty: Novelty) -> bool:
    readings, days = novelty.readings, novelty.readings.states.now / DAY
    if days < WEEKEND and readings.count[k] < YOUNG:
        return False
    is_far = days > PROFILE and _beyond(k, readings) > FAR * (readings.span(k) + readings.least(k))
    return bool(is_far or novelty.level.severity[k] > GROSS)


@compiled
def _is_excusable(k: int, episode: Episode, novelty: Novelty) -> bool:
    """Far out as it is, healthy equipment does the same."""
    readings, level, is_lasting = novelty.readings, novelty.level, novelty.readings.is_far[k] > 0
    value, span, step = readings.value[k], readings.span(k), readings.resolution[k]
    beyond, peak = _beyond(k, readings), level.memory.earlier_peak(k, level.cell[k], is_lasting)
    if value < 0 and readings.is_total[k]:  # the meter was replaced or set back
        return True
    if 0 <= readings.low[k] <= step < value and span <= GROSS * GROSS * step:
        return True  # all that is familiar is idling, so this is a start
    # The long tail of a load, or a glitch that has come before. A wild value is like neither.
    is_like_peak = beyond - peak < span + peak and peak < GROSS * beyond
    return is_like_peak and not (is_lasting and episode.was_critical)


@compiled
def _beyond(k: int, readings: Readings) -> float:
    value = readings.value[k]
    return max(value - readings.high[k], readings.low[k] - value)  # type: ignore[no-any-return]
