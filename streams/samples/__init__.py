"""Samples on their way to a detector: their shapes, and which of them are let in."""

from streams.samples.shapes import Block, Message, Reading
from streams.samples.timeline import Timeline

__all__ = ["Block", "Message", "Reading", "Timeline"]
