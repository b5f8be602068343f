"""Telling people, through Apprise: who is told of which stream, and in what words."""

from streams.notify.message import Message
from streams.notify.messages import Item, compose
from streams.notify.routes import Routes
from streams.notify.targets import Target

__all__ = ["Item", "Message", "Routes", "Target", "compose"]
