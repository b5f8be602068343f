"""What is told, and if not, why: an episode for each channel passes the rules in order."""

from detector.decision.decision import Decision
from detector.decision.episode import Episode, Rule

__all__ = ["Decision", "Episode", "Rule"]
