"""The stages put together: the loop that calls them in order, and the turns between its runs."""

from detector.pipeline.block import Block
from detector.pipeline.export import learned_model
from detector.pipeline.fitting import begin, reconfigure, relearn, train
from detector.pipeline.notices import blame
from detector.pipeline.reporting import band, close, label, status, warmup_left
from detector.pipeline.stepping import (
    advance,
    collect,
    is_long_turn_near,
    may_have_long_turns,
    peek,
    settle,
)
from detector.pipeline.stream import Stream

__all__ = [
    "Block",
    "Stream",
    "advance",
    "band",
    "begin",
    "blame",
    "close",
    "collect",
    "is_long_turn_near",
    "label",
    "learned_model",
    "may_have_long_turns",
    "peek",
    "reconfigure",
    "relearn",
    "settle",
    "status",
    "train",
    "warmup_left",
]
