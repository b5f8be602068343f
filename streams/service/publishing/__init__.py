"""What goes out: events, states and summaries of floods to the broker, and notifications."""

from streams.service.publishing.flood import Flood
from streams.service.publishing.notifier import Notifier
from streams.service.publishing.publisher import Publisher

__all__ = ["Flood", "Notifier", "Publisher"]
