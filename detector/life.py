"""A stream's life: warming up, being judged, taking lessons, and starting over.

    warming ──fit──▶ judged ──lesson: refit, audit, calibrate──▶ judged ...
                       │  a lasting episode, a change of channels, or a threshold that keeps climbing
                       └─ collect a new warm-up while still judging ──fit──▶ judged

Every turn falls on a sample that the data alone decides, so any split into blocks gives the same
verdicts. All that must survive a restart is in the fields.
"""

import math
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from calibration.live import LiveThreshold, live_threshold
from calibration.request import Solver
from calibration.solve import solve
from detector import cleaning, warmup
from detector import kernel as k
from detector.arrays import Floats
from detector.audit import Audit
from detector.baseline import Baseline
from detector.judge import Judge, Lore
from detector.kalman import Kalman
from detector.layout import roles
from detector.model import Model
from detector.pace import Pace
from detector.propagation import available_moments
from detector.seasons import Season
from detector.settings import MIN_WARMUP, Settings
from detector.verdicts import Blame, Event

SEGMENT = 4096
CLIMBS = 4
MOST_ROWS = 100_000
NEEDS_TIMES = "a season, or a rate given in time, needs a time with every sample"
RESTARTING = {"model", "residuals", "inputs", "season", "timezone", "measures"}
Purpose = Literal["warm-up", "lasting change", "change of channels", "recurring alarms"]


@dataclass
class Collection:
    """Rows for a fit, each with its time in front."""

    purpose: Purpose
    rows: Floats
    count: int = 0


