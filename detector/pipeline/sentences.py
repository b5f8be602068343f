"""Trouble in words: the plainest symptom first, the present and the worst value, and for how long.

freezer is 4.2 °C and rising, for 50 min; it is usually -20 to -17 °C
"""

import dataclasses
import math

import numpy as np

from detector.arrays import HUGE
from detector.constants import SPAN
from detector.measures import Measure
from detector.novelty import FEATURES, MEDIAN_LAG, Kind
from detector.pipeline.stream import Stream
from detector.prepare import BURST, is_word
from detector.times import duration, samples_long
from detector.verdicts import Blame, Event
from detector.wording import Caption, Finding

# What a person sees on the device itself, the plainest first. The other features take statistics.
PLAIN = ("state", "stay", "absence", "level", "dwell", "mode")
_RANKS = {list(FEATURES).index(name): rank for rank, name in enumerate(PLAIN)}
_LEVEL = list(FEATURES).index("level")
NAMED = 3  # further channels of an incident


def of_watch(stream: Stream, k: int) -> tuple[str, str]:
    """The measure's name and the sentence, for a channel that a limit or a label forces."""
    said = _caption(stream, k)
    name, finding = stream.know().describe(k, _reading(stream, k, said), said)
    return name, _sentence(stream, k, said, finding)


def of_feature(stream: Stream, k: int) -> str:
    """On a channel's present symptom, after any plainer one of another channel."""
    said = _caption(stream, k, as_judged=True)
    return _plainer(stream, k) + _sentence(stream, k, said, _finding(stream, k, said))


def of_alarm(stream: Stream, fired: Measure, blamed: Blame) -> str:
    """A total is told by its rise, which the digits of the total itself would hide."""
    k = stream.channels.index(blamed.name)
    is_rise = bool(stream.totals.is_total[k]) and math.isfinite(stream.totals.values[k])
    said, before = _caption(stream, k, is_rise), blamed.value - stream.totals.values[k]
    if is_rise:
        value, expected = blamed.value - before, blamed.expected - before
        blamed = dataclasses.replace(blamed, value=value, expected=expected)
    while fired.kind == "anomaly" and _look_alike(said, blamed):
        said = said.finer()
    finding, novelty = fired.describe(blamed, said), stream.novelty
    if novelty and finding.usual and novelty.level.severity[k] > 0:  # plainer than the model's
        finding = finding._replace(usual=f"it is usually {novelty.level.familiar_range(k, said)}")
    return _plainer(stream, k) + _sentence(stream, k, said, finding)


def of_recovery(stream: Stream, raised: Event, sample: int, time: float | None) -> str | None:
    if not raised.channels:
        return None
    k = stream.channels.index(raised.channels[0].name)
    said = _caption(stream, k, as_judged=raised.measure != "limit")
    length = samples_long(sample - raised.sample, math.nan)
    if time is not None and raised.time is not None and time > raised.time:
        length = duration(time - raised.time)
    if _has_state(stream, k):
        return f"{said.title} is {_reading(stream, k, said)}, as usual again after {length}"
    now = _reading(stream, k, said, as_judged=raised.measure != "limit")
    has_worst = raised.worst is not None and not (
        raised.measure == "limit" and _is_total(stream, k)
    )
    worst = f"; at worst it was {said.amount(raised.worst or 0.0)}" * has_worst
    return f"{said.title} is back at {now}, after {length}{worst}"


def of_present(stream: Stream) -> str | None:
    """On the channels of the open incident, or else on the trouble that is withheld."""
    episodes, rule = stream.decision.episodes, stream.decision.reason
    columns = [k for k, episode in enumerate(episodes) if episode.is_told()] or [
        k for k, episode in enumerate(episodes) if episode.is_open() and episode.rule == rule
    ]
    if not columns:
        return None
    k, *others = sorted(columns, key=lambda k: (not _is_watched(stream, k), *_rank(stream, k)))
    sentence = of_watch(stream, k)[1] if _is_watched(stream, k) else of_feature(stream, k)
    titles = [_caption(stream, j).title for j in others[:NAMED]]
    titles += [f"{len(others) - NAMED} more"] * (len(others) > NAMED)
    return sentence + f"; also unusual: {', '.join(titles)}" * bool(others)


def _sentence(stream: Stream, k: int, said: Caption, finding: Finding) -> str:
    course = "" if finding.has_length else _course(stream, k, said, finding)
    return f"{said.title} {finding.present}{course}" + f"; {finding.usual}" * bool(finding.usual)


def _course(stream: Stream, k: int, said: Caption, finding: Finding) -> str:
    """Which way it is going, for how long it has been out, and how far it went."""
    episode, novelty = stream.decision.episodes[k], stream.novelty
    if novelty and _has_state(stream, k):
        stay = novelty.readings.states.stay(k)
        return f", for {duration(stay)}" if stay > 0 and episode.present.is_lasting() else ""
    if not (episode.is_open() and episode.age > 1):
        return ""
    now, worst = _value(stream, k, as_judged=True), episode.extreme
    length = f", for {samples_long(episode.age, _period(stream))}"
    if not (finding.present.startswith(f"is {said.amount(now)}") and abs(worst) < HUGE):
        return length
    if said.number(worst) != said.number(now):
        is_past = abs(episode.change) > abs(now - episode.base)
        return f"{length}, at worst {said.amount(worst)}" if is_past else length
    if novelty is None or episode.age <= MEDIAN_LAG or "," in finding.present:
        return length
    steps = -np.diff(novelty.readings.earlier[k]) * math.copysign(1, episode.change)
    if steps.sum() <= max(novelty.readings.least(k), np.abs(steps).sum() / 2):
        return length
    return f" and {'rising' if episode.change > 0 else 'falling'}{length}"


