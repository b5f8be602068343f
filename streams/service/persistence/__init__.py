"""Changes into the state folder, and the service back out of it."""

from streams.service.persistence.checkpoints import Checkpoints
from streams.service.persistence.committer import Committer
from streams.service.persistence.recovery import Recovery, read_memory

__all__ = ["Checkpoints", "Committer", "Recovery", "read_memory"]
