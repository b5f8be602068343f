"""All that a detector knows, and so all that must survive a restart.

    warming ──fit──▶ judged ──audit, recalibrate, refit──▶ judged ...
                       │  a lasting episode, other channels, or a threshold that keeps climbing
                       └─ collect a new warm-up while still judging ──fit──▶ judged

`block` moves it through samples, `fitting`, `recalibration` and `renewal` make the turns, and
`reporting` puts it into words. Every turn falls on a sample that the data alone decides, so any
split into blocks gives the same verdicts.
"""

import math
from collections.abc import Iterable
from dataclasses import field
from typing import Self

import numpy as np

from detector.arrays import HUGE, Floats
from detector.compiled import State, compiled, derived, state, subroutine, widened
from detector.constants import TICK
from detector.decision import Decision, Episode
from detector.estimate import least_q
from detector.incidents import Incidents
from detector.knowledge import Knowledge, Limits
from detector.learning import Audit, Collection, Purpose, Recurrence
from detector.measures import Stretch
from detector.novelty import Novelty
from detector.pipeline.fit import Fit
from detector.plant import Model
from detector.prepare import Baseline, Hold, Pace, Totals, is_present, roles, stride
from detector.settings import Settings, budget, is_familiar
from detector.silence import Silence
from detector.threshold import Promise, Threshold
from detector.wording import Captions

STEPS = 300  # about the most between two samples