@dataclass
class Life:
    channels: list[str]
    settings: Settings
    model: Model | None
    baseline: Baseline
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
    def needs_times(self) -> bool:
        return isinstance(self.settings.rate, str) or self.baseline.season is not None

    def begin(self) -> None:
        """Start a warm-up. A model that names its noise judges by its own moments meanwhile."""
        self._retire()
        settings, model = self.settings, self.model
        outputs, inputs = roles(self.channels, settings, model)
        self.baseline = _baseline(self.channels, outputs, settings, model)
        self._collect("warm-up", settings.warmup)
        if model and model.noise_w and model.noise_v and not isinstance(settings.rate, str):
            width, lore = len(outputs + inputs), Lore(None, np.zeros(0), np.zeros(3), False, np.ones(len(outputs)))
            columns = np.array(outputs + inputs)
            self.judge = Judge.start(self._given(inputs), lore, columns, np.zeros(width), np.ones(width))
            self.fence = self._new_fence(settings.rate)
            moments = available_moments(model, settings.order)
            self.fence.threshold, self.fence.solver = solve(moments, settings.rate, self.solver)
            self.tune()

    def advance(self, rows: Floats, times: Floats, out: Floats, states: np.ndarray) -> list[Event]:
        """Judge a block into `out` and `states`."""
        if self.needs_times and np.isnan(times).any():
            raise ValueError(NEEDS_TIMES)
        events: list[Event] = []
        position = 0
        while position < len(rows):
            part = slice(position, position + SEGMENT)
            state = self.state
            count = self._segment(rows[part], times[part], out[part], events)
            states[position : position + count] = state
            position += count
        return events

    def settle(self, reason: int, row: Floats, out: Floats) -> list[Event]:
        """Do what the kernel stopped for, after the sample `row` that gave `out`."""
        judge = self.judge
        assert judge is not None
        events = [self._toggle(row, out)] if reason == k.TOGGLED else []
        if judge.counts[k.EPISODE] >= judge.knobs[k.LONG]:
            length = self.settings.new_normal_at(self.pace.period or 1.0)
            self._collect("lasting change", min(self.settings.warmup, int(length) * 4 // 5))
            judge.knobs[k.LONG] = k.HUGE
        elif k.lesson_due(judge.knobs, judge.counts):
            events += self._lesson()
        return events

    def relearn(self) -> list[Event]:
        events = self._close("told to relearn")
        self.begin()
        return [*events, self._notice("relearned", "order", "warming up again, as ordered")]

    def train(self, rows: Floats, times: Floats) -> None:
        if self.needs_times and np.isnan(times).any():
            raise ValueError(NEEDS_TIMES)
        self.begin()
        season = self.baseline.season
        first = season.prime(_finite(rows), times) if season and not season.primed else 0
        if len(rows) - first < MIN_WARMUP:
            raise ValueError("with a season, training needs more than one whole cycle")
        rows, times = (part[first:][-MOST_ROWS:] for part in (rows, times))
        self.collection = None
        if not self.fit(rows, times):
            self.begin()
            raise ValueError("the training samples hold no values")
        assert self.judge is not None
        if season:
            season.learn(_finite(rows), times)
        self.judge.bridge(math.inf)
        self.baseline.interrupt()

    def add_channel(self, name: str) -> None:
        self.channels.append(name)
        if self.collection:
            rows = self.collection.rows
            self.collection.rows = np.pad(rows, ((0, 0), (0, 1)), constant_values=math.nan)
        if self.baseline.season:
            self.baseline.season.widen()
        if self.judge and not self.model:
            self.judge.watch(len(self.channels) - 1)

    def reconfigure(
        self, settings: Settings, model: Model | None, changed: set[str]
    ) -> tuple[str | None, list[Event]]:
        roles(self.channels, settings, model)
        self.settings, self.model = settings, model
        fence, collection = self.fence, self.collection
        if collection and collection.purpose == "warm-up" and "warmup" in changed:
            length = max(settings.warmup, collection.count + 1)
            collection.rows = np.resize(collection.rows, (length, collection.rows.shape[1]))
        by_model = self.judge is not None and fence is not None and not fence.scores.blocks
        grown = "order" in changed and fence is not None and settings.order > fence.order
        if changed & RESTARTING or grown or (by_model and changed & {"rate", "order"}):
            events = self._close("the settings changed")
            self.begin()
            return "the warm-up", events
        restarted = None
        if self.judge and fence and not by_model and changed & {"rate", "confidence", "order", "memory"}:
            fresh = self._new_fence(settings.rate_at(self.pace.period or 1.0))
            fresh.scores.blocks = [block.truncated(settings.order) for block in fence.scores.blocks]
            fresh.calibrate(self.solver)
            self.fence, restarted = fresh, "the threshold, on the scores it had"
            self.audit = Audit()
        self.tune()
        return restarted, []

    def caveats(self) -> tuple[str, ...]:
        """Whatever weakens the promise or the model, in words."""
        judge, fence, season, notes = self.judge, self.fence, self.baseline.season, []
        if season and not season.primed:
            notes.append("the first whole cycle of the season is being learned")
        if judge is None or fence is None:
            return tuple(notes)
        if not fence.scores.blocks:
            notes.append("the threshold comes from the model's noise laws, not yet from data")
        if fence.on_probation:
            notes.append("alarms rose above the promised rate, so the threshold is not certified")
        if self.model and self.model.B.size and judge.width == judge.outputs:
            assumed = "0" if self.model.K is None else "K times the estimate"
            notes.append(f"the stream has no inputs, so they are taken to be {assumed}")
        if waiting := [self.channels[j] for j in judge.columns[judge.width :]]:
            notes.append(f"not judged, for lack of values in the warm-up: {', '.join(waiting)}")
        if judge.counts[k.EPISODE] and (coarse := judge.rounded_since_warmup()):
            notes.append(
                "rounded more coarsely than in the warm-up, which alone can cause alarms: "
                + ", ".join(self.channels[j] for j in coarse[:5])
                + ", ..." * (len(coarse) > 5)
            )
        return tuple(notes)

    def tune(self) -> None:
        """Bring the kernel's knobs in line with the settings and the threshold."""
        judge, settings = self.judge, self.settings
        if judge is None or self.fence is None:
            return
        judge.configure(settings)
        judge.knobs[k.ALPHA], judge.knobs[k.RATE] = self.fence.threshold, self.fence.rate
        length = settings.new_normal_at(self.pace.period or 1.0)
        waiting = self.collection is not None and self.collection.purpose in ("warm-up", "lasting change")
        if waiting or settings.freeze or length == math.inf:
            judge.knobs[k.LONG] = k.HUGE
        else:
            judge.knobs[k.LONG] = length - min(settings.warmup, int(length) * 4 // 5)

    def blame(self, row: Floats, out: Floats) -> tuple[Blame, ...]:
        """The outputs that had a value in the last judged sample, most to blame first."""
        assert self.judge is not None
        columns = self.judge.columns[: self.judge.outputs]
        shares = self.judge.shares(int(out[k.MEASURE])) * (np.abs(row[columns]) < k.HUGE)
        return tuple(
            Blame(self.channels[j], float(row[j]), float(out[k.EXPECTED + j]), float(share / shares.sum()))
            for j, share in sorted(zip(columns, shares, strict=True), key=lambda pair: -pair[1])
            if abs(row[j]) < k.HUGE and shares.any()
        )

    def _segment(self, rows: Floats, times: Floats, out: Floats, events: list[Event]) -> int:
        """Take rows up to the next turn, and return how many."""
        season, collection = self.baseline.season, self.collection
        if season is not None and not season.primed:
            count, reason, collection = season.prime(_finite(rows), times), k.DONE, None
        else:
            stop = len(rows) if collection is None else len(collection.rows) - collection.count
            count, reason = min(stop, len(rows)), k.DONE
            if self.judge is not None:
                count, reason = self._judge(rows[:count], times[:count], out)
        if not count:
            return 0
        self.samples += count
        self.pace.last = float(times[count - 1])
        if collection is not None:
            taken = collection.rows[collection.count : collection.count + count]
            taken[:, 0], taken[:, 1:] = times[:count], rows[:count]
            collection.count += count
        if reason != k.DONE:
            events += self.settle(reason, rows[count - 1], out[count - 1])
        if self.collection is not None and self.collection.count == len(self.collection.rows):
            events += self.complete()
        return count

    def _judge(self, rows: Floats, times: Floats, out: Floats) -> tuple[int, int]:
        judge, baseline, stop = self.judge, self.baseline, len(rows)
        assert judge is not None
        if (step := times[0] - self.pace.last) > self.pace.gap:
            judge.bridge(self.pace.missed(float(step), self.samples))
            baseline.interrupt()
        if stop > 1 and (gaps := times[1:] - times[:-1] > self.pace.gap).any():
            stop = 1 + int(gaps.argmax())
        if judge.kalman.excess is not None:
            stop = 1
        base = None if baseline.trivial else baseline.under(rows[:stop], times[:stop])
        reduced = rows if base is None else rows[:stop] - base
        if not (np.abs(reduced[0, judge.columns[: judge.outputs]]) < k.HUGE).any():
            judge.bridge(1)  # nothing to judge
            baseline.passed(rows[0])
            return 1, k.DONE
        if not judge.counts[k.STEP] and not judge.counts[k.LEARNED]:
            first = _finite(reduced[:1])[0, judge.columns[: judge.width]]
            judge.kalman.start(first[: judge.outputs], np.nan_to_num(first[judge.outputs :]))
        count, reason = judge.run(reduced, out, 0, stop)
        self.judged += count
        if base is not None:
            out[:count, k.EXPECTED :] += base[:count]
            baseline.passed(rows[count - 1])
            self._teach_season(rows[:count], times[:count], out[:count])
        if judge.absences.max() == self.settings.warmup:
            self._succeed("change of channels")
        return count, reason

    def _teach_season(self, rows: Floats, times: Floats, out: Floats) -> None:
        season = self.baseline.season
        if season is not None and not self.settings.freeze:
            alarmed = out[:, k.SCORE] > 1
            healthy = (out[:, k.CALM] == 1) & ~alarmed
            # Row by row where both occur, so that their order does not depend on the blocks.
            for start, stop in cleaning.runs(healthy) if not alarmed.any() else ():
                season.learn(_finite(rows[start:stop]), times[start:stop])
            for i in range(len(rows)) if alarmed.any() else ():
                if healthy[i]:
                    season.learn(_finite(rows[i : i + 1]), times[i : i + 1])
                elif alarmed[i] and self.settings.new_normal != "never":
                    season.object(_finite(rows[i : i + 1]), times[i : i + 1])

    def _lesson(self) -> list[Event]:
        judge, fence, settings = self.judge, self.fence, self.settings
        assert judge is not None
        assert fence is not None
        scores, events = judge.take_kept(), []
        before, was_certified = fence.threshold, fence.certified
        drifted = self.audit.drifted(scores > before, fence.rate)
        self.pace.review(self.samples)
        fence.rate = settings.rate_at(self.pace.period or 1.0)
        if not settings.freeze:
            fence.learn(scores, judge.level, self.solver)
        if drifted:
            fence.distrust(forget=not settings.freeze)
            if not settings.freeze:
                judge.forget(max(settings.warmup, 2 * len(scores)))
                fence.calibrate(self.solver)
                fence.threshold = max(fence.threshold, before)
            if was_certified:
                then = "learning is frozen" if settings.freeze else "recalibrating"
                note = f"alarms have risen above the promised rate; {then}"
                events.append(self._notice("uncertified", "drift", note))
        if not settings.freeze:
            judge.refit(settings)
            if self.baseline.season is not None:
                self.baseline.season.refresh(self.pace.period or 1.0)
        self.climbs = self.climbs + 1 if fence.threshold > 1.5 * before else 0
        if self.climbs >= CLIMBS and settings.new_normal != "never":
            self._succeed("recurring alarms")
        elif judge.counts[k.NEWS]:
            self._succeed("change of channels")
        self.tune()
        return events

    def _succeed(self, purpose: Purpose) -> None:
        if self.collection is None and self.model is None and not self.settings.freeze:
            self._collect(purpose, self.settings.warmup)

    def _collect(self, purpose: Purpose, count: int) -> None:
        self.collection = Collection(purpose, np.empty((max(count, 16), 1 + len(self.channels))))

    def complete(self) -> list[Event]:
        """Fit the collected rows, unless what they were collected for has passed."""
        collection, self.collection = self.collection, None
        assert collection is not None
        purpose = collection.purpose
        episode = self.judge.counts[k.EPISODE] if self.judge else 0
        if purpose == "lasting change" and episode < collection.count:
            self.tune()
            return []
        if purpose == "change of channels" and episode:
            self._succeed(purpose)
            return []
        if purpose == "warm-up" and self.judge and self.judge.counts[k.ACTIVE]:
            self._collect(purpose, self.settings.warmup)  # the model's moments see an incident
            return []
        rows = collection.rows[: collection.count][-MOST_ROWS:]
        if not self.fit(rows[:, 1:], rows[:, 0]):
            self._collect(purpose, collection.count)
            return []
        if purpose == "warm-up":
            return []
        note = f"after a {purpose}" if purpose != "recurring alarms" else "after recurring alarms"
        note += f", the last {collection.count} samples are the new normal"
        return [*self._close("the change is the new normal"), self._notice("relearned", "new normal", note)]

    def fit(self, rows: Floats, times: Floats) -> bool:
        """Replace the judge by one learned from these rows, if they hold enough to learn from."""
        settings, model, rows = self.settings, self.model, _finite(rows)
        outputs, inputs = roles(self.channels, settings, model)
        present = np.count_nonzero(~np.isnan(rows), axis=0)
        enough = [j for j in outputs if present[j] >= min(MIN_WARMUP, len(rows)) // 2]
        if not enough:
            return False
        season = self.baseline.season
        if model is None:
            outputs = enough
            counters = [j for j in outputs if not settings.residuals and cleaning.is_counter(rows[:, j])]
            self.baseline.counters = np.array(counters, np.int64)
        breaks = self.pace.learn(times)
        breaks[0] = True
        self.baseline.interrupt()
        reduced = rows - self.baseline.under(rows, times)
        reduced[np.ix_(breaks, self.baseline.counters)] = math.nan
        self.baseline.passed(rows[-1])
        if season is not None and season.sums.size:
            level = np.median(cleaning.hold(reduced), axis=0)
            level[self.baseline.counters] = 0
            season.shift(level)
            reduced -= level

        used = outputs + inputs
        others = [] if model else [j for j in range(len(self.channels)) if j not in used]
        given = self._given(inputs) if model else None
        columns = np.array(used + others)
        judge, measures = warmup.learn(
            reduced[:, used], breaks, columns, len(outputs), given, settings.residuals
        )
        judge.refit(settings)
        gains = judge.knobs[k.GAIN :]
        fence = self._new_fence(settings.rate_at(self.pace.period or 1.0))
        fence.learn((measures[:, gains > 0] * gains[gains > 0]).max(axis=1), judge.level, self.solver)
        self._retire()
        self.judge, self.fence, self.climbs = judge, fence, 0
        self.audit = Audit(self.audit.samples, self.audit.alarms)
        self.tune()
        return True

    def _given(self, inputs: list[int]) -> Kalman:
        """The model's estimator. Where the stream has no inputs, they are K x̂, or else 0."""
        assert self.model is not None
        kalman = Kalman.of(self.model)
        if not inputs:
            if self.model.K is not None:
                kalman.A = kalman.A + kalman.B @ self.model.K
                kalman.C = kalman.C + kalman.D @ self.model.K
            kalman.B, kalman.D = kalman.B[:, :0], kalman.D[:, :0]
        return kalman

    def _new_fence(self, rate: float) -> LiveThreshold:
        settings, floor = self.settings, 1e-9 if self.model else 1.0
        fence = live_threshold(rate, settings.confidence, settings.order, settings.memory, floor)
        fence.calibrations = self.fence.calibrations if self.fence else 0
        return fence

    def _retire(self) -> None:
        self.past_alarms += int(self.judge.counts[k.ALARMS]) if self.judge else 0
        self.judge = None

    def _toggle(self, row: Floats, out: Floats) -> Event:
        measure = k.MEASURES[int(out[k.MEASURE])]
        opening = self.raised is None
        self.incidents += opening
        event = Event(
            "raised" if opening else "cleared",
            self.raised.kind if self.raised else "stuck" if measure == "stuck" else "anomaly",
            self.incidents,
            *self._now(),
            *out[: k.MEASURE].tolist(),
            self.raised.measure if self.raised else measure,
            self.blame(row, out),
        )
        self.raised = event if opening else None
        return event

    def _close(self, note: str) -> list[Event]:
        raised, self.raised = self.raised, None
        if raised is None:
            return []
        same = (raised.q, raised.threshold, raised.score, raised.measure, raised.channels)
        return [Event("cleared", raised.kind, raised.incident, *self._now(), *same, note)]

    def _notice(self, event: Literal["relearned", "uncertified"], kind: str, note: str) -> Event:
        threshold = self.fence.threshold if self.judge and self.fence else None
        return Event(event, kind, None, *self._now(), threshold=threshold, note=note)

    def _now(self) -> tuple[int, float | None]:
        return max(self.samples - 1, 0), None if math.isnan(self.pace.last) else self.pace.last


def _baseline(
    channels: list[str], outputs: list[int], settings: Settings, model: Model | None
) -> Baseline:
    season, counters = None, []
    if model is not None:
        counters = [j for j, name in zip(outputs, model.outputs, strict=False) if name in model.counters]
        for name, rows in (("daily", model.daily), ("weekly", model.weekly)):
            if rows is not None:
                profile = np.zeros((len(rows), len(channels)))
                profile[:, outputs] = rows
                season = Season.fixed(name, settings.timezone, profile)
    elif settings.season:
        season = Season.blank(settings.season, settings.timezone, len(channels))
    return Baseline(np.array(counters, np.int64), np.full(len(counters), math.nan), season)


def _finite(rows: Floats) -> Floats:
    return np.where(np.abs(rows) < k.HUGE, rows, math.nan)
