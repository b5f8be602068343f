"""One named stream in front of its detector: the same for a live feed and for a recording."""

from streams.named.captions import Naming
from streams.named.detector import NamedDetector, Notice, moment, origin_of
from streams.named.reasons import BECAUSE
from streams.named.titles import parent_of

__all__ = ["BECAUSE", "NamedDetector", "Naming", "Notice", "moment", "origin_of", "parent_of"]
