"""The topics that the service publishes on, and Home Assistant's discovery of them."""

import hashlib
from typing import Any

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

    def discovery(self, stream: str) -> tuple[str, dict[str, Any]]:
        """The topic and the config that make a stream a problem sensor."""
        key = hashlib.sha256(self.state(stream).encode()).hexdigest()[:20]
        return f"{_DISCOVERY}{key}/config", {
            "name": stream,
            "unique_id": f"tailfence_{key}",
            "device_class": "problem",
            "state_topic": self.state(stream),
            "value_template": "{{ 'ON' if value_json.active else 'OFF' }}",
            "json_attributes_topic": self.state(stream),
            "availability_topic": self.status,
            "qos": 1,
            "device": {"identifiers": [self.status], "name": "tailfence"},
            "origin": {"name": "tailfence"},
        }
