"""What the service shows of itself."""

from streams.service.live import ODD
from streams.service.status.groups import level
from streams.service.status.hindsight import Hindsight
from streams.service.status.status import ServiceStatus
from streams.service.status.warnings import Warnings

__all__ = ["ODD", "Hindsight", "ServiceStatus", "Warnings", "level"]
