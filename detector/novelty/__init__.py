"""Is this behaviour familiar? Envelopes of the channels' features and the estimator's trouble."""

from detector.novelty.features import FEATURES, Feature
from detector.novelty.novelty import Novelty

__all__ = ["FEATURES", "Feature", "Novelty"]
