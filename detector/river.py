"""tailfence inside river's pipelines."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np
from river import base

from detector.detector import HostedDetector
from detector.learning import refit_interval
from detector.names import match
from detector.plant import Model
from detector.settings import Settings, settings_from
from detector.threshold import LiveThreshold, Promise

__all__ = ["MomentDetector", "MomentFilter"]


class MomentDetector(base.AnomalyDetector):
    """The whole detector, as a river anomaly detector. A score above 1 is an alarm.

    River wants a number, so the score is 0 in the warm-up: `warming` tells that from health.

    Parameters
    ----------
    rate
        The promised share of healthy samples that alarm.
    warmup
        The samples learned before any is scored.
    model
        A plant model. With none, one is learned.
    settings
        Further fields of `detector.Settings`.

    Examples
    --------
    >>> detector = MomentDetector(warmup=100)
    >>> for flow in np.random.default_rng(0).normal(20, 1, 300):
    ...     detector.learn_one({"flow": flow})
    >>> detector.score_one({"flow": 20.5}) > 1, detector.score_one({"flow": 30}) > 1
    (False, True)
    """

    def __init__(
        self,
        rate: float = 0.01,
        warmup: int = Settings.warmup,
        model: Model | None = None,
        settings: dict[str, Any] | None = None,
    ) -> None:
        self.rate, self.warmup, self.model, self.settings = rate, warmup, model, settings
        settings_from({"rate": rate, "warmup": warmup, **(settings or {})})
        self._detector: HostedDetector | None = None

    @property
    def warming(self) -> bool:
        return self._detector is None or self._detector.status().state == "warming"

    def learn_one(self, x: dict[Hashable, Any]) -> None:
        values = _by_name(x)
        if self._detector is None and values:
            settings = {"warmup": self.warmup, "model": self.model, **(self.settings or {})}
            names = list(values) if self.model else sorted(values)
            self._detector = HostedDetector(names, self.rate, **settings)
        if self._detector is not None:
            if new := values.keys() - self._detector.channels:
                names = list(values)
                taken = {names[j] for j in match(self._detector.channels, names) if j is not None}
                for name in sorted(new - taken):
                    self._detector.add_channel(name)
            self._detector.process(values)

    def score_one(self, x: dict[Hashable, Any]) -> float:
        return (self._detector and self._detector.peek(_by_name(x))) or 0.0


class MomentFilter(base.AnomalyFilter):
    """The k-moment threshold on the scores of any river anomaly detector.

    The moments are those of each score's excess over a high level of the warm-up's, so that scores
    may be negative, or crowd against a ceiling. Each is taken before its sample is learned.

    Parameters
    ----------
    anomaly_detector
        The detector whose scores are judged.
    rate
        The promised share of healthy samples that are classified as anomalous.
    warmup
        The scores gathered before any is classified as anomalous.
    order
        The number of moments.
    protect_anomaly_detector
        Whether anomalous samples are kept from the detector. The threshold learns them, clipped.
    """

    def __init__(
        self,
        anomaly_detector: base.AnomalyDetector,
        rate: float = 0.01,
        warmup: int = Settings.warmup,
        order: int = Settings.order,
        protect_anomaly_detector: bool = True,
    ) -> None:
        super().__init__(anomaly_detector, protect_anomaly_detector)
        self.rate, self.warmup, self.order = rate, warmup, order
        settings = Settings(rate=rate, warmup=warmup, order=order)
        promise = Promise(rate, settings.confidence, settings.order, settings.memory, 1e-100)
        self._live = LiveThreshold.blank(promise)
        self._scores: list[float] = []
        self._due, self._origin = warmup, 0.0

    @property
    def threshold(self) -> float:
        """Infinite in the warm-up."""
        return self._origin + self._live.threshold

    def classify(self, score: float) -> bool:
        return bool(score > self.threshold)

    def predict_one(self, x: dict[Hashable, Any], **kwargs: Any) -> bool:
        """Whether a sample is anomalous."""
        return self.classify(self.score_one(x, **kwargs))

    def learn_one(self, *args: Any, **learn_kwargs: Any) -> None:
        score = self.score_one(*args)
        if not (self.protect_anomaly_detector and self.classify(score)):
            self.anomaly_detector.learn_one(*args, **learn_kwargs)
        # River's detectors answer 0 until they are ready, and such scores say nothing of the tail.
        if not math.isnan(score) and (score or self._scores or self._live.calibrations):
            self._scores.append(min(max(score, -1e100), 1e100))
        if len(self._scores) >= self._due:
            scores, self._scores = np.array(self._scores), []
            if not self._live.calibrations:
                self._origin = float(np.quantile(scores, max(1 - max(10 * self.rate, 0.1), 0.5)))
            excess = np.maximum(scores - self._origin, 0)
            self._live.learn(excess, float(np.quantile(excess, 0.98)))
            self._due = refit_interval(self._live.scores.count, mature=False)

    @classmethod
    def _unit_test_params(cls) -> Any:
        yield {"anomaly_detector": MomentDetector(warmup=50), "warmup": 50}


def _by_name(x: dict[Hashable, Any]) -> dict[str, Any]:
    return {str(name): value for name, value in x.items() if not isinstance(value, str)}
