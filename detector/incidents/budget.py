"""A budget of notices that holds for any data: a bar that rises with each, and sinks with time.

A notice needs a severity above STEP ** debt, and adds 1 to that debt. Repeats have a debt of their
own, so that they hide nothing new, and their bar rises by REPEAT_STEP. Each interval of the budget
takes 1 off the two together. What is left over is credit, and lowers the bar as far as INSIDE. Over
a time T, with S the greatest severity in it,

    notices < T / interval + (1 + log(S / INSIDE) / log STEP) + (1 + log S / log REPEAT_STEP)

and what has been forgiven. Under the paper's rule every notice counts as a repeat.
Limits, labelled faults, silences and the rise of an incident's priority are outside the budget.
"""

import math

from detector.compiled import State, compiled, derived, state
from detector.constants import FORGIVEN, GROSS, INSIDE, REPEAT_STEP, STEP

CREDIT = math.log(1 / INSIDE, STEP)


@state
class Budget(State):
    """`latest` is the latest time seen, so that samples out of order repay nothing twice.

    The times have been `behind` it since that one. Once they have gone on so for an interval, they
    are the clock, or one wrong date in the future would keep the bar up for ever.
    """

    debt: float = 0.0
    repeats: float = 0.0
    latest: float = math.nan
    behind: float = math.nan
    per_second: float = derived(math.inf)
    per_sample: float = derived(math.inf)
    untimed: float = derived(math.inf)

    def configure(self, per_second: float, per_sample: float, untimed: float) -> None:
        """Notices for each second, at most for each sample, and for a sample with no time."""
        self.per_second, self.per_sample, self.untimed = per_second, per_sample, untimed

    @compiled
    def bar(self, repeated: bool, slight: bool) -> float:
        """A `slight` repeat must also clear both debts at the steeper rate."""
        steep = math.exp(min((self.debt + repeated * self.repeats) * math.log(STEP), 700.0))
        return max(math.pow(REPEAT_STEP, self.repeats), slight * steep) if repeated else steep

    @compiled
    def advance(self, time: float, samples: float, is_sample: bool) -> None:
        """The time since the last moment is worth so many `samples`."""
        repaid = self.untimed if is_sample or self.untimed == math.inf else 0.0
        if self.per_second < math.inf and samples and not math.isnan(time):
            repaid = min(self._passed(time) * self.per_second, self.per_sample * samples)
        if repaid == math.inf:
            self.debt = self.repeats = 0.0
        elif self.repeats and repaid > self.debt:
            self.repeats, self.debt = (
                max(self.repeats - repaid + max(self.debt, 0.0), 0.0),
                min(self.debt, 0.0),
            )
        else:
            self.debt = max(self.debt - repaid, -CREDIT)

    @compiled
    def least(self) -> float:
        """The severity above which anything is unfamiliar: less than 1 while there is credit."""
        return math.pow(STEP, self.debt) if self.debt < 0 else 1.0

    @compiled
    def forgive(self) -> None:
        self.debt = max(self.debt - FORGIVEN, min(self.debt, 0.0))

    @compiled
    def spend(self, severity: float, repeated: bool) -> None:
        """A wild value counts with the repeats if it clears their bar, so that it dulls nothing."""
        repeated |= severity > max(GROSS * GROSS, self.bar(True, False))
        self.repeats, self.debt = self.repeats + repeated, self.debt + (not repeated)

    @compiled
    def _passed(self, time: float) -> float:
        start = self.latest
        if time < self.latest:
            start = self.behind = self.behind if self.behind <= time else time
            if (time - start) * self.per_second < 1:
                return 0.0
        self.latest, self.behind = time, math.nan
        return time - start if time > start else 0.0
