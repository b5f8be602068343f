"""All that a detector knows, and so all that must survive a restart.

    warming ──fit──▶ judged ──lesson: audit, calibrate, refit──▶ judged ...
                       │  a lasting episode, other channels, or a threshold that keeps climbing
                       └─ collect a new warm-up while still judging ──fit──▶ judged

`stepping` moves it through samples, `fitting` and `lessons` make the turns, and `reporting` puts
it into words. Every turn falls on a sample that the data alone decides, so any split into blocks
gives the same verdicts.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from calibration.live import LiveThreshold, live_threshold
from calibration.request import Solver
from detector import kernel as k
from detector.arrays import Floats
from detector.audit import Audit
from detector.baseline import Baseline
from detector.collection import Collection, Purpose
from detector.judge import Judge
from detector.model import Model
from detector.pace import Pace
from detector.settings import Settings
from detector.verdicts import Event


@dataclass
class Life:
    """`fence` outlives the judge that it served, so that calibrations go on being counted."""

    channels: list[str]
    settings: Settings
    model: Model | None
    baseline: Baseline = field(default_factory=Baseline)
    collection: Collection | None = None
    judge: Judge | None = None
    fence: LiveThreshold | None = None
    pace: Pace = field(default_factory=Pace)
    audit: Audit = field(default_factory=Audit)
    samples: int = 0
    judged: int = 0
    past_alarms: int = 0
    incidents: int = 0
    raised: Event | None = None
    climbs: int = 0

    @property
    def state(self) -> int:
        return 0 if self.judge is None or self.fence is None else 1 + self.fence.certified

    @property
    def solver(self) -> Solver:
        return self.settings.solver or "quadrature"

    @property
    def rate(self) -> float:
        return self.settings.rate_at(self.pace.period or 1.0)

    @property
    def needs_times(self) -> bool:
        return isinstance(self.settings.rate, str) or self.baseline.season is not None

    @property
    def change_lengths(self) -> tuple[float, int]:
        """For how long an episode is waited out, and for how long it is then collected."""
        length = self.settings.new_normal_at(self.pace.period or 1.0)
        collected = int(min(self.settings.warmup, length * 4 / 5))
        return length - collected, collected

    def require_times(self, times: Floats) -> None:
        if self.needs_times and np.isnan(times).any():
            raise ValueError("a season, or a rate given in time, needs a time with every sample")

    def collect(self, purpose: Purpose, count: int) -> None:
        self.collection = Collection(purpose, count, np.zeros((0, 1 + len(self.channels))))

    def prepare_successor(self, purpose: Purpose) -> None:
        """Collect a new warm-up beside the judging, where the model is ours to replace."""
        if self.collection is None and self.model is None and not self.settings.freeze:
            self.collect(purpose, self.settings.warmup)

    def replace_judge(self, judge: Judge | None) -> None:
        self.past_alarms += int(self.judge.counts[k.ALARMS]) if self.judge else 0
        self.judge, self.climbs = judge, 0
        self.audit = Audit(self.audit.samples, self.audit.alarms)

    def new_fence(self) -> LiveThreshold:
        # Under a learned covariance q is near 1 a channel, so a lower threshold could only come
        # from constant readings, and would alarm on rounding.
        settings, floor = self.settings, 1e-9 if self.model else 1.0
        fence = live_threshold(
            self.rate, settings.confidence, settings.order, settings.memory, floor
        )
        fence.calibrations = self.fence.calibrations if self.fence else 0
        return fence

    def tune(self) -> None:
        """Bring the kernel's knobs in line with the settings and the threshold."""
        judge, fence = self.judge, self.fence
        if judge is None or fence is None:
            return
        judge.configure(self.settings)
        judge.knobs[k.ALPHA], judge.knobs[k.RATE] = fence.threshold, fence.rate
        busy = self.collection and self.collection.purpose in ("warm-up", "lasting change")
        judge.knobs[k.LONG] = math.inf if busy or self.settings.freeze else self.change_lengths[0]

    def add_channel(self, name: str) -> None:
        self.channels.append(name)
        if self.collection:
            rows = self.collection.rows
            self.collection.rows = np.pad(rows, ((0, 0), (0, 1)), constant_values=math.nan)
        if self.baseline.season:
            self.baseline.season.widen()
        if self.judge and not self.model:
            self.judge.watch(len(self.channels) - 1)
