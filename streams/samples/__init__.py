"""Samples on their way to a detector: their shapes, and which of them are let in."""

from streams.samples.inspection import Inspection
from streams.samples.keys import LEFT_OUT, MAX_CHANNELS, Keys, respelled
from streams.samples.rules import Rules
from streams.samples.shapes import Block, Message, Reading
from streams.samples.timeline import Case, Ruling, Timeline

__all__ = [
    "LEFT_OUT",
    "MAX_CHANNELS",
    "Block",
    "Case",
    "Inspection",
    "Keys",
    "Message",
    "Reading",
    "Rules",
    "Ruling",
    "Timeline",
    "respelled",
]
