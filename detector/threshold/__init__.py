"""The live threshold: the statistic's moments, and the k-moment bound that `calibration` solves."""

from detector.threshold.threshold import Promise, Threshold

__all__ = ["Promise", "Threshold"]
