"""The interface of a measure."""

from typing import ClassVar, Self

import numpy as np

from detector.arrays import Floats
from detector.compiled import State, compiled, derived, state, subroutine
from detector.estimate import HeldOut, Innovation
from detector.learning import Admission
from detector.prepare import Sample
from detector.verdicts import Blame
from detector.wording import Caption, Finding

# A measure with memory is held to this score, so that it falls soon after its cause has gone.
WINDUP = 1.2


@state
class Measure(State):
    """Gives each sample a value that is large if the sample is faulty in one way.

    `gain` scales that value to the unit of q, so that all measures share one threshold. A measure
    needs `blank`, `score` and `blame`; the other methods do nothing until they are overridden.
    """

    name: ClassVar[str]  # in events and in snapshots
    setting: ClassVar[str]  # in the setting `measures`
    kind: ClassVar[str] = "anomaly"  # of the incidents that it raises

    gain: float = 0.0
    smoothed: bool = derived(False)  # whether one cause makes it alarm many times in a row

    @classmethod
    def blank(cls, outputs: int) -> Self:
        """One that knows nothing. It must not alarm before it has learned, as the stream runs."""
        raise NotImplementedError

    def warm_up(self, held_out: HeldOut) -> Floats:
        """Learn a warm-up, and go on from its end. Returns each row's held-out value."""
        return np.zeros(len(held_out.q))

    @compiled
    def score(self, sample: Sample, innovation: Innovation, threshold: float) -> float:
        """The sample's value. This may write to `derived` fields, and to no others."""
        return 0.0

    @compiled
    def advance(self, sample: Sample, threshold: float, admission: Admission) -> None:
        """Move on past the sample just scored, and learn from the one that is admitted, if any."""

    @compiled
    def learn_missing(self, sample: Sample, innovation: Innovation) -> None:
        """Allow for the variance that the present sample's missing channels leave unseen."""

    @subroutine
    def refit(self, innovation: Innovation, level: float, mean_q: float) -> None:
        """Put what has been learned to use, and set the gain. Healthy q seldom exceeds `level`."""

    @subroutine
    def forget(self, memory: float) -> None:
        """Let all that was learned weigh no more than this many samples."""

    def describe(self, blamed: Blame, said: Caption) -> Finding:
        """Words for a person, on the channel that is most to blame."""
        return Finding(
            f"is {said.amount(blamed.value)}", f"{said.amount(blamed.expected)} was expected"
        )

    @compiled
    def frozen(self, sample: Sample) -> tuple[int, float]:
        """For a measure of the kind `stuck`: the output that it alarms on, and its repeats."""
        return -1, 0.0

    def blame(self, innovation: Innovation) -> Floats:
        """Each output's part in the last value, up to a factor. None is negative."""
        raise NotImplementedError
