"""Changes into the state folder, and the service back out of it."""

from streams.service.persistence.checkpoints import Checkpoints
from streams.service.persistence.committer import Committer
from streams.service.persistence.recovery import read_memory, read_streams, resume

__all__ = ["Checkpoints", "Committer", "read_memory", "read_streams", "resume"]
