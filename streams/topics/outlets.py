"""The topics that the service publishes on."""

import hashlib

from streams.topics.names import publishable

HOME_ASSISTANT_STATUS = "homeassistant/status"
_DISCOVERY = "homeassistant/binary_sensor/tailfence/"


class Outlets:
    def __init__(self, prefix: str, name: str | None) -> None:
        self._prefix = prefix = prefix.rstrip("/")
        suffix = f"/{name}" if name else ""
        self.status, self.flood = f"{prefix}/status{suffix}", f"{prefix}/flood{suffix}"
        self.command = f"{prefix}/command"
        kinds = ("status", "flood", "alarm", "state", "command")
        self._own = (*(f"{prefix}/{kind}/" for kind in kinds), _DISCOVERY)

    def is_own(self, topic: str) -> bool:
        """Whether a topic is this service's, or that of another with the same prefix."""
        return (topic + "/").startswith(self._own)

    def alarm(self, stream: str) -> str:
        return f"{self._prefix}/alarm/{publishable(stream)}"

    def state(self, stream: str) -> str:
        return f"{self._prefix}/state/{publishable(stream)}"

    def discovery(self, stream: str) -> str:
        return f"{_DISCOVERY}{self.key(stream)}/config"

    def key(self, stream: str) -> str:
        """Letters and digits that tell a stream from all others, also under other prefixes."""
        return hashlib.sha256(self.state(stream).encode()).hexdigest()[:20]
