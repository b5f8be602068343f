"""Looking back: at events, and at samples, whole around an incident and else as envelopes."""

from streams.history.chunks import FIGURES, Chunk, normal_band
from streams.history.history import AROUND, History
from streams.history.spans import Spans
from streams.history.window import LINES, Window

__all__ = ["AROUND", "FIGURES", "LINES", "Chunk", "History", "Spans", "Window", "normal_band"]
