"""What goes out to the broker: events, states, and summaries of floods."""

from streams.service.publishing.flood import Flood
from streams.service.publishing.publisher import Publisher

__all__ = ["Flood", "Publisher"]
