"""The live service. One thread turns one loop:

read messages → judge their samples → commit → acknowledge → send events and states
"""

from streams.service.service import Service

__all__ = ["Service"]
