"""When a stream counts as silent: judged against its own waits, and its habits of sleeping."""

from detector.silence.rhythm import SHORTEST, Rhythm
from detector.silence.silence import Silence

__all__ = ["SHORTEST", "Rhythm", "Silence"]
