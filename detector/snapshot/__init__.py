"""A detector's whole state as bytes, and back from those of any release."""

from detector.snapshot.container import dump, load
from detector.snapshot.fields import from_tree

__all__ = ["dump", "from_tree", "load"]
