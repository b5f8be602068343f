"""A device's own word that it is online or offline, which is mostly its last will.

Tasmota       tele/NAME/LWT                  Online, Offline
Zigbee2MQTT   zigbee2mqtt/NAME/availability  online, offline, bare or as {"state": "online"}
              zigbee2mqtt/bridge/state       the same, for all its devices
ESPHome       PREFIX/status                  online, offline
Shelly        PREFIX/online                  true, false
"""

import re

_TOPIC = re.compile(r"(.+?)/(LWT|availability|bridge/state|status|online)")
_WORD = re.compile(rb'\s*(?:\{\s*"state"\s*:\s*)?"?(online|offline)"?\s*\}?\s*', re.IGNORECASE)
_BOOLEANS = {b"true": True, b"false": False}


def scope_of(topic: str) -> str | None:
    """The topic at and under which a device publishes, if this may be its availability.

    >>> scope_of("tele/plug/LWT"), scope_of("zigbee2mqtt/bridge/state"), scope_of("plant/pump")
    ('tele/plug', 'zigbee2mqtt', None)
    """
    found = _TOPIC.fullmatch(topic)
    return found[1] if found else None


def is_online(topic: str, payload: bytes) -> bool | None:
    """None for a payload that says neither."""
    if len(payload) < 100 and (found := _WORD.fullmatch(payload)):
        return found[1].lower() == b"online"
    return _BOOLEANS.get(payload.strip().lower()) if topic.endswith("/online") else None
