"""When a stream counts as silent: judged against its own waits, and its habits of sleeping."""

from detector.silence.rhythm import PATIENCE, SHORTEST, SHORTEST_SLEEP, Rhythm
from detector.silence.silence import Silence, silent

__all__ = ["PATIENCE", "SHORTEST", "SHORTEST_SLEEP", "Rhythm", "Silence", "silent"]
