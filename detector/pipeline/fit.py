"""The stages that belong to one model, and go with it when a new normal is learned."""

from collections.abc import Collection, Sequence
from dataclasses import field
from typing import Self

import numpy as np

from detector.compiled import KERNEL, Job, State, compiled, derived, state, subroutine
from detector.estimate import Estimator, HeldOut
from detector.learning import Admission, Policy
from detector.measures import Measures
from detector.novelty import Novelty
from detector.prepare import Presence, Sample


@state
class Fit(State):
    """`misfit` says why a given model did not fit its warm-up, if it did not."""

    sample: Sample
    presence: Presence
    estimator: Estimator
    measures: Measures
    policy: Policy = field(default_factory=Policy)
    admission: Admission = field(default_factory=Admission)
    misfit: str | None = None

    @classmethod
    def start(
        cls,
        estimator: Estimator,
        measures: Collection[str],
        columns: Sequence[int],
        unmodelled: Sequence[int] = (),
        held_out: HeldOut | None = None,
        misfit: str | None = None,
    ) -> Self:
        """With no warm-up it knows nothing beyond its estimator, and so watches q alone."""
        p, width = len(estimator.innovation.r), len(columns)
        centre, scale, waits, admission = np.zeros(width), np.ones(width), np.zeros(0), Admission()
        if held_out is not None:
            warmup, fitted = held_out.warmup, estimator.autoregression
            centre, scale, waits = warmup.centre, warmup.scale, held_out.waits
            learned, lags = float(warmup.usable.sum()), fitted.order if fitted else 0
            admission = Admission(learned=learned, lags=lags, tail=warmup.tail)
        return cls(
            sample=Sample(
                columns=np.array(columns), outputs=p, centre=centre, scale=scale, waits=waits
            ),
            presence=Presence(absences=np.zeros(p), unmodelled=np.array(unmodelled, np.int64)),
            estimator=estimator,
            measures=Measures.blank(measures, p),
            admission=admission,
            misfit=misfit,
        )

    @property
    def outputs(self) -> list[int]:
        return list(self.sample.columns[: self.sample.outputs].tolist())

    @compiled
    def interrupt(self, steps: float) -> None:
        """Allow for readings that never came."""
        self.estimator.bridge(steps)
        self.admission.interrupt()

    @subroutine
    def refit(self, memory: float) -> int:
        """Fit model, covariances and levels to the sums, and forget some of those.

        Returns the samples until the next refit.
        """
        estimator, mean_q = self.estimator, self.estimator.refit()
        level = self.measures.refit(estimator.innovation, mean_q)
        self.forget(memory)
        regressors = 0 if estimator.autoregression is None else len(estimator.autoregression.gram)
        return self.admission.refit(level, regressors + 1)

    @subroutine
    def forget(self, memory: float) -> None:
        """Let all that was learned weigh no more than this many samples."""
        self.estimator.forget(memory)
        self.measures.forget(memory)
        self.admission.forget(memory)


def refit(fit: Fit, memory: float, trusted: float, novelty: Novelty | None) -> int:
    """With the relations, and on no more than the `trusted` samples. Returns those to the next."""
    job = _Refit(fit=fit, memory=memory, trusted=trusted, novelty=novelty)
    KERNEL.run(job, 0, 1)
    return job.interval


@state
class _Refit(Job):
    fit: Fit
    memory: float
    trusted: float
    novelty: Novelty | None
    interval: int = derived(0)

    @subroutine
    def run(self, start: int, stop: int) -> tuple[int, bool]:
        self.fit.forget(self.trusted)
        self.interval = self.fit.refit(self.memory)
        if self.novelty is not None:
            self.novelty.refit()
        return stop, False

    def cost(self, start: int, stop: int) -> float:
        return self.fit.estimator.refit_cost()
