"""What is watched in each channel: a file for each feature, behind the interface `Feature`."""

from detector.novelty.features.daily import Daily
from detector.novelty.features.dwell import Dwell
from detector.novelty.features.feature import Feature
from detector.novelty.features.level import Level, Mean
from detector.novelty.features.noise import Noise
from detector.novelty.features.relation import Relation
from detector.novelty.features.step import Step

__all__ = ["FEATURES", "Dwell", "Feature", "Level", "Step"]

FEATURES: dict[str, type[Feature]] = {
    kind.name: kind for kind in (Level, Mean, Step, Noise, Dwell, Daily, Relation)
}
