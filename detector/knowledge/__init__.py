"""What people know and the data does not: limits, what matters, and their labels on incidents."""

from detector.knowledge.knowledge import Knowledge
from detector.knowledge.limits import Limits
from detector.knowledge.signature import Label, Mark

__all__ = ["Knowledge", "Label", "Limits", "Mark"]
