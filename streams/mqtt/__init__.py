"""Talking to a broker."""

from streams.mqtt.client import BATCH, Delivery
from streams.mqtt.link import Link, Traffic, new_client_id
from streams.mqtt.terms import SESSION_EXPIRY, Grants

__all__ = ["BATCH", "SESSION_EXPIRY", "Delivery", "Grants", "Link", "Traffic", "new_client_id"]
