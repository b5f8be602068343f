"""All that a detector knows, and so all that must survive a restart.

    warming ──fit──▶ judged ──audit, recalibrate, refit──▶ judged ...
                       │  a lasting episode, other channels, or a threshold that keeps climbing
                       └─ collect a new warm-up while still judging ──fit──▶ judged

`block` moves it through samples, `fitting`, `recalibration` and `renewal` make the turns, and
`reporting` puts it into words. Every turn falls on a sample that the data alone decides, so any
split into blocks gives the same verdicts.
"""

import math
from dataclasses import field
from typing import Self

import numpy as np

from detector.arrays import Floats
from detector.compiled import State, compiled, derived, state, widened
from detector.decision import Decision, Episode
from detector.estimate import least_q
from detector.incidents import Incidents
from detector.knowledge import Knowledge, Limits
from detector.learning import Audit, Collection, Purpose, Recurrence
from detector.measures import Stretch
from detector.novelty import Novelty
from detector.pipeline.fit import Fit
from detector.plant import Model
from detector.prepare import Baseline, Pace, Totals, roles
from detector.settings import Settings, budget, is_familiar
from detector.threshold import Promise, Threshold


@state
class Stream(State):
    """`fit` is None while no sample can be judged, and `novelty` where nothing becomes familiar.

    There is `knowledge` from the first limit or incident on.
    """

    channels: list[str]
    settings: Settings
    model: Model | None
    pace: Pace = field(default_factory=Pace)
    baseline: Baseline
    totals: Totals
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
    may_relearn: bool = derived(False)

    def __post_init__(self) -> None:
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

    @compiled
    def keeps_model(self) -> bool:
        """Under the paper's rule the model alone sees a fault, so it must not learn a known one."""
        return self.novelty is None and self.decision.is_held()

    @compiled
    def observe(self, row: Floats, time: float, after_gap: bool) -> None:
        """Give a row to the stages that need no model."""
        self.totals.advance(row, after_gap)
        if self.novelty is not None:
            self.novelty.observe(self.totals, time, after_gap, self.stretch)
            if self.novelty.has_aged:
                self.incidents.budget.forgive()

    def cost(self, samples: int) -> float:
        """Of `observe` and the decision to the interpreter, in multiplications."""
        own = samples * (30 + 5 * len(self.channels))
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

    def restart(self) -> None:
        """Drop all that was learned, and collect a warm-up."""
        outputs, inputs = self.roles
        width, settings = len(self.channels), self.settings
        if self.model is None:
            self.baseline = Baseline.blank(width, settings.season, settings.timezone)
        else:
            self.baseline = Baseline.given(width, outputs + inputs, self.model, settings.timezone)
        self.novelty, self.recurrence, self.totals = None, Recurrence(), Totals.blank(width)
        self.decision = Decision(episodes=tuple(Episode() for _ in self.channels))
        self.replace_fit(None)
        self.collect("warm-up", settings.warmup)

    def replace_fit(self, fit: Fit | None) -> None:
        self.fit, self.audit = fit, Audit(self.audit.samples, self.audit.alarms)
        self.threshold.restart()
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

    def configure(self) -> None:
        """Tell each stage what the settings mean for it now."""
        settings, fit, collection = self.settings, self.fit, self.collection
        familiar = is_familiar(settings, given=self.model is not None)
        self.incidents.evidence.configure(settings.on_delay, settings.deadband, settings.spike)
        self.incidents.budget.configure(*budget(settings, familiar))
        self.incidents.configure(settles=familiar)
        patience = settings.new_normal_at(self.pace.seconds())
        self.decision.configure(settings.off_delay, patience, bool(settings.keep_open))
        if not familiar:
            self.novelty = None
        elif self.novelty is None and (fit or collection):
            self.novelty = Novelty.blank(len(self.channels), self.roles[0])
        self.may_relearn = self.may_succeed and settings.new_normal != "never"
        if self.novelty:
            cycle = self.baseline.season.cycle if self.baseline.season else 0.0
            cycle = cycle if fit or settings.early_warning else math.inf
            self.novelty.configure(settings.memory, self.pace.plant_period, cycle)
        if season := self.baseline.season:
            season.configure(settings.freeze, relearns=settings.new_normal != "never")
        if fit:
            busy = collection and collection.purpose == "lasting change"
            fit.policy.configure(math.inf if busy or settings.freeze else self.change_lengths[0])
            fit.presence.configure(settings.warmup if self.may_succeed else math.inf)
            fit.admission.configure(settings.freeze)

    def add_channel(self, name: str) -> None:
        self.channels.append(name)
        self.baseline.add_channel()
        if self.knowledge:
            self.knowledge.set_limits([*self.knowledge.limits, Limits()])
        if self.collection:
            self.collection.add_channel()
        width = len(self.channels)
        self.totals = widened(self.totals, Totals.blank(width))
        self.stretch = widened(self.stretch, Stretch.blank(width))
        self.decision.add_channel()
        if self.novelty:
            self.novelty = widened(self.novelty, Novelty.blank(width, self.roles[0]))
            self.configure()
        if self.fit and not self.model:
            self.fit.presence.add_channel(len(self.channels) - 1)
