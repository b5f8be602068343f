"""When a person is told."""

from detector.incidents.evidence import Evidence
from detector.incidents.incidents import Incidents

__all__ = ["Evidence", "Incidents"]
