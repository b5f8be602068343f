"""The stages put together: the loop that calls them in order, and the turns between its runs."""

from detector.pipeline.block import Block
from detector.pipeline.export import learned_model
from detector.pipeline.fitting import begin, reconfigure, relearn, train
from detector.pipeline.notices import blame
from detector.pipeline.reporting import (
    band,
    close,
    ignore,
    label,
    states,
    status,
    warmup_left,
    watches_only_states,
)
from detector.pipeline.sentences import of_present
from detector.pipeline.stepping import (
    advance,
    collect,
    is_long_turn_near,
    may_have_long_turns,
    peek,
    settle,
)
from detector.pipeline.stream import Stream
from detector.pipeline.waiting import due, may_fall_silent, wait

__all__ = [
    "Block",
    "Stream",
    "advance",
    "band",
    "begin",
    "blame",
    "close",
    "collect",
    "due",
    "ignore",
    "is_long_turn_near",
    "label",
    "learned_model",
    "may_fall_silent",
    "may_have_long_turns",
    "of_present",
    "peek",
    "reconfigure",
    "relearn",
    "settle",
    "states",
    "status",
    "train",
    "wait",
    "warmup_left",
    "watches_only_states",
]
