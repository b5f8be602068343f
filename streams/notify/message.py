"""What a target is sent."""

from typing import NamedTuple


class Message(NamedTuple):
    """`kind` is one of Apprise's types. `incident` is the id of the one it is about, if any."""

    title: str
    body: str
    kind: str
    incident: str = ""
