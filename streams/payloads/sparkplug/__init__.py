"""Sparkplug B: births name the metrics, data reports only changes, and deaths end a device."""

from streams.payloads.sparkplug.nodes import NAMESPACE, MissedBirth, Nodes
from streams.payloads.sparkplug.wire import payload_type, rebirth_request

__all__ = ["NAMESPACE", "MissedBirth", "Nodes", "payload_type", "rebirth_request"]
