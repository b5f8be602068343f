"""The one decision.

    features → severities → an episode for each channel → rules, in order → incident

Under the paper's rule there are no features, and a persistent alarm is the only symptom.
"""

import math

from detector.arrays import Floats
from detector.compiled import State, compiled, derived, state, subroutine
from detector.constants import SOON
from detector.decision.episode import Episode, Rule
from detector.decision.priority import is_critical
from detector.decision.rules import ruling
from detector.incidents import Incidents
from detector.knowledge import Knowledge
from detector.measures import Stretch
from detector.novelty import Novelty


@state
class Decision(State):
    """So many `episodes` are `open`. The gravest that is withheld is so for this `reason`.

    After a sample, `news` is the column that a notice is due for, or −1; and some that were told
    may have `ended`. The `last` notice was for that column. An episode of more samples than
    `patience`, or of more ticks than `held_patience` where its value holds, is the new normal. With
    `keep_open`, that is left to the memory.
    """

    episodes: tuple[Episode, ...]
    open: int = 0
    reason: Rule = Rule.NONE
    last: int = 0
    news: int = derived(-1)
    ended: int = derived(0)
    off_delay: int = derived(1)
    patience: float = derived(math.inf)
    held_patience: float = derived(math.inf)
    keep_open: bool = derived(False)
    timed_recovery: bool = derived(True)
    is_sample: bool = derived(True)

    def configure(
        self, off_delay: int, timed_recovery: bool, patience: tuple[float, float], keep_open: bool
    ) -> None:
        self.off_delay, self.timed_recovery, self.keep_open = off_delay, timed_recovery, keep_open
        self.patience, self.held_patience = (math.inf, math.inf) if keep_open else patience

    def add_channel(self) -> None:
        self.episodes = (*self.episodes, Episode())

    def forget(self, k: int) -> None:
        self.episodes = (*self.episodes[:k], Episode(), *self.episodes[k + 1 :])

    @compiled
    def advance(
        self,
        row: Floats,
        values: Floats,
        expected: Floats,
        time: float,
        is_sample: bool,
        stretch: Stretch,
        novelty: Novelty | None,
        knowledge: Knowledge | None,
        incidents: Incidents,
    ) -> None:
        """`values` is the `row` with the increments of totals."""
        incidents.pass_time(1.0 if novelty is None else novelty.weight(self.last))
        self.news, self.ended, self.is_sample = -1, 0, is_sample
        is_due = self.open > 0 or stretch.is_persistent or (novelty is not None and novelty.beyond)
        if knowledge is not None:
            off_delay, is_timed = self.off_delay, self.timed_recovery
            is_due |= knowledge.observe(
                row, expected, time, stretch, novelty, off_delay, is_timed, is_sample
            )
        if is_due:
            self._weigh(row, values, expected, stretch, novelty, knowledge, incidents)

    @compiled
    def is_due(self) -> bool:
        return self.news >= 0 or self.ended > 0

    def settle(self) -> None:
        """What was due has been told."""
        self.news, self.ended = -1, 0

    @subroutine
    def is_held(self) -> bool:
        """Whether a limit or a label keeps the present from becoming the new normal."""
        for k in range(len(self.episodes) * (self.open > 0)):
            if self.episodes[k].is_forced():
                return True
        return False

    def follow_model(self, adopts: bool, novelty: Novelty | None) -> None:
        """A new model ends what only the old one took for trouble, or all if it `adopts`."""
        for k, episode in enumerate(self.episodes):
            is_own = novelty is not None and episode.worst.is_lasting()
            if episode.is_open() and not episode.is_forced() and (adopts or not is_own):
                if novelty and adopts:
                    novelty.adopt(k, episode.age)
                episode.end(True)

    def release(self) -> None:
        """The incident is closed. What goes on is decided anew."""
        for episode in self.episodes:
            episode.release()

    @subroutine
    def _weigh(
        self,
        row: Floats,
        values: Floats,
        expected: Floats,
        stretch: Stretch,
        novelty: Novelty | None,
        knowledge: Knowledge | None,
        incidents: Incidents,
    ) -> None:
        self.open, self.reason = 0, Rule.NONE
        goes_on, loudest, gravest, least = False, 0.0, -1.0, incidents.budget.least()
        for k in range(len(self.episodes)):
            episode = self.episodes[k]
            weight, value = 1.0 if novelty is None else novelty.weight(k), values[k]
            if novelty is not None and novelty.has_state(k):
                value = novelty.readings.states.slot[k]
            forced = knowledge is not None and knowledge.active_watch(k) >= 0
            in_trouble = weight > 0 and (
                episode.examine(k, value, stretch, novelty, least) or forced
            )
            if not (in_trouble or episode.is_open()):
                continue
            if weight:
                episode.advance(k, value, row[k] - expected[k], stretch.repeats, forced, weight)
            if in_trouble:
                rule = ruling(k, episode, stretch, knowledge, incidents)
                if rule == Rule.LIMIT and loudest == math.inf and not episode.is_breached():
                    rule = Rule.BUDGET  # a sample has one notice, so this waits for the next
                urgency = _urgency(rule, episode, incidents)
                if urgency > loudest:
                    self.news, loudest = k, urgency
                episode.decide(rule)
            if weight and not (stretch.is_mute and stretch.suspect() == k):
                self._count(k, in_trouble, forced, weight, stretch, novelty, knowledge)
            self.open, self.ended = self.open + episode.is_open(), self.ended + episode.has_ended()
            goes_on |= episode.is_told()
            if episode.is_open() and not episode.is_told() and episode.present.severity > gravest:
                self.reason, gravest = episode.rule, episode.present.severity
        if self.news >= 0 and self.episodes[self.news].rule == Rule.NONE:
            incidents.budget.spend(loudest, self.episodes[self.news].present.repeated)
        self.last = self.last if self.news < 0 else self.news
        incidents.advance(self.news >= 0, goes_on)
        if goes_on and not incidents.is_critical:
            self._escalate(novelty, incidents)

    @subroutine
    def _escalate(self, novelty: Novelty | None, incidents: Incidents) -> None:
        """A rise in priority is a notice too. An incident has one at most, so it costs nothing."""
        for k in range(len(self.episodes)):
            episode = self.episodes[k]
            if episode.is_told() and is_critical(k, episode, k == self.news, novelty):
                self.news = k if self.news < 0 else self.news
                episode.escalate()
                incidents.escalate()

    @subroutine
    def _count(
        self,
        k: int,
        in_trouble: bool,
        forced: bool,
        weight: float,
        stretch: Stretch,
        novelty: Novelty | None,
        knowledge: Knowledge | None,
    ) -> None:
        """Count a sample as out or back, and end an episode that is over or has lasted."""
        episode = self.episodes[k]
        is_out = episode.is_outside() or (in_trouble and not (episode.age or forced))
        waits = episode.is_outside()
        if novelty is None:
            is_out |= not stretch.quiet
        else:
            # The alarms that a channel's return brings are waited out, but are no relapse.
            is_out &= episode.present.is_lasting() or not episode.worst.is_lasting()
            is_out |= not self.keep_open and novelty.still_shows(k, episode.worst)
            is_echo = novelty.has_state(k) or (episode.worst.is_lasting() and episode.back >= SOON)
            waits |= novelty.trouble.goes_on(stretch, k, self.off_delay) and not is_echo
        if knowledge is not None and forced:
            is_out |= not knowledge.watches[knowledge.active_watch(k)].quiet
        episode.count(k, is_out, weight, self.is_sample, novelty)
        if forced:
            return
        if not waits and episode.is_over(self.off_delay, self.timed_recovery, novelty is not None):
            episode.end(False)
            if novelty is not None and episode.age and not episode.is_new_normal():
                novelty.mean.let_go(novelty.readings, k)
        elif novelty is not None and self._has_lasted(episode):
            novelty.adopt(k, episode.age)
            episode.end(True)

    @compiled
    def _has_lasted(self, episode: Episode) -> bool:
        is_held = episode.age > episode.samples
        if is_held and self.held_patience < math.inf:
            return episode.age > self.held_patience
        return min(episode.age, episode.samples) > self.patience


@compiled
def _urgency(rule: Rule, episode: Episode, incidents: Incidents) -> float:
    """0 if this ruling needs no notice. A limit comes first, then a label, then the gravest."""
    if rule == Rule.LIMIT:
        return 0.0 if episode.is_breached() else math.inf
    if rule == Rule.FAULT:
        return 0.0 if episode.is_told() or incidents.is_settling() else 1e300
    return episode.present.severity if rule == Rule.NONE and not incidents.is_settling() else 0.0
