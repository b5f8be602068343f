"""A config read again while the service runs."""

import dataclasses
from typing import TypeVar

from streams.config import BrokerSettings, Config, ServiceSettings

# These, and all that is set for a stream, a join or notifying, can change with no restart.
LIVE = frozenset({"topic", "max_streams", "max_memory", "expire", "commands", "rebirth"})

Group = TypeVar("Group", BrokerSettings, ServiceSettings)


def reloaded(old: Config) -> tuple[Config, list[str]]:
    """The config as it is now, less the changes that need a restart, and the names of those."""
    new = old.reloaded()
    new.broker, broker = _pinned(old.broker, new.broker)
    new.service, service = _pinned(old.service, new.service)
    return new, broker + service


def _pinned(old: Group, new: Group) -> tuple[Group, list[str]]:
    values = dataclasses.asdict(new)
    pinned = [key for key in values if key not in LIVE and values[key] != getattr(old, key)]
    return dataclasses.replace(old, **{key: values[key] for key in LIVE & values.keys()}), pinned
