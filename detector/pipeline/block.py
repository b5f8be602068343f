"""The path of every sample. The loop only calls the stages, in order.

    row → prepare → estimate → measure → threshold → novelty → decision → incidents → verdict
                       ↑                     ↑          │          ↑
                       └────── learning ─────┴──────────┘      knowledge

Whatever is rare and needs Python, such as a refit or an event, stops the loop: see `stepping`.
"""

import math
from typing import Annotated, Self

import numpy as np
from numpy.typing import NDArray

from detector.arrays import ByteVector, Floats, Layout, Matrix, Vector
from detector.compiled import Job, compiled, derived, state, subroutine
from detector.learning import Familiarity
from detector.pipeline.fit import Fit
from detector.pipeline.stream import Stream

FIGURES = np.dtype([("q", float), ("threshold", float), ("score", float)])
# Familiar trouble with such a score is too far for the threshold to climb to. It needs a new model.
OUTGROWN = 1e6
OVERHEAD = 300  # what the calls for one sample cost the interpreter, in multiplications


@state
class Block(Job):
    """Rows on their way through a stream. A `trial` scores them, and changes nothing.

    `figures` and `expected` are NaN for a row that is not judged. `reasons` has the rules that
    withhold trouble.
    """

    stream: Stream
    rows: Matrix
    times: Vector
    figures: Annotated[NDArray[np.void], Layout(FIGURES, 1)]
    expected: Matrix
    reasons: ByteVector = derived()
    trial: bool = False
    outgrown: bool = derived(False)

    def __post_init__(self) -> None:
        self.reasons = np.zeros(len(self.rows), np.uint8)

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
            is_ready = baseline.knows(time) and self._is_ready(t)
            if not is_ready or stream.threshold.backlog.must_grow():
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
                fit.estimator.take_inputs(fit.sample.standard, time)
                due = self._go_unscored(fit, t)
            else:
                due = self._advance(fit, t, score)
            baseline.counters.advance(row)
            self._count(t)
            if pace.measure() or due:
                return t + 1, True
        return stop, False

    @compiled
    def _run_warming(self, start: int, stop: int) -> tuple[int, bool]:
        """With no model yet, there are only the features and the limits."""
        stream = self.stream
        for t in range(start, stop):
            if not self._is_ready(t):
                return t, False
            self._count(t)
            stream.observe(self.rows[t], self.times[t], False)
            if self._decide(t):
                return t + 1, True
        return stop, False

    @compiled
    def _is_ready(self, t: int) -> bool:
        """Take the steps before row `t`, unless there is something for Python to do first."""
        stream, row, time = self.stream, self.rows[t], self.times[t]
        novelty, silence = stream.novelty, stream.silence
        if self.trial:
            return True
        if silence is not None and silence.is_ended_by(time) and stream.has_any(row):
            return False
        if stream.hold.due < time and not self._is_silent() and stream.wait(time, True):
            return False
        may_have_states = novelty is not None and novelty.readings.states.may_have()
        return not (may_have_states and novelty is not None and novelty.lacks_room(row, time))

    @compiled
    def _is_silent(self) -> bool:
        return self.stream.silence is not None and self.stream.silence.is_open

    @compiled
    def _count(self, t: int) -> None:
        stream, time = self.stream, self.times[t]
        stream.pace.count(1, time)
        if stream.silence is not None and not math.isnan(time):
            stream.silence.hear(time, stream.has_any(self.rows[t]), -math.inf)

    @subroutine
    def _go_unscored(self, fit: Fit, t: int) -> bool:
        """A row with none of the model's outputs may still have states, or newer channels."""
        stream, row, time = self.stream, self.rows[t], self.times[t]
        if stream.novelty is None or not fit.presence.has_others(row, not math.isnan(time)):
            stream.totals.advance(row, False)
            self.reasons[t] = stream.decision.reason
            return False
        stream.stretch.rest(0.0)
        stream.observe(row, time, stream.pace.is_gap(time))
        return self._decide(t)

    def provide(self, t: int) -> None:
        """Supply what the loop has stopped short of row `t` for."""
        season, fit, novelty = self.stream.baseline.season, self.stream.fit, self.stream.novelty
        if novelty and not self.trial and novelty.lacks_room(self.rows[t], self.times[t]):
            self.stream.make_room()
        elif season and not season.clock.knows(self.times[t]):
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
        fit.estimator.innovate(sample.standard, self.times[t])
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
        estimator.advance(sample.standard, time, threshold.value)
        smoothed, suspect = measures.fired().smoothed, stream.stretch.suspect()
        is_mute = (smoothed or score <= 1) and fit.presence.awaits(sample, suspect)
        incidents.evidence.advance(score, smoothed, is_mute)
        stream.stretch.advance(score, incidents.evidence, policy.is_troubled())
        if score > 1 and not is_mute:
            stream.stretch.blame(measures.fired(), sample, estimator.innovation)
        stream.observe(row, time, stream.pace.is_gap(time))
        has_news = self._decide(t)
        familiarity = self._familiarity()

        if sample.missing and admission.is_open(policy):
            estimator.learn_missing()
            measures.learn_missing(sample, estimator.innovation)
        policy.advance(incidents.evidence, familiarity)
        admission.advance(estimator.innovation.q, score, policy)
        estimator.learn(admission)
        measures.advance(sample, threshold.value, admission)
        threshold.learn(measures.statistic, policy, admission.level, stream.audit)
        if season is not None:
            season.learn(row, time, score > 1, policy.age * stream.pace.seconds())

        stream.recurrence.advance(score > 1, policy.is_troubled(), threshold.rate)
        self.outgrown = familiarity != Familiarity.NONE and score > OUTGROWN and stream.may_relearn
        lasted = policy.has_lasted() and not stream.keeps_model()
        is_model_due = fit.presence.has_vanished() or lasted or self.outgrown
        has_news |= stream.recurrence.changed
        return has_news or is_model_due or stream.totals.found >= 0 or threshold.is_due(policy)

    @compiled
    def _decide(self, t: int) -> bool:
        """Says whether something is due."""
        stream = self.stream
        stream.decide(self.rows[t], self.expected[t], self.times[t])
        self.reasons[t] = stream.decision.reason
        return stream.decision.is_due() or stream.hold.has_turned()

    @compiled
    def _familiarity(self) -> Familiarity:
        """Of the estimator's trouble, if there is any."""
        stream, novelty, stretch = self.stream, self.stream.novelty, self.stream.stretch
        if novelty is None or not (stretch.count and novelty.trouble.has_recurred):
            return Familiarity.NONE
        if (stretch.size and stretch.repeats) or stream.decision.is_held():
            return Familiarity.NONE
        is_out = novelty.is_unfamiliar()
        return Familiarity.TROUBLE if is_out else Familiarity.ALL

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
        self.figures[0], self.reasons[0] = other.figures[-1], other.reasons[-1]

    def cost(self, start: int, stop: int) -> float:
        fit, pace, samples = self.stream.fit, self.stream.pace, stop - start
        if fit is None:
            return self.stream.cost(samples, self.times[stop - 1])
        holes = np.isnan(self.rows[start:stop, fit.outputs]).any(axis=1)
        gaps = np.diff(self.times[start:stop], prepend=pace.last) > pace.gap
        each = OVERHEAD + len(fit.measures.members) * fit.sample.outputs**2
        estimated = fit.estimator.cost(samples, int((holes | gaps).sum()))
        return self.stream.cost(samples, self.times[stop - 1]) + samples * each + estimated
