"""Runs of alarms, the course of an incident, and the budget of notices."""

from detector.incidents.evidence import Evidence
from detector.incidents.incidents import Incidents

__all__ = ["Evidence", "Incidents"]
