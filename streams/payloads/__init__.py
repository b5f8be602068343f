"""Messages in, readings out: the formats that devices send, and streams made of several topics."""

from streams.payloads.router import Router

__all__ = ["Router"]
