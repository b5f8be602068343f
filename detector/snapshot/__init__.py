"""A detector's whole state as bytes, and back from those of any release."""

from detector.snapshot.container import dump, load

__all__ = ["dump", "load"]
