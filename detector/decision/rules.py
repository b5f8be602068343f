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
    if incidents.is_settling():  # what follows soon on a notice needs no other
        return Rule.NONE
    is_due = _is_news(episode, stretch, incidents) and _clears_the_bar(episode, incidents)
    return Rule.NONE if is_due else Rule.BUDGET


@compiled
def _least_that_matters(symptom: Symptom, rise: float, fall: float) -> float:
    """A sensor that is frozen or gone always matters, and noise has no direction."""
    if symptom.kind == Kind.FROZEN or symptom.kind == Kind.ABSENCE:
        return 0.0
    if symptom.kind == Kind.NOISE or symptom.kind == Kind.SWITCHING:
        return min(rise, fall)
    return rise if symptom.change > 0 else fall


@compiled
def _is_news(episode: Episode, stretch: Stretch, incidents: Incidents) -> bool:
    """A stretch of alarms is told once. The paper's rule tells it anew after it has cleared."""
    symptom = episode.present
    is_fresh = symptom.is_lasting() or stretch.age < incidents.since
    if not incidents.is_open():
        return is_fresh or symptom.feature < 0 or symptom.kind == Kind.FROZEN
    return is_fresh and (episode.is_far_graver() if episode.is_told() else symptom.severity > 1)


@compiled
def _clears_the_bar(episode: Episode, incidents: Incidents) -> bool:
    """A brief repeat is mostly a glitch, and a mild one in an open incident is more of the same."""
    symptom = episode.present
    is_slight = episode.is_brief() or (incidents.is_open() and symptom.severity <= GROSS)
    return symptom.severity > incidents.budget.bar(symptom.repeated, is_slight)
