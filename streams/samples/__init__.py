"""Samples on their way to a detector: their shapes, and which of them are let in."""

from streams.samples import registers
from streams.samples.inspection import Inspection
from streams.samples.keys import LEFT_OUT, MAX_CHANNELS, Keys, respelled
from streams.samples.rules import Rules
from streams.samples.shapes import Block, Copy, Message, Reading, Stated
from streams.samples.states import (
    MOST_STATE_KEYS,
    NO_NUMBER,
    StateKeys,
    has_only_states,
    is_switch_from,
)
from streams.samples.timeline import Case, Ruling, Timeline
from streams.samples.watchdog import Lapse, Watchdog

__all__ = [
    "LEFT_OUT",
    "MAX_CHANNELS",
    "MOST_STATE_KEYS",
    "NO_NUMBER",
    "Block",
    "Case",
    "Copy",
    "Inspection",
    "Keys",
    "Lapse",
    "Message",
    "Reading",
    "Rules",
    "Ruling",
    "StateKeys",
    "Stated",
    "Timeline",
    "Watchdog",
    "has_only_states",
    "is_switch_from",
    "registers",
    "respelled",
]
