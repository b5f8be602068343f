"""Is this behaviour familiar? Envelopes of the channels' features and the estimator's trouble."""

from detector.novelty.excursions import INSIDE
from detector.novelty.features import FEATURES, Feature
from detector.novelty.novelty import Novelty
from detector.novelty.symptom import Symptom

__all__ = ["FEATURES", "INSIDE", "Feature", "Novelty", "Symptom"]
