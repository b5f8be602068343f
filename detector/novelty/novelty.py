"""How unfamiliar a stream is now, and how much of that would be news to a person."""

import copy
import math
from typing import Self

import numpy as np

from detector.arrays import Floats, Matrix, Vector
from detector.compiled import KERNEL, Job, State, compiled, derived, state, subroutine
from detector.estimate import Innovation
from detector.novelty.excursions import GRAVER, INSIDE, NOTABLE, Excursions
from detector.novelty.features import FEATURES, Dwell, Feature, Level, Step
from detector.novelty.features.feature import HIGH, LOW, TRUSTED
from detector.novelty.readings import MEDIAN_LAG, Readings
from detector.novelty.trouble import Trouble

LATE, SHORTEST_BLOCK = 0.04, 20  # a block is this share of the stream's age, or of its memory
MEMORY = 28 * 86_400  # seconds at the least, so that what happens every week stays familiar
# A lone excursion is familiar for long enough that a daily one is met again, and these samples.
LAPSE, LAPSE_SAMPLES, LAPSE_UNTIMED = 1.4 * 86_400, 300, 1000
CYCLES = 3  # of a declared season, in which the envelopes only learn what it already explains
SWITCH = 0.25  # of a channel's range: a step from one mode to another
RECOVERY = 30  # samples after a channel's return, in which the estimator's trouble is expected


