"""Home Assistant's discovery: each stream as a problem sensor."""

from typing import Any

from streams.topics import Outlets


def discovery(outlets: Outlets, stream: str) -> dict[str, Any]:
    return {
        "name": stream,
        "unique_id": f"tailfence_{outlets.key(stream)}",
        "device_class": "problem",
        "state_topic": outlets.state(stream),
        "value_template": (
            "{{ 'ON' if value_json.active and not value_json.shelved_until else 'OFF' }}"
        ),
        "json_attributes_topic": outlets.state(stream),
        # Home Assistant drops an attribute that is called state.
        "json_attributes_template": "{{ dict(value_json, standing=value_json.state) | tojson }}",
        "availability_topic": outlets.status,
        "qos": 1,
        "device": {"identifiers": [outlets.status], "name": "tailfence"},
        "origin": {"name": "tailfence"},
    }
