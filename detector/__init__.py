"""Samples in, verdicts and events out. No sockets, files, threads or clock.

Two more modules are public, and are imported by name: `detector.simulation`, the closed loop with
its faults and attacks, and `detector.river`, the adapters for river's pipelines.
"""

from detector.detector import Detector
from detector.plant import Model, ModelError, ReachableSet, q_moments, reachable_set
from detector.settings import Settings
from detector.verdicts import Blame, Event, Status, Verdict, Verdicts

__all__ = [
    "Blame",
    "Detector",
    "Event",
    "Model",
    "ModelError",
    "ReachableSet",
    "Settings",
    "Status",
    "Verdict",
    "Verdicts",
    "q_moments",
    "reachable_set",
]