@state
class Stream(State):
    """`fit` is None while no sample can be judged, and `novelty` where nothing becomes familiar.

    There is `knowledge` from the first limit or incident on, and `silence` if no host tells it. A
    host may name the columns that are `hazards`, and give the channels `captions`.
    """

    channels: list[str]
    settings: Settings
    model: Model | None
    pace: Pace = field(default_factory=Pace)
    baseline: Baseline
    totals: Totals
    hold: Hold
    stretch: Stretch
    decision: Decision
    fit: Fit | None = None
    threshold: Threshold = field(default_factory=Threshold)
    incidents: Incidents = field(default_factory=Incidents)
    audit: Audit = field(default_factory=Audit)
    recurrence: Recurrence = field(default_factory=Recurrence)
    novelty: Novelty | None = None
    knowledge: Knowledge | None = None
    collection: Collection | None = None
    silence: Silence | None = None
    hazards: list[int] = field(default_factory=list)
    may_relearn: bool = derived(False)
    told_seconds: float = derived(1.0)  # the pace that the stages were configured with
    told_period: float = derived(math.nan)
    captions: Captions = derived()

    def __post_init__(self) -> None:
        self.captions = Captions()
        if self.fit:
            self.fit.measures.select(self.settings.measures, self.fit.sample.outputs)
        self.configure()

    @classmethod
    def blank(cls, channels: list[str], settings: Settings, model: Model | None) -> Self:
        width = len(channels)
        return cls(
            channels=channels,
            settings=settings,
            model=model,
            baseline=Baseline.blank(width, None, "UTC"),
            totals=Totals.blank(width),
            hold=Hold.blank(width),
            stretch=Stretch.blank(width),
            decision=Decision(episodes=tuple(Episode() for _ in channels)),
        )

    @property
    def state_code(self) -> int:
        live = self.threshold.live
        if self.fit is None or live is None:
            return 0
        return 1 + (live.certified and not (self.novelty and self.recurrence.broken))

    @property
    def roles(self) -> tuple[list[int], list[int]]:
        """The positions of the outputs and of the inputs."""
        return roles(self.channels, self.model, self.settings.inputs, self.settings.residuals)

    @property
    def promise(self) -> Promise:
        settings = self.settings
        return Promise(
            settings.rate_at(self.pace.seconds()),
            settings.confidence,
            settings.order,
            settings.memory,
            least_q(given=self.model is not None),
            settings.solver or "quadrature",
        )

    @property
    def needs_times(self) -> bool:
        return isinstance(self.settings.rate, str) or self.baseline.season is not None

    @property
    def change_lengths(self) -> tuple[float, int]:
        """For how long an episode is waited out, and for how long it is then collected."""
        length = self.settings.new_normal_at(self.pace.seconds())
        collected = int(min(self.settings.warmup, length * 4 / 5))
        return length - collected, collected

    @property
    def may_succeed(self) -> bool:
        """Whether the model is ours to replace, and no successor is being collected yet."""
        return self.collection is None and self.model is None and not self.settings.freeze

    @property
    def period(self) -> float:
        """The seconds that the features count as a sample. NaN while that is not known."""
        return TICK if self.hold.on_change.is_so else self.pace.plant_period

    @property
    def has_only_words(self) -> bool:
        """Then no model is ever learned."""
        return not (np.abs(self.hold.row) < HUGE).any()

    @compiled
    def keeps_model(self) -> bool:
        """Under the paper's rule the model alone sees a fault, so it must not learn a known one."""
        return self.novelty is None and self.decision.is_held()

    @compiled
    def observe(self, row: Floats, time: float, after_gap: bool) -> None:
        """Give a sample to the stages that need no model."""
        is_lost = after_gap and not self._holds_through_gaps()
        self.hold.take(row, time, is_lost)
        self._observe(row, time, after_gap and not self.hold.on_change.is_so)

    @subroutine
    def decide(self, row: Floats, expected: Floats, time: float) -> None:
        """On what has just been observed."""
        hold, novelty, worth = self.hold, self.novelty, 1.0 - self.hold.is_step
        if novelty is not None and (novelty.holds_numbers(hold) or novelty.has_only_states()):
            worth = max(hold.elapsed / TICK, 1.0)
        self.incidents.budget.advance(time, worth, not hold.is_step)
        self.decision.advance(
            row,
            self.totals.values,
            expected,
            time,
            not hold.is_step,
            self.stretch,
            novelty,
            self.knowledge,
            self.incidents,
        )
        self.plan()

    @subroutine
    def wait(self, until: float, decides: bool) -> bool:
        """Take the steps that are due before then. Says whether one has brought news, and stops."""
        hold = self.hold
        while hold.due < until:
            hold.step()
            if self.novelty is not None and self.novelty.holds_numbers(hold):
                self.stretch.rest(hold.ticks)
            self._observe(hold.row, hold.time, False)
            if not decides:
                self.plan()
                continue
            self.decide(hold.row, hold.unknown, hold.time)
            if self.decision.is_due():
                return True
        return False

    @compiled
    def plan(self) -> None:
        """Find when the next step is due."""
        hold, novelty, wait = self.hold, self.novelty, math.inf
        if novelty is None:
            return
        if novelty.holds_numbers(hold):
            wait = stride(hold.time - hold.since)
        for j in range(len(hold.row) * (novelty.readings.states.count > 0)):
            if novelty.has_state(j):
                is_busy = self.decision.episodes[j].is_open() or (
                    self.knowledge is not None and self.knowledge.is_waiting(j)
                )
                wait = min(wait, novelty.durations.wait(novelty.readings, j, is_busy))
        hold.plan(wait, math.inf if self._holds_through_gaps() else self.pace.gap)

    @compiled
    def has_any(self, row: Floats) -> bool:
        for j in range(len(row)):  # noqa: SIM110
            if is_present(row[j]):
                return True
        return False

    @compiled
    def _holds_through_gaps(self) -> bool:
        """Numbers that come at a pace of their own show by a gap that nothing was known."""
        has_numbers = self.novelty is None or self.novelty.readings.states.numbers > 0
        return self.hold.on_change.is_so or not has_numbers

    @compiled
    def _observe(self, row: Floats, time: float, after_gap: bool) -> None:
        hold, novelty = self.hold, self.novelty
        if not hold.is_step or (novelty is not None and novelty.holds_numbers(hold)):
            self.totals.advance(row, after_gap)
        if novelty is not None:
            novelty.observe(row, time, hold, self.totals, after_gap, self.stretch)
            if novelty.has_aged:
                self.incidents.budget.forgive()

    def cost(self, samples: int, until: float = math.nan) -> float:
        """Of `observe` and the decision to the interpreter, with the steps until then."""
        if self.hold.due < until:
            samples += int(min((until - self.hold.due) / TICK, STEPS * (samples + 1)))
        own = samples * (60 + 8 * len(self.channels))
        return own + (self.novelty.cost(samples) if self.novelty else 0.0)

    def know(self) -> Knowledge:
        if self.knowledge is None:
            self.knowledge = Knowledge(limits=[Limits()] * len(self.channels))
        return self.knowledge

    def set_limits(self, limits: list[Limits]) -> None:
        if limits != (self.knowledge.limits if self.knowledge else [Limits()] * len(limits)):
            self.know().set_limits(limits)
            self.configure()

    def require_times(self, times: Floats) -> None:
        if self.needs_times and np.isnan(times).any():
            raise ValueError("a season, or a rate given in time, needs a time with every sample")

    def collect(self, purpose: Purpose, count: int) -> None:
        self.collection = Collection(purpose, count, np.zeros((0, 1 + len(self.channels))))
        self.configure()

    def end_collection(self) -> Collection | None:
        collection, self.collection = self.collection, None
        self.configure()
        return collection

    def restart(self, keeps_memory: bool = False) -> None:
        """Drop what was learned, or only the model and its threshold, and collect a warm-up."""
        outputs, inputs = self.roles
        width, settings = len(self.channels), self.settings
        if self.model is None:
            self.baseline = Baseline.blank(width, settings.season, settings.timezone)
        else:
            self.baseline = Baseline.given(width, outputs + inputs, self.model, settings.timezone)
        words = self.novelty.readings.states.words if self.novelty else []
        self.recurrence, is_known = Recurrence(), keeps_memory and self.novelty is not None
        if keeps_memory and self.novelty:
            self.novelty.judge_only(outputs)
        else:
            self.novelty, self.totals = None, Totals.blank(width)
        self.decision = Decision(episodes=tuple(Episode() for _ in self.channels))
        self.hold.plan(math.inf, 0.0)
        self.replace_fit(None)
        self.collect("warm-up", settings.warmup)
        self.spell(words)
        if not is_known:
            self.take_up_states()

    def take_up_states(self) -> None:
        """Those that hold now. If they are sent on change, the next sample has other ones."""
        row, time = self.hold.row, self.hold.time
        while self.novelty and self.novelty.lacks_room(row, time):
            self.make_room()
        if self.novelty and self.novelty.readings.states.slots:
            self.novelty.durations.observe(self.novelty.readings, row, not math.isnan(time))

    def replace_fit(self, fit: Fit | None) -> None:
        self.fit, self.audit = fit, Audit(samples=self.audit.samples, alarms=self.audit.alarms)
        self.threshold.restart(1 + fit.sample.waits.max(initial=0) if fit else 1)
        self.incidents.evidence.restart()
        self.stretch = Stretch.blank(len(self.channels))
        self.configure()

    def change_settings(self, settings: Settings, model: Model | None) -> None:
        self.settings, self.model = settings, model
        self.configure()

    def change_promise(self) -> None:
        self.threshold.change_promise(self.promise)
        self.audit = Audit()

    def follow_pace(self) -> None:
        self.pace.follow()
        self.configure()
        if not self.settings.freeze:
            self.threshold.expect(self.promise.rate)

    def refit_pace(self) -> None:
        self.pace.refit()
        period, told = self.period, self.told_period
        is_same = period == told or (math.isnan(period) and math.isnan(told))
        if not is_same or self.pace.seconds() != self.told_seconds:
            self.configure()

    def configure(self) -> None:
        """Tell each stage what the settings mean for it now."""
        settings, fit, collection = self.settings, self.fit, self.collection
        self.told_seconds, self.told_period = self.pace.seconds(), self.period
        familiar = is_familiar(settings, given=self.model is not None)
        self.incidents.evidence.configure(settings.on_delay, settings.deadband, settings.spike)
        self.incidents.budget.configure(*budget(settings, familiar))
        self.incidents.configure(settles=familiar)
        held = settings.new_normal_at(TICK) if isinstance(settings.new_normal, str) else math.inf
        patience = settings.new_normal_at(self.pace.seconds()), held
        timed, keep_open = bool(settings.timed_recovery), bool(settings.keep_open)
        self.decision.configure(settings.off_delay, timed, patience, keep_open)
        if not familiar:
            self.novelty = None
            self.hold.plan(math.inf, 0.0)
        elif self.novelty is None and (fit or collection):
            self.novelty = Novelty.blank(len(self.channels), self.roles[0])
        self.may_relearn = self.may_succeed and settings.new_normal != "never"
        if self.novelty:
            cycle = self.baseline.season.cycle if self.baseline.season else 0.0
            is_early = not (fit or (self.has_only_words and self.pace.samples >= settings.warmup))
            is_muted = is_early and not settings.early_warning
            self.novelty.configure(settings.memory, self.period, cycle, is_muted)
            self.novelty.durations.unseen.configure(self.hazards)
        if season := self.baseline.season:
            season.configure(settings.freeze, relearns=settings.new_normal != "never")
        if fit:
            busy = collection and collection.purpose == "lasting change"
            fit.policy.configure(math.inf if busy or settings.freeze else self.change_lengths[0])
            fit.presence.configure(settings.warmup if self.may_succeed else math.inf)
            fit.admission.configure(settings.freeze)

    def skip(self, time: float) -> None:
        """Nobody knows what held until then. It is no stay, but the stream is that much older."""
        if (lost := self.hold.skip(time)) and self.novelty:
            self.novelty.durations.unseen.age(self.novelty.readings, lost)

    def set_hazards(self, hazards: list[int]) -> None:
        if hazards != self.hazards:
            self.hazards = hazards
            self.configure()

    def listen(self, tells_silence: bool) -> None:
        if tells_silence != (self.silence is not None):
            self.silence = Silence() if tells_silence else None

    def spell(self, words: Iterable[str]) -> None:
        if self.novelty:
            self.novelty.readings.states.spell(set(words))

    def ignore(self, k: int) -> None:
        """A channel is no longer read."""
        self.decision.forget(k)
        self.hold.forget(k)
        if self.novelty:
            self.novelty.ignore(k)
        if self.knowledge:
            self.knowledge.ignore(k)

    def make_room(self) -> None:
        """For more states."""
        assert self.novelty is not None
        self.novelty = self.novelty.grown(len(self.channels), self.roles[0], more_slots=True)
        self.configure()

    def add_channel(self, name: str) -> None:
        self.channels.append(name)
        self.baseline.add_channel()
        if self.knowledge:
            self.knowledge.set_limits([*self.knowledge.limits, Limits()])
        if self.collection:
            self.collection.add_channel()
        width = len(self.channels)
        self.totals = widened(self.totals, Totals.blank(width))
        self.hold = widened(self.hold, Hold.blank(width))
        self.stretch = widened(self.stretch, Stretch.blank(width))
        self.decision.add_channel()
        if self.novelty:
            self.novelty = self.novelty.grown(width, self.roles[0], more_slots=False)
            self.configure()
        if self.fit and not self.model:
            self.fit.presence.add_channel(len(self.channels) - 1)
