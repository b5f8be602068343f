"""What people know and the data does not: limits, what matters, and their labels on incidents."""

from detector.knowledge.knowledge import Knowledge
from detector.knowledge.limits import Limits
from detector.knowledge.observation import Alarm
from detector.knowledge.signature import Label

__all__ = ["Alarm", "Knowledge", "Label", "Limits"]
