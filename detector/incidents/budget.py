"""A budget of notices that holds for any data: a bar that rises with each, and sinks with time.

A notice needs a severity above STEP ** debt. Each adds 1 to the debt, and each interval of the
budget takes 1 off it. Over a time T, with S the greatest severity in it,

    notices < T / interval + 1 + log S / log STEP

And after a notice of severity s the bar is below STEP × s, so a fault that much graver is told.
"""

import math

from detector.compiled import State, compiled, derived, state

STEP = 1.3


@state
class Budget(State):
    """`latest` is the latest time seen, so that samples out of order repay nothing twice.

    A time more than an interval before it starts the clock anew, or one wrong date in the future
    would keep the bar up for ever.
    """

    debt: float = 0.0
    latest: float = math.nan
    per_second: float = derived(math.inf)
    per_sample: float = derived(math.inf)
    untimed: float = derived(math.inf)

    def configure(self, per_second: float, per_sample: float, untimed: float) -> None:
        """Notices for each second, at most for each sample, and for a sample with no time."""
        self.per_second, self.per_sample, self.untimed = per_second, per_sample, untimed

    @property
    def bar(self) -> float:
        return math.pow(STEP, self.debt)

    @compiled
    def advance(self, time: float) -> None:
        repaid = self.untimed
        if self.per_second < math.inf and not math.isnan(time):
            passed = time - self.latest if time > self.latest else 0.0
            repaid = min(passed * self.per_second, self.per_sample)
            if not 0 < (self.latest - time) * self.per_second < 1:
                self.latest = time
        self.debt = max(self.debt - repaid, 0.0)

    @compiled
    def admits(self, severity: float) -> bool:
        return severity > 1 and math.log(severity) > self.debt * math.log(STEP)

    @compiled
    def spend(self) -> None:
        self.debt += 1
