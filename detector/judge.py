"""One fitted model at work: the kernel's arrays, and the rare steps that the kernel leaves out."""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from detector import cleaning, covariance
from detector import kernel as k
from detector.arrays import Floats, Ints
from detector.autoregression import Autoregression
from detector.compiled import KERNEL
from detector.kalman import Kalman
from detector.settings import Settings

# Lessons come often at first, each time a tenth has been added to what is known, then periodically.
GROWTH, SHORTEST, LONGEST = 0.1, 25, 8000
MATURE, MATURE_STRIDE = 10_000, 6
# A shift's level rests on about n × weight independent values, and is doubted while those are few.
DOUBT = 14.0
# Shifts alarm in long runs, so they get less of the rate than q does.
SHIFT_GAIN = 0.62


@dataclass
class Lore:
    """What the warm-up chose and later fits keep. `model` is None where none is learned."""

    model: Autoregression | None
    floor: Floats
    shrinkages: Floats
    least_level: float


@dataclass
class Judge:
    """The arrays are laid out as `kernel` says. `columns` has outputs, inputs, then all others."""

    kalman: Kalman
    lore: Lore
    columns: Ints
    whiten: Floats
    channels: Floats
    knobs: Floats
    counts: Floats
    recent: Floats
    gram: Floats
    spreads: Floats
    kept: NDArray[np.float32]
    absences: Floats

    def __post_init__(self) -> None:
        self._install(self.kalman)

    @classmethod
    def start(
        cls, kalman: Kalman, lore: Lore, columns: Ints, centre: Floats, scale: Floats
    ) -> Self:
        """A judge that knows nothing beyond its estimator, and so watches q alone."""
        p, width = len(kalman.C), len(centre)
        order = lore.model.order if lore.model else 0
        channels = np.zeros((k.SLOW + 1, width))
        channels[k.CENTRE], channels[k.SCALE], channels[k.LAST] = centre, scale, centre
        channels[k.MOST_REPEATS] = math.inf
        whiten = np.zeros((3, p, p))
        whiten[0] = covariance.whitener(kalman.Sigma_r)
        knobs, counts = np.zeros(k.GAIN + 3), np.zeros(k.VALUE + 3)
        knobs[[k.CAP, k.PULL, k.DUE, k.LONG]] = k.HUGE
        knobs[k.STRIDE], knobs[k.LAGS] = 1, order
        counts[k.SINCE] = k.HOLD + k.GUARD
        recent = np.zeros((k.RECENT, width + 3 * p + 4))
        size = 1 + (order + 1) * width if lore.model else 0
        gram = np.zeros((size + 1, size))  # the last row is room for one sample's features
        gram[-1, :1] = 1
        arrays = (whiten, channels, knobs, counts, recent, gram, np.zeros((3, p, p)))
        return cls(kalman, lore, columns, *arrays, np.zeros(0, np.float32), np.zeros(p))

    def prime(
        self,
        standard: Floats,
        raw: Floats,
        gram: Floats,
        spreads: Floats,
        count: float,
        levels: Floats,
        means: Sequence[Floats],
    ) -> None:
        """Go on from the end of the warm-up, whose rows come standardised and as they were."""
        p, width = self.outputs, self.width
        tail = standard[-len(self.recent) :]
        self.recent[-len(tail) :, :width] = tail
        self.gram[:-1], self.spreads[:] = np.tril(gram), np.tril(spreads)
        self.counts[k.LEARNED] = count
        self.counts[k.LEVEL : k.LEVEL + 3] = levels
        self.channels[k.FAST : k.SLOW + 1, :p] = means
        self.channels[k.LAST] = cleaning.hold(raw)[-1]
        self.channels[k.MOST_REPEATS, :p] = cleaning.repeat_limits(cleaning.hold(raw[:, :p]))

    @property
    def outputs(self) -> int:
        return len(self.absences)

    @property
    def width(self) -> int:
        return int(self.channels.shape[1])

    @property
    def level(self) -> float:
        """The level of q that a healthy stream exceeds now and then."""
        return float(self.knobs[k.CAP] / k.OUTLYING)

    def configure(self, settings: Settings) -> None:
        knobs = self.knobs
        knobs[k.ON_DELAY], knobs[k.OFF_DELAY] = settings.on_delay, settings.off_delay
        knobs[k.QUIET_BELOW], knobs[k.SPIKE] = 1 - settings.deadband, settings.spike
        knobs[k.LEARNS] = not settings.freeze and self.counts[k.LEARNED] > 0
        if "stuck" not in settings.measures:
            self.channels[k.MOST_REPEATS] = math.inf

    def refit(self, settings: Settings) -> None:
        """Fit model, covariances and levels to the sums, and forget some of those."""
        lore, counts = self.lore, self.counts
        learned = counts[k.LEARNED]
        samples = _symmetric(self.spreads) / learned
        kalman = self.kalman
        if lore.model:
            kalman.Sigma_r = covariance.shrink_residual(samples[0], lore.floor, lore.shrinkages[0])
        shares, amounts = covariance.WHITE_SHARES[1:, None, None], lore.shrinkages[1:, None, None]
        shifts = covariance.shrink_shift(samples[1:], kalman.Sigma_r, shares, amounts)
        self.whiten[:] = covariance.whitener(np.concatenate([kalman.Sigma_r[None], shifts]))
        if lore.model:
            ages = int(counts[k.STEP]) - 1 - np.arange(lore.model.order)
            past = self.recent[ages % len(self.recent), : self.width]
            fitted = lore.model.kalman(_symmetric(self.gram[:-1]), kalman.Sigma_r, past)
            fitted.excess = kalman.excess
            self._install(fitted)

        levels = counts[k.LEVEL : k.LEVEL + 3]
        np.maximum(levels, (lore.least_level, 1.0, 1.0), out=levels)
        trust = SHIFT_GAIN / (1 + DOUBT / (learned * np.array(k.WEIGHTS)))
        self.knobs[k.GAIN :] = ("shift" in settings.measures) * trust * levels[0] / levels
        self.knobs[k.GAIN], self.knobs[k.CAP] = 1, k.OUTLYING * levels[0]
        mean_q = float((self.whiten[0] @ samples[0] * self.whiten[0]).sum())
        self.knobs[k.PULL] = covariance.greatest_pull(mean_q, self.outputs)
        self.forget(settings.memory)
        # Thinning must leave many samples for each coefficient of the fit.
        mature = counts[k.LEARNED] >= max(MATURE, 200 * len(self.gram))
        self.knobs[k.STRIDE] = MATURE_STRIDE if mature else 1
        self._schedule(max(round(counts[k.LEARNED] * (0.4 if mature else GROWTH)), SHORTEST))

    def forget(self, memory: float) -> None:
        """Let all that was learned weigh no more than this many samples."""
        if (share := memory / self.counts[k.LEARNED]) < 1:
            self.gram[:-1] *= share
            self.spreads *= share
            self.counts[k.LEARNED] = memory

    def take_kept(self) -> Floats:
        """The scores for a lesson: all but the last few, which trouble may yet claim."""
        count = int(self.counts[k.KEPT])
        scores = self.kept[: count - k.GUARD].astype(float)
        self.kept[: k.GUARD] = self.kept[count - k.GUARD : count]
        self.counts[k.KEPT], self.counts[k.KEPT_ALARMS] = k.GUARD, 0
        return scores

    def can_judge(self, row: Floats) -> bool:
        return bool((np.abs(row[self.columns[: self.outputs]]) < k.HUGE).any())

    def run(self, rows: Floats, out: Floats, stop: int) -> tuple[int, int]:
        """Judge from one to `stop` rows. Returns how many, and the kernel's reason to stop."""
        if not (self.counts[k.STEP] or self.counts[k.LEARNED]):
            first = cleaning.finite(rows[0, self.columns[: self.width]])
            self.kalman.start(first[: self.outputs], np.nan_to_num(first[self.outputs :]))
        if self.kalman.excess is None:
            count, reason = KERNEL.run(rows, out, stop, False, *self.arrays)
            if count:
                self.absences[:] = 0
                return count, k.DONE if reason == k.INCOMPLETE else reason
        self._filter(rows[0])
        return KERNEL.run(rows, out, 1, True, *self.arrays)

    def bridge(self, steps: float) -> None:
        """Allow for readings that never came: this many, or infinity if nobody knows."""
        if steps < math.inf:
            self.kalman.skip(int(steps), self._standard(self.channels[k.LAST])[self.outputs :])
        if self.lore.model:
            # A fit for one step ahead can't be trusted for hundreds, and least so on a channel that
            # wanders far beyond its residual.
            p, gram = self.outputs, self.gram / self.gram[0, 0]
            variances = gram.diagonal()[1 : 1 + p] - gram[1 : 1 + p, 0] ** 2
            wandering = np.maximum(variances / self.kalman.Sigma_r.diagonal(), 2)
            self.kalman.doubt(np.minimum(wandering**2, min(4 * steps, 1e6)))
        elif steps == math.inf:
            self.kalman.doubt(np.full(self.outputs, 1e6))
        self.counts[k.UNLINKED] = self.knobs[k.LAGS]

    def parts(self, measure: int) -> Floats:
        """How far a measure would fall if each output alone were corrected, up to a factor.

        Unlike the terms of the quadratic form these are never negative, and a single faulty sensor
        always has the largest.
        """
        p = self.outputs
        if measure == k.STUCK:
            return (self.channels[k.REPEATS, :p] > self.channels[k.MOST_REPEATS, :p]).astype(float)
        whiten = self.whiten[measure]
        z = whiten @ self.channels[k.RESIDUAL + measure, :p]
        return np.asarray((z / (np.abs(z).max() or 1) @ whiten) ** 2 / (whiten**2).sum(axis=0))

    def twin(self) -> "Judge":
        """A judge in the same state that learns nothing, to try a sample on."""
        twin = copy.copy(self)
        for name in ("channels", "knobs", "counts", "recent", "absences", "_vector"):
            setattr(twin, name, getattr(self, name).copy())
        twin.kalman = copy.copy(self.kalman)
        twin.kalman.x = twin._vector[: len(self.kalman.x)]
        twin.kept, twin.knobs[k.LEARNS], twin.counts[[k.KEPT, k.MARK]] = self.kept[:0], 0, 0
        twin._gather()
        return twin

    def _standard(self, values: Floats) -> Floats:
        return np.asarray((values - self.channels[k.CENTRE]) / self.channels[k.SCALE])

    def _filter(self, row: Floats) -> None:
        """The estimator's step where a channel is missing or the covariance is still widened."""
        p, channels = self.outputs, self.channels
        values = row[self.columns[: self.width]]
        missing = ~(np.abs(values) < k.HUGE)
        values = self._standard(np.where(missing, channels[k.LAST], values)).clip(-k.HUGE, k.HUGE)
        missing = missing[:p]
        y = np.where(missing, math.nan, values[:p])
        wild = math.inf if self.counts[k.WAS_WILD] else k.WILD * self.knobs[k.ALPHA]
        with np.errstate(over="ignore"):
            expected, residual = self.kalman.step(y, values[p:], wild)
        channels[k.PREDICTED, :p], channels[k.RESIDUAL, :p] = (
            expected,
            residual.clip(-k.HUGE, k.HUGE),
        )
        self.absences[:] = (self.absences + 1) * missing
        learning = self.knobs[k.LEARNS] and self.counts[k.SINCE] >= k.HOLD + k.GUARD
        if missing.any() and learning and not self.counts[k.UNLINKED]:
            # The residual has only the likeliest value of a missing channel: add its variance.
            precision = self.whiten[0][:, missing].T @ self.whiten[0][:, missing]
            unseen = np.zeros((p, p))
            unseen[np.ix_(missing, missing)] = np.linalg.inv(precision)
            self.spreads += covariance.WHITE_SHARES[:, None, None] * np.tril(unseen)

    def _schedule(self, interval: int) -> None:
        self.knobs[k.DUE] = interval = min(interval, LONGEST)
        if len(self.kept) < (room := interval + 2 * k.GUARD + k.BRIEF + k.HOLD + 1):
            self.kept = np.pad(self.kept, (0, room - len(self.kept)))
            self._gather()

    def _install(self, kalman: Kalman) -> None:
        self._transition, self._entries = kalman.transition()
        outputs, inputs = self._transition.shape
        self._vector = np.zeros(inputs + outputs)
        self._vector[: len(kalman.x)], self._vector[inputs - 1] = kalman.x, 1
        kalman.x = self._vector[: len(kalman.x)]  # one estimate, shared with the kernel
        self.kalman = kalman
        self._gather()

    def _gather(self) -> None:
        self.arrays: tuple[Any, ...] = (
            *(self.columns, self._entries, self._transition, self._vector, self.whiten),
            *(
                self.channels,
                self.knobs,
                self.counts,
                self.recent,
                self.gram,
                self.spreads,
                self.kept,
            ),
        )

    def watch(self, column: int) -> None:
        """Have the kernel report when a column that the model lacks holds a value."""
        self.columns = np.append(self.columns, column)
        self._gather()


def _symmetric(lower: Floats) -> Floats:
    return lower + lower.mT - lower * np.eye(lower.shape[-1])
