"""Samples in, verdicts and events out. No sockets, files, threads or clock."""

from detector.model import Model, ModelError
from detector.settings import Settings
from detector.verdicts import Blame, Event, Status, Verdict, Verdicts

__all__ = ["Blame", "Event", "Model", "ModelError", "Settings", "Status", "Verdict", "Verdicts"]
