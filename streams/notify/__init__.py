"""Telling people: who hears of which stream, when, in what words, and through which service."""

from streams.notify.alerts import TOLD, Alert
from streams.notify.allowance import Policy
from streams.notify.causes import Census
from streams.notify.dispatcher import Batch, Dispatcher
from streams.notify.message import Message
from streams.notify.messages import compose
from streams.notify.routes import Routes
from streams.notify.targets import Target

__all__ = [
    "TOLD",
    "Alert",
    "Batch",
    "Census",
    "Dispatcher",
    "Message",
    "Policy",
    "Routes",
    "Target",
    "compose",
]