def _finding(stream: Stream, k: int, said: Caption) -> Finding:
    """Between two showings of a symptom, and until a restart's first sample, there is none."""
    episode, novelty = stream.decision.episodes[k], stream.novelty
    now, is_away = f"is {_reading(stream, k, said, as_judged=True)}", _is_still_away(stream, k)
    before = f"it was near {said.amount(episode.base)} before" if abs(episode.base) < HUGE else ""
    if novelty is None:
        return Finding(now, before)
    feature, readings = novelty.features[episode.present.feature], novelty.readings
    if episode.present.severity and feature is not novelty.trouble and not is_away:
        return feature.describe(readings, k, said, _period(stream))
    if _has_state(stream, k) or math.isnan(readings.span(k)):
        return Finding(now)
    if is_away and readings.low[k] <= readings.earlier[k, 0] <= readings.high[k]:
        return Finding(now, before)
    return Finding(now, f"it is usually {novelty.level.familiar_range(k, said)}")


def _is_still_away(stream: Stream, k: int) -> bool:
    """At a level that the memory has begun to take in, so that only subtler features show."""
    episode = stream.decision.episodes[k]
    if not (episode.is_open() and episode.mark.kinds >> Kind.LEVEL & 1):
        return False
    is_shown = episode.present.severity > 0 and episode.present.kind == Kind.LEVEL
    return not is_shown and abs(episode.left) > abs(episode.change) / 2


def _plainer(stream: Stream, k: int) -> str:
    """A pump that has stopped is off, before the average of its pressure is low."""
    novelty = stream.novelty
    if novelty is None or _rank(stream, k)[0] < len(PLAIN):
        return ""
    j = min(range(len(stream.channels)), key=lambda j: _rank(stream, j))
    if _rank(stream, j)[0] < len(PLAIN):
        said = _caption(stream, j, as_judged=True)
        return f"{said.title} {_finding(stream, j, said).present}, and "
    states, lately = novelty.readings.states, SPAN * _period(stream)
    moved = [j for j in range(len(stream.channels)) if states.has(j) and states.switches[j]]
    j = min(moved, key=states.stay, default=k)
    if j == k or not 0 < states.stay(j) <= lately:
        return ""
    said = _caption(stream, j)
    return f"{said.title} has been {_reading(stream, j, said)} for {duration(states.stay(j))}, and "


def _rank(stream: Stream, k: int) -> tuple[int, float]:
    symptom = stream.decision.episodes[k].present
    is_out = stream.novelty is not None and stream.decision.episodes[k].is_outside()
    feature = _LEVEL if _is_still_away(stream, k) else symptom.feature if is_out else -1
    return _RANKS.get(feature, len(PLAIN)), -symptom.severity


def _caption(stream: Stream, k: int, as_judged: bool = False) -> Caption:
    """A total is judged by its rise."""
    said = stream.captions.of(stream.channels[k])
    latest, span = [float(stream.hold.row[k])], math.nan
    if stream.novelty and (readings := stream.novelty.readings).count[k]:
        earlier, span = readings.earlier[k], float(readings.span(k))
        latest += (latest[0] - earlier if _is_total(stream, k) else earlier).tolist()
    said = said.with_digits_of(latest, span)
    if as_judged and _is_total(stream, k):
        period = math.nan if stream.hold.on_change.is_so else _period(stream)
        step = f" in {duration(period)}" if period > 0 else ""
        return dataclasses.replace(said, title=f"the rise of {said.title}{step}")
    return said


def _reading(stream: Stream, k: int, said: Caption, as_judged: bool = False) -> str:
    if stream.novelty and _has_state(stream, k):
        return said.state(stream.novelty.readings.states.name(k))
    value = _value(stream, k, as_judged)
    return said.amount(value) if abs(value) < HUGE else "missing"


def _value(stream: Stream, k: int, as_judged: bool) -> float:
    if as_judged and _is_total(stream, k):
        return float(
            stream.novelty.readings.earlier[k, 0] if stream.novelty else stream.totals.values[k]
        )
    return float(stream.hold.row[k])


def _period(stream: Stream) -> float:
    """A warm-up has no pace yet. A gap spoils the mean step or the last one, but seldom both."""
    novelty, hold = stream.novelty, stream.hold
    if stream.fit or stream.period > 0 or not novelty or hold.is_step or math.isnan(hold.time):
        return stream.period
    step = min(hold.elapsed, novelty.readings.states.now / max(novelty.readings.samples - 1, 1))
    return step if step >= BURST else math.nan


def _look_alike(said: Caption, blamed: Blame) -> bool:
    differ = 0 < abs(blamed.value - blamed.expected) < HUGE
    return (
        differ and said.decimals < 12 and said.number(blamed.value) == said.number(blamed.expected)
    )


def _has_state(stream: Stream, k: int) -> bool:
    """A switch that has a limit is a number."""
    is_number = not is_word(stream.hold.row[k]) and _is_limited(stream, k)
    return stream.novelty is not None and stream.novelty.has_state(k) and not is_number


def _is_limited(stream: Stream, k: int) -> bool:
    limits = stream.knowledge.limits[k] if stream.knowledge else None
    return limits is not None and (limits.low > -math.inf or limits.high < math.inf)


def _is_total(stream: Stream, k: int) -> bool:
    return bool(stream.totals.is_total[k])


def _is_watched(stream: Stream, k: int) -> bool:
    return stream.knowledge is not None and stream.knowledge.active_watch(k) >= 0
