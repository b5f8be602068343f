"""One named stream in front of its detector: the same for a live feed and for a recording."""

from streams.named.detector import NamedDetector, Notice, moment, origin_of

__all__ = ["NamedDetector", "Notice", "moment", "origin_of"]
