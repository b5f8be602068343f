"""The rules, in order. The first that applies forces an episode or withholds it, and is named."""

import math

from detector.compiled import compiled, subroutine
from detector.constants import GROSS
from detector.decision.episode import Episode, Rule
from detector.incidents import Incidents
from detector.knowledge import Knowledge
from detector.measures import Stretch
from detector.novelty import Kind, Symptom


@subroutine
def ruling(
    k: int, episode: Episode, stretch: Stretch, knowledge: Knowledge | None, incidents: Incidents
) -> Rule:
    """`Rule.NONE` if the episode on column `k` passes them all."""
    symptom = episode.present
    if knowledge is not None:
        watch = knowledge.active_watch(k)
        if watch >= 0:
            return Rule.FAULT if knowledge.watches[watch].incident else Rule.LIMIT
        if knowledge.is_normal(k, symptom, episode.age):
            return Rule.NORMAL
        least = _least_that_matters(symptom, knowledge.rise[k], knowledge.fall[k])
        if least == math.inf:
            return Rule.DIRECTION
        if abs(symptom.change) < least:
            return Rule.LEAST_CHANGE
    if symptom.severity <= symptom.least(incidents.budget.least()):
        return Rule.ROUTINE
    return Rule.NONE if _is_affordable(episode, stretch, incidents) else Rule.BUDGET


@compiled
def _least_that_matters(symptom: Symptom, rise: float, fall: float) -> float:
    """A frozen sensor always matters, and noise has no direction."""
    if symptom.kind == Kind.FROZEN:
        return 0.0
    if symptom.kind == Kind.NOISE:
        return min(rise, fall)
    return rise if symptom.change > 0 else fall


@compiled
def _is_affordable(episode: Episode, stretch: Stretch, incidents: Incidents) -> bool:
    """What follows soon on a notice needs no other. Later, it must be news beside that one."""
    symptom = episode.present
    if incidents.is_settling():
        return True
    is_news = episode.is_far_graver() if episode.is_told() else symptom.severity > 1
    is_news &= symptom.is_lasting() or stretch.age <= incidents.since  # a stretch is told once
    # A brief repeat is mostly a glitch, and a mild one in an open incident is more of the same.
    is_slight = episode.is_brief() or (incidents.is_open() and symptom.severity <= GROSS)
    bar = incidents.budget.bar(symptom.repeated, is_slight)
    return symptom.severity > bar and (is_news or not incidents.is_open())
