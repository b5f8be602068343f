"""The live service. One thread turns one loop, and each stage returns the `Changes` that it made:

poll → route → judge → commit → acknowledge → publish, notify
"""

from streams.service.service import Service
from streams.service.status import ServiceStatus

__all__ = ["Service", "ServiceStatus"]
