"""What is watched in each channel: a file for each feature, behind the interface `Feature`."""

from detector.novelty.features.daily import Daily
from detector.novelty.features.drift import Drift
from detector.novelty.features.dwell import Dwell
from detector.novelty.features.feature import Feature
from detector.novelty.features.level import Level, Mean
from detector.novelty.features.modes import Modes
from detector.novelty.features.noise import Noise
from detector.novelty.features.relation import Relation
from detector.novelty.features.step import Step
from detector.novelty.features.trouble import Trouble

__all__ = ["FEATURES", "Drift", "Dwell", "Feature", "Level", "Mean", "Modes", "Step", "Trouble"]

# The plainest first, and the jumps last.
FEATURES: dict[str, type[Feature]] = {
    kind.name: kind
    for kind in (Level, Modes, Dwell, Mean, Drift, Noise, Daily, Relation, Step, Trouble)
}
