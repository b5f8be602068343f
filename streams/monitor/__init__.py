"""One named stream in front of its detector: the same for a live feed and for a recording."""

from streams.monitor.monitor import Monitor, Notice

__all__ = ["Monitor", "Notice"]
