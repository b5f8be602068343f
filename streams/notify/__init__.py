"""Telling people, through Apprise: who is told of which stream, and in what words."""

from streams.notify.messages import Item, Message, compose
from streams.notify.routes import Routes
from streams.notify.targets import Target

__all__ = ["Item", "Message", "Routes", "Target", "compose"]