@state
class Novelty(State):
    """After a sample, `severities` has each channel's, and `severity` the stream's.

    `news` is the severity of what has not been told, on the channel `newest` or in the trouble.
    `open` excursions go on, and one that was `adopted` has just become the new normal. None does
    while they are `held`. `least` has each channel's least rise and least fall that are told.
    """

    readings: Readings
    by_name: dict[str, Feature]
    excursions: Excursions
    trouble: Trouble
    trouble_told: float = 0.0
    open: int = 0
    count: int = 0
    block_end: int = SHORTEST_BLOCK
    aged_at: int = 0
    recovered_at: int = -RECOVERY
    to_known_mode: bool = False
    held: bool = False
    features: tuple[Feature, ...] = derived()
    level: Level = derived()
    step: Step = derived()
    dwell: Dwell = derived()
    severities: Vector = derived()
    least: Matrix = derived()
    severity: float = derived(0.0)
    news: float = derived(0.0)
    newest: int = derived(-1)
    adopted: bool = derived(False)
    memory: float = derived(math.inf)
    lapse: float = derived(math.inf)
    patience: float = derived(math.inf)
    off_delay: float = derived(1.0)
    silent_for: float = derived(0.0)

    def __post_init__(self) -> None:
        p = len(self.readings.columns)
        self.by_name = {n: self.by_name.get(n) or kind.blank(p) for n, kind in FEATURES.items()}
        self.features, self.severities = tuple(self.by_name.values()), np.zeros(p)
        self.least = np.zeros((2, p))
        self.level, self.step, self.dwell = (self.by_name[k.name] for k in (Level, Step, Dwell))  # type: ignore[assignment]

    @classmethod
    def blank(cls, columns: list[int]) -> Self:
        excursions, trouble = Excursions.blank(len(columns)), Trouble.blank(len(columns))
        return cls(
            readings=Readings.blank(columns), by_name={}, excursions=excursions, trouble=trouble
        )

    def widened(self, columns: list[int]) -> Self:
        """With further channels, of which it knows nothing yet."""
        wider = self.blank(columns)
        _copy_into(wider, self)
        return copy.deepcopy(wider)  # which derives anew what follows from the copied fields

    def configure(
        self, memory: int, period: float, patience: float, off_delay: int, cycle: float
    ) -> None:
        """`period` is NaN if it is not known. An excursion that outlasts `patience` is adopted.

        `cycle` is the length of a declared season, or 0.
        """
        self.silent_for = cycle and (CYCLES * cycle / period if period > 0 else math.inf)
        self.memory = max(memory, MEMORY / period) if period > 0 else memory
        self.lapse = max(LAPSE / period, LAPSE_SAMPLES) if period > 0 else LAPSE_UNTIMED
        self.patience, self.off_delay = patience, off_delay

    def set_least_changes(self, by_column: Floats) -> None:
        self.least = by_column[:, self.readings.columns]

    @compiled
    def hold(self, held: bool) -> None:
        self.held = held

    @subroutine
    def observe(self, row: Floats, time: float, after_gap: bool) -> None:
        """Take the channels of a row."""
        readings = self.readings
        readings.read(row, time, after_gap)
        self.count += 1
        self.severity, self.news, self.newest, self.adopted = 0.0, 0.0, -1, False
        for j in range(len(self.severities)):
            self.severities[j] = 0.0
            if readings.count[j] == 1 and not math.isnan(readings.value[j]):
                self._forget(j)
            if self.excursions.returns(j, readings.earlier[j, 1], readings.value[j]):
                self._recover(j)
        if self.count == self.recovered_at + MEDIAN_LAG:
            self._let_go()
        beyond = False
        for i in range(len(self.features)):
            beyond |= self.features[i].observe(readings)
        if (beyond or self.open) and self.count > self.silent_for:
            self._weigh()
        if self.count >= self.block_end:
            self._close_block()

    @compiled
    def observe_trouble(
        self,
        score: float,
        calibrated: bool,
        innovation: Innovation,
        persistent: bool,
        in_episode: bool,
    ) -> None:
        """Take the estimator's verdict on the same row. Only `persistent` alarms are ever told."""
        trouble = self.trouble
        trouble.observe(score, calibrated, innovation, in_episode, self._lapse())
        if self._is_recovering():
            trouble.excuse(self.to_known_mode)
        if not trouble.count:
            self.trouble_told = 0.0
        elif persistent:
            self.severity = max(self.severity, trouble.severity)
            if trouble.severity > GRAVER * self.trouble_told and self._is_apart(trouble.severity):
                self.news, self.newest = trouble.severity, -1

    @subroutine
    def _is_apart(self, severity: float) -> bool:
        """While a channel is out or just back, the estimator's trouble is more of the same."""
        for j in range(len(self.severities)):
            if self.excursions.age[j] and self.excursions.back[j] < RECOVERY:
                return False
        return severity > (NOTABLE if self.trouble_told else 1.0)

    @subroutine
    def tell(self) -> None:
        """A person has just been told: all that is out now belongs to that notice."""
        self.trouble_told = max(self.trouble_told, self.trouble.severity)
        for j in range(len(self.severities)):
            if self.excursions.age[j]:
                self.excursions.tell(
                    j, self.severities[j], self.level.severity[j], self._outside(j)
                )

    def adopt(self) -> None:
        """What is going on is the new normal."""
        for j in np.flatnonzero(self.excursions.age).tolist():
            self._adopt(j)
        self.open = 0
        self.trouble.close(self._lapse())

    def refit(self) -> None:
        for feature in self.features:
            feature.refit()

    def train(self, rows: Floats, times: Floats) -> None:
        """Learn healthy rows that were recorded apart."""
        for start in range(0, len(rows), step := max(len(rows) // 10, TRUSTED)):
            self.learn(rows[start : start + step], times[start : start + step])
            self.refit()
        self.adopt()

    def learn(self, rows: Floats, times: Floats) -> None:
        """Observe rows of which nobody is to be told."""
        KERNEL.run(_Training(novelty=self, rows=rows, times=times), 0, len(rows))

    def describe(self, j: int, name: str, period: float) -> tuple[Feature, str]:
        """The feature by which a channel is most unfamiliar, and its sentence."""
        feature = next(f for f in self.features if f.severity[j] == self.severities[j])
        name = f"the rise of {name}" if self.readings.is_total[j] else name
        return feature, feature.describe(self.readings, j, name, period)

    def normal_range(self) -> Floats:
        """Rows of the least and greatest lasting level; NaN for a total, or if none is known."""
        envelope = self.level.envelope
        high, low = np.maximum(envelope.settled, envelope.older).T
        return np.where((high > -math.inf) & (self.readings.is_total == 0), [-low, high], math.nan)

    def cost(self, samples: int) -> float:
        p = len(self.severities)
        return samples * (100 + p * (15 * len(self.features) + p))

    @subroutine
    def _weigh(self) -> None:
        """Open and close the excursions, and find the severity and the news."""
        excursions, self.open = self.excursions, 0
        for j in range(len(self.severities)):
            abrupt, lasting = self._severities(j, False)
            severity = self.severities[j] = max(abrupt, lasting)
            # A young channel is known so little that only a jump to a new level is surely a fault.
            samples = self.readings.count[j] - excursions.age[j]
            if not excursions.age[j]:
                if (severity if samples > TRUSTED else min(abrupt, lasting)) <= 1:
                    continue
                familiar = self.level.envelope.familiar
                excursions.open(
                    j, -familiar[j, LOW], familiar[j, HIGH], self.readings.earlier[j, 3]
                )
            excursions.advance(j, severity)
            # One that is twice as long as all before it has lasted too.
            patience = min(self.patience, 2 * samples) if self.patience < math.inf else math.inf
            lasted = excursions.age[j] > patience and not self.held
            is_back = excursions.back[j] >= self.off_delay
            if is_back and (lasted or excursions.is_over(j, self._longest_in_a_mode(j))):
                self._close(j)
            elif lasted:
                self._adopt(j)
                self.adopted = True
            else:
                self.open += 1
                if self.least[0, j] or self.least[1, j]:
                    abrupt, lasting = self._severities(j, True)
                    severity = self.severities[j] = max(abrupt, lasting)
                self.severity = max(self.severity, severity)
                further = lasting if excursions.told[j] else severity
                if (
                    excursions.is_news(j, further, self.level.severity[j], self._outside(j))
                    and further > self.news
                ):
                    self.news, self.newest = further, j

    @compiled
    def _severities(self, j: int, that_matter: bool) -> tuple[float, float]:
        """The gravest of a channel's abrupt features, and of its lasting ones."""
        abrupt = lasting = 0.0
        for i in range(len(self.features)):
            feature = self.features[i]
            if that_matter and not (feature.severity[j] and self._matters(feature, j)):
                continue
            if not feature.abrupt:
                lasting = max(lasting, feature.severity[j])
            elif not (self._is_recovering() and self.excursions.high[j] < math.inf):
                abrupt = max(abrupt, feature.severity[j])
        return abrupt, lasting

    @subroutine
    def _matters(self, feature: Feature, j: int) -> bool:
        change, rise, fall = feature.change(self.readings, j), self.least[0, j], self.least[1, j]
        if not feature.directed:
            return bool(change >= min(rise, fall))
        before, levels = self.readings.earlier[j, 3], self.level.envelope
        was_out = (
            -before > levels.lasting(j, LOW) if change > 0 else before > levels.lasting(j, HIGH)
        )
        if feature.abrupt and was_out:  # it only comes back from a change that did not matter
            return False
        return bool(change >= rise or -change >= fall)

    @subroutine
    def _close(self, j: int) -> None:
        for i in range(len(self.features)):
            self.features[i].recover(self.readings, j)
            self.features[i].envelope.close_excursion(j, self._lapse())
        self.excursions.close(j)

    @subroutine
    def _adopt(self, j: int) -> None:
        self._close(j)
        self.excursions.move(j, True)
        for i in range(len(self.features)):
            self.features[i].adopt(j)

    @subroutine
    def _recover(self, j: int) -> None:
        """A return from a new normal is to a mode that was seen before."""
        moved = self.excursions.moved[j] > 0
        self.to_known_mode = moved or (self.to_known_mode and self._is_recovering())
        self.recovered_at = self.count
        self.excursions.move(j, False)
        for i in range(len(self.features) * moved):
            self.features[i].adopt(j)

    @subroutine
    def _let_go(self) -> None:
        """After a recovery, running means need not wait to forget the fault."""
        for j in range(len(self.severities)):
            if self.excursions.age[j] and self.excursions.is_home(j, self.readings.median[j]):
                for i in range(len(self.features)):
                    self.features[i].recover(self.readings, j)

    @subroutine
    def _close_block(self) -> None:
        self.block_end = self.count + max(int(LATE * min(self.count, self.memory)), SHORTEST_BLOCK)
        aged = self.count - self.aged_at >= self.memory
        if aged:
            self.aged_at = self.count
        for j in range(len(self.severities)):
            if aged:
                self.trouble.envelope.age(j)
            if not self.trouble.count:
                self.trouble.envelope.close_block(j, self.count)
            for i in range(len(self.features)):
                if aged:
                    self.features[i].envelope.age(j)
                if not self.excursions.age[j]:
                    self.features[i].close_block(j, self.count, self.readings.count[j])

    @subroutine
    def _forget(self, j: int) -> None:
        for i in range(len(self.features)):
            self.features[i].forget(j)
        self.excursions.close(j)

    @subroutine
    def _longest_in_a_mode(self, j: int) -> float:
        """A channel has modes if it is known to jump across much of its range."""
        longest, jump = self.dwell.longest_anywhere(j), self.step.envelope.lasting(j, 0)
        return longest if jump > SWITCH * self.dwell.width[j] else min(longest, RECOVERY)

    @subroutine
    def _outside(self, j: int) -> int:
        """A bit for each feature by which a channel is not back inside."""
        bits = 0
        for i in range(len(self.features)):
            if self.features[i].severity[j] > INSIDE:
                bits |= 1 << i
        return bits

    @compiled
    def _lapse(self) -> float:
        return self.count + self.lapse

    @compiled
    def _is_recovering(self) -> bool:
        return self.count - self.recovered_at < RECOVERY


def _copy_into(wider: State, narrower: State) -> None:
    for name in narrower.stored:
        old, new = getattr(narrower, name), getattr(wider, name)
        if isinstance(old, np.ndarray):
            new[tuple(map(slice, old.shape))] = old
        elif isinstance(old, State):
            _copy_into(new, old)
        elif isinstance(old, dict):
            for key in old:
                _copy_into(new[key], old[key])
        else:
            setattr(wider, name, old)


@state
class _Training(Job):
    novelty: Novelty
    rows: Matrix
    times: Vector

    @compiled
    def run(self, start: int, stop: int) -> tuple[int, bool]:
        for t in range(start, stop):
            self.novelty.observe(self.rows[t], self.times[t], False)
        return stop, False

    def cost(self, start: int, stop: int) -> float:
        return self.novelty.cost(stop - start)
