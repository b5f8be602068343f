"""Is this behaviour familiar? Each channel's features, beside the memory of what they have been."""

from detector.novelty.features import FEATURES, Feature
from detector.novelty.novelty import Novelty
from detector.novelty.readings import MEDIAN_LAG, Readings
from detector.novelty.states import States
from detector.novelty.symptom import Condition, Kind, Symptom

__all__ = [
    "FEATURES",
    "MEDIAN_LAG",
    "Condition",
    "Feature",
    "Kind",
    "Novelty",
    "Readings",
    "States",
    "Symptom",
]
