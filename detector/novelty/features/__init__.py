"""What is watched in each channel: a file for each feature, behind the interface `Feature`."""

from detector.novelty.features.absence import Absence
from detector.novelty.features.daily import Daily
from detector.novelty.features.drift import Drift
from detector.novelty.features.dwell import Dwell
from detector.novelty.features.feature import Feature, StateFeature
from detector.novelty.features.level import Level, Mean
from detector.novelty.features.modes import Modes
from detector.novelty.features.noise import Noise
from detector.novelty.features.relation import Relation
from detector.novelty.features.rest import Rest
from detector.novelty.features.state import Unseen
from detector.novelty.features.stay import Stay
from detector.novelty.features.step import Step
from detector.novelty.features.switching import Switching
from detector.novelty.features.trouble import Trouble

__all__ = [
    "FEATURES",
    "TIMED",
    "Absence",
    "Drift",
    "Dwell",
    "Feature",
    "Level",
    "Mean",
    "Modes",
    "StateFeature",
    "Stay",
    "Step",
    "Switching",
    "Trouble",
    "Unseen",
]

TIMED = (Unseen, Stay, Switching)  # whose blocks are lengths of time

# The plainest first, and the jumps last.
_LEVELS = (Level, Modes, Dwell, Mean, Drift, Noise, Daily, Relation, Rest)
FEATURES: dict[str, type[Feature]] = {
    kind.name: kind for kind in (*_LEVELS, Absence, *TIMED, Step, Trouble)
}
