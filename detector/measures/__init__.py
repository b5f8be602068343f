"""What is watched in the innovations: a file for each measure, behind the interface `Measure`."""

from detector.measures.combined import Measures
from detector.measures.measure import Measure
from detector.measures.registry import MEASURES, NAMES
from detector.measures.stretch import Stretch

__all__ = ["MEASURES", "NAMES", "Measure", "Measures", "Stretch"]
