"""Settings from a TOML file and from flags, which override it."""

from streams.config.load import Config, StreamConfig, read_model
from streams.config.schema import (
    BrokerSettings,
    ChannelSettings,
    FileSettings,
    Join,
    NotifySettings,
    ServiceSettings,
    SourceSettings,
)

__all__ = [
    "BrokerSettings",
    "ChannelSettings",
    "Config",
    "FileSettings",
    "Join",
    "NotifySettings",
    "ServiceSettings",
    "SourceSettings",
    "StreamConfig",
    "read_model",
]
