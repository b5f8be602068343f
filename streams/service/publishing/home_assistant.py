"""Home Assistant's discovery: each stream as a problem sensor."""

from typing import Any, Literal

from streams.topics import Outlets

Form = Literal["full", "brief"]

# Home Assistant stores a row whenever an attribute changes, so "brief" has none that a sample does.
_OF_THE_INCIDENT = ("title", "active", "priority", "silent", "acknowledged", "shelved_until")
_ATTRIBUTES: dict[Form, str] = {
    # Home Assistant drops an attribute that is called state.
    "full": "value_json, standing=value_json.state",
    "brief": ", ".join(f"{key}=value_json.get('{key}')" for key in _OF_THE_INCIDENT),
}


def discovery(outlets: Outlets, stream: str, form: Form = "full") -> dict[str, Any]:
    return {
        "name": stream,
        "unique_id": f"tailfence_{outlets.key(stream)}",
        "device_class": "problem",
        "state_topic": outlets.state(stream),
        "value_template": (
            "{{ 'ON' if value_json.active and not value_json.shelved_until else 'OFF' }}"
        ),
        "json_attributes_topic": outlets.state(stream),
        "json_attributes_template": "{{ dict(" + _ATTRIBUTES[form] + ") | tojson }}",
        "availability_topic": outlets.status,
        "qos": 1,
        "device": {"identifiers": [outlets.status], "name": "tailfence"},
        "origin": {"name": "tailfence"},
    }
