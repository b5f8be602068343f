"""The path of every sample. The loop only calls the stages, in order.

    row → prepare → estimate → measure → threshold → novelty → knowledge → incidents → verdict
                       ↑                     ↑          │                      │
                       └────── learning ─────┴──────────┴──────────────────────┘

Whatever is rare and needs NumPy, such as a refit or an event, stops the loop: see `stepping`.
"""

import math
from typing import Annotated, Self

import numpy as np
from numpy.typing import NDArray

from detector.arrays import Floats, Layout, Matrix, Vector
from detector.compiled import Job, compiled, derived, state
from detector.knowledge import Alarm
from detector.learning import Familiarity
from detector.pipeline.fit import Fit
from detector.pipeline.stream import Stream

FIGURES = np.dtype([("q", float), ("threshold", float), ("score", float)])
# Familiar trouble with such a score is too far for the threshold to climb to. It needs a new model.
OUTGROWN = 1e6
EPSILON = 1e-15  # so that the root of a score just above 1 is above 1 too
OVERHEAD = 300  # what the calls for one sample cost the interpreter, in multiplications


@state
class Block(Job):
    """Rows on their way through a stream. A `trial` scores them, and changes nothing.

    `figures` and `expected` are NaN for a row that is not judged.
    """

    stream: Stream
    rows: Matrix
    times: Vector
    figures: Annotated[NDArray[np.void], Layout(FIGURES, 1)]
    expected: Matrix
    trial: bool = False
    outgrown: bool = derived(False)
    alarm: int = derived(0)

    @classmethod
    def of(cls, stream: Stream, rows: Floats, times: Floats, trial: bool = False) -> Self:
        figures = np.full(3 * len(rows), math.nan).view(FIGURES)
        expected = np.full(rows.shape, math.nan)
        return cls(
            stream=stream, rows=rows, times=times, figures=figures, expected=expected, trial=trial
        )

    @classmethod
    def of_one(cls, stream: Stream) -> tuple[Self, "memoryview[float]"]:
        """A block of one missing row; and a view of that row and then the expected one."""
        both, nan = np.full((2, len(stream.channels)), math.nan), np.full(4, math.nan)
        figures, times = nan[:3].view(FIGURES), nan[3:]
        block = cls(stream=stream, rows=both[:1], times=times, figures=figures, expected=both[1:])
        return block, both.data.cast("B").cast("d")

    @compiled
    def run(self, start: int, stop: int) -> tuple[int, bool]:
        """Judge rows until something is due, or until one needs what only `provide` can give."""
        stream, baseline, pace = self.stream, self.stream.baseline, self.stream.pace
        fit = stream.fit
        if fit is None:
            return self._run_warming(start, stop)
        for t in range(start, stop):
            row, time, due = self.rows[t], self.times[t], False
            if not baseline.knows(time) or stream.threshold.backlog.must_grow():
                return t, False
            baseline.evaluate(row, time)
            fit.sample.read(row, baseline.values)
            if fit.sample.missing or pace.is_gap(time) or not fit.estimator.is_steady():
                if not fit.estimator.excess.attached:
                    return t, False
                self._bridge(fit, row, time)
            score = self._score(fit, t)
            if self.trial:
                continue
            if math.isnan(score):
                fit.interrupt(1.0)
            else:
                due = self._advance(fit, t, score)
            baseline.counters.advance(row)
            pace.count(1, time)
            if pace.measure() or due:
                return t + 1, True
        return stop, False

    @compiled
    def _run_warming(self, start: int, stop: int) -> tuple[int, bool]:
        """With no model yet, there are only the envelopes and the limits."""
        stream, novelty = self.stream, self.stream.novelty
        for t in range(start, stop):
            stream.pace.count(1, self.times[t])
            severity = news = 0.0
            if novelty is not None:
                novelty.observe(self.rows[t], self.times[t], False)
                if stream.warns_early:
                    severity, news = novelty.severity, novelty.news
            if stream.warns_early or stream.knowledge is not None:
                self._tell(t, severity, news, True, Alarm.NONE)
                if self._has_news():
                    return t + 1, True
        return stop, False

    def provide(self, t: int) -> None:
        """Supply what the loop has stopped short of row `t` for."""
        season, fit = self.stream.baseline.season, self.stream.fit
        if season and not season.clock.knows(self.times[t]):
            season.clock.look_up(self.times[t])
        elif self.stream.threshold.backlog.must_grow():
            self.stream.threshold.backlog.grow()
        elif fit:
            fit.estimator.attach_excess()

    @compiled
    def _bridge(self, fit: Fit, row: Floats, time: float) -> None:
        """Allow for any readings that never came before this row."""
        baseline, pace = self.stream.baseline, self.stream.pace
        if fit.estimator.lost:
            fit.interrupt(math.inf)
        if pace.is_gap(time):
            fit.interrupt(pace.missed(time))
            baseline.counters.interrupt()
            baseline.evaluate(row, time)
            fit.sample.read(row, baseline.values)

    @compiled
    def _score(self, fit: Fit, t: int) -> float:
        """NaN if the row has no output."""
        sample, innovation, threshold = fit.sample, fit.estimator.innovation, self.stream.threshold
        if sample.missing == sample.outputs:
            self.pass_over(t)
            return math.nan
        fit.estimator.innovate(sample.standard)
        score = fit.measures.score(sample, innovation, threshold.value)
        self._record(t, innovation.q, threshold.value, score)
        sample.write_readings(innovation.expected, self.stream.baseline.values, self.expected[t])
        return score

    @compiled
    def _advance(self, fit: Fit, t: int, score: float) -> bool:
        """Move each stage past the sample just scored. Says whether something is due."""
        stream, sample, estimator, measures = self.stream, fit.sample, fit.estimator, fit.measures
        row, time, threshold, incidents = (
            self.rows[t],
            self.times[t],
            stream.threshold,
            stream.incidents,
        )
        policy, admission, season = fit.policy, fit.admission, stream.baseline.season

        fit.presence.advance(sample, row)
        estimator.advance(sample.standard, threshold.value)
        incidents.evidence.advance(score, measures.fired().smoothed)
        familiarity = self._decide(fit, t, score)

        if sample.missing and admission.is_open(policy):
            estimator.learn_missing()
            measures.learn_missing(estimator.innovation)
        policy.advance(incidents.evidence, familiarity)
        admission.advance(estimator.innovation.q, score, policy)
        estimator.learn(admission)
        measures.advance(sample, threshold.value, admission)
        threshold.learn(measures.statistic, policy)
        if season is not None:
            season.learn(row, time, score > 1, policy.age * stream.pace.seconds())

        stream.recurrence.advance(score > 1, policy.is_troubled(), threshold.rate)
        self.outgrown = familiarity != Familiarity.NONE and score > OUTGROWN and stream.may_relearn
        lasted = policy.has_lasted() and not stream.is_held()
        needs_new_model = fit.presence.has_vanished() or lasted or self.outgrown
        if stream.novelty is not None:
            needs_new_model |= stream.novelty.readings.found_total >= 0
        has_news = self._has_news() or stream.recurrence.changed
        return has_news or needs_new_model or threshold.is_due(policy)

    @compiled
    def _decide(self, fit: Fit, t: int, score: float) -> Familiarity:
        """Move the incident on. Returns how familiar any trouble is."""
        incidents, novelty = self.stream.incidents, self.stream.novelty
        calibrated, quiet = fit.measures.fired().calibrated, incidents.is_quiet()
        matters = self._matters(fit, t, score, quiet) or not calibrated
        persistent = matters and incidents.is_persistent(score)
        alarm = (Alarm.PERSISTENT if calibrated else Alarm.FROZEN) if persistent else Alarm.NONE
        if novelty is None:
            self._tell(t, math.sqrt(score) + EPSILON if persistent else 0.0, 0.0, quiet, alarm)
            return Familiarity.NONE
        novelty.observe(self.rows[t], self.times[t], self.stream.pace.is_gap(self.times[t]))
        in_episode = fit.policy.is_troubled()
        novelty.observe_trouble(score, calibrated, fit.estimator.innovation, persistent, in_episode)
        self._tell(t, novelty.severity, novelty.news, quiet, alarm)
        if not novelty.trouble.has_recurred or (score > 1 and not calibrated) or novelty.held:
            return Familiarity.NONE
        return Familiarity.TROUBLE if novelty.open else Familiarity.ALL

    @compiled
    def _matters(self, fit: Fit, t: int, score: float, quiet: bool) -> bool:
        """Whether the estimator's trouble has a direction and a size that are to be told."""
        knowledge = self.stream.knowledge
        if knowledge is None or knowledge.significance is None:
            return True
        innovation, columns = fit.estimator.innovation, fit.sample.columns
        significance = knowledge.significance
        significance.observe(self.rows[t], self.expected[t], innovation, columns, score, quiet)
        return significance.matters

    @compiled
    def _tell(self, t: int, severity: float, news: float, quiet: bool, alarm: Alarm) -> None:
        stream, time, breach = self.stream, self.times[t], False
        incidents, novelty, knowledge = stream.incidents, stream.novelty, stream.knowledge
        self.alarm, quiet = alarm.value, quiet and not (novelty is not None and novelty.open > 0)
        if knowledge is not None and knowledge.is_needed():
            knowledge.seen.read(self.rows[t], self.expected[t], time, self.alarm, novelty)
            knowledge.observe(novelty, severity, quiet)
            quiet, breach = quiet and not knowledge.holds, knowledge.breach >= 0
            if knowledge.excused:
                severity = news = 0.0
        if breach:
            incidents.breach(time)
        else:
            incidents.advance(severity, news, quiet, time)
        if novelty is not None:
            novelty.hold(stream.is_held())
            if incidents.is_settling():
                novelty.tell()

    @compiled
    def _has_news(self) -> bool:
        knowledge = self.stream.knowledge
        return self.stream.incidents.changed or (knowledge is not None and knowledge.has_symptoms)

    @compiled
    def pass_over(self, t: int) -> None:
        self._record(t, math.nan, math.nan, math.nan)
        for j in range(self.expected.shape[1]):
            self.expected[t, j] = math.nan

    @compiled
    def _record(self, t: int, q: float, threshold: float, score: float) -> None:
        figures = self.figures[t]
        figures["q"], figures["threshold"], figures["score"] = q, threshold, score

    def keep_last(self, other: "Block") -> None:
        """Have this block of one row be the last of another."""
        self.rows[0], self.expected[0] = other.rows[-1], other.expected[-1]
        self.figures[0] = other.figures[-1]

    def cost(self, start: int, stop: int) -> float:
        fit, pace, samples = self.stream.fit, self.stream.pace, stop - start
        envelopes = self.stream.novelty.cost(samples) if self.stream.novelty else 0.0
        if self.stream.knowledge and self.stream.knowledge.is_needed():
            envelopes += samples * (OVERHEAD + 30 * self.rows.shape[1])
        if fit is None:
            return envelopes
        holes = np.isnan(self.rows[start:stop, fit.outputs]).any(axis=1)
        gaps = np.diff(self.times[start:stop], prepend=pace.last) > pace.gap
        each = OVERHEAD + len(fit.measures.members) * fit.sample.outputs**2
        return envelopes + samples * each + fit.estimator.cost(samples, int((holes | gaps).sum()))
