"""The live threshold: the statistic's moments, and the k-moment bound on them."""

from detector.threshold.accumulator import Accumulator
from detector.threshold.live import LiveThreshold, Promise
from detector.threshold.threshold import Threshold

__all__ = ["Accumulator", "LiveThreshold", "Promise", "Threshold"]
