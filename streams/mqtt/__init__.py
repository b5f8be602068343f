"""Talking to a broker."""

from streams.mqtt.link import Link

__all__ = ["Link"]
