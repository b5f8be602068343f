"""What the command `set` has given streams and filters. It is stored, and outranks the config."""

from collections.abc import Mapping
from typing import Any

from detector.names import find
from streams.config import Config
from streams.service.live import LiveStream
from streams.store import Memory
from streams.text import excerpt

MOST_TABLES = 500  # of one stream or filter

Tables = dict[str, dict[str, Any]]


class Amendments:
    """By stream or filter, and then by channel. A stream's own keys are under no channel's name."""

    def __init__(self, stored: Mapping[str, Any]) -> None:
        self._memory = Memory("set", dict[str, dict[str, Any]], stored)
        self.changes, self.given = self._memory.changes, self._memory.entries

    def change(
        self,
        name: str,
        channel: str | None,
        keys: dict[str, Any],
        streams: list[LiveStream],
        config: Config,
    ) -> str:
        """None takes a key back. Raises `ValueError`, and has then changed nothing."""
        if not keys:
            raise ValueError("give something to set, such as high, title or ignore")
        if not isinstance(keys.get("ignore"), bool | None):
            raise ValueError("ignore must be true, false or null")
        tables, words = {c: dict(t) for c, t in self.given.get(name, {}).items()}, []
        for key, value in keys.items():
            own = "" if key == "title" and not channel else self._channel(name, channel, streams)
            value = None if value == "" or value is False else value
            tables.setdefault(own, {})[key] = value
            words.append(_in_words(own, key, value))
        kept = ((c, {k: v for k, v in t.items() if v is not None}) for c, t in tables.items())
        tables = {own: table for own, table in kept if table}
        if len(tables) > MOST_TABLES:
            raise ValueError(f"at most {MOST_TABLES} channels can have something set")
        self._try(name, tables, streams, config)
        if tables:
            self._memory.put(name, tables)
        else:
            self._memory.remove(name)
        config.amend(self.given)
        return "; ".join(words)

    def forget(self, streams: list[str], config: Config) -> None:
        for name in streams:
            self._memory.remove(name)
        config.amend(self.given)

    def _channel(self, name: str, channel: str | None, streams: list[LiveStream]) -> str:
        """As the streams spell it. It may be left out where there is only one."""
        known = [c for stream in streams for c in stream.detector.channels]
        known += [c for stream in streams for c in stream.keys.held]
        known = list(dict.fromkeys([*known, *filter(None, self.given.get(name, ()))]))
        if channel is None and len(known) == 1:
            return known[0]
        if channel and "*" in channel:
            return channel
        if channel and (place := find(channel, known)) is not None:
            return known[place]
        which = f"there is no channel {excerpt(channel)}" if channel else "give a channel"
        raise ValueError(f"{which}: {name} has {', '.join(known[:20])}")

    def _try(self, name: str, tables: Tables, streams: list[LiveStream], config: Config) -> None:
        try:
            config.amend({**self.given, name: tables})
            alone = config.default.amended_by(tables)
            for own in filter(None, tables):
                alone.require_agreement(own)
            for stream in streams:
                amended = config.for_stream(stream.name, stream.topic)
                for channel in stream.detector.channels:
                    amended.require_agreement(channel)
        finally:
            config.amend(self.given)


def _in_words(channel: str, key: str, value: Any) -> str:
    if key == "ignore":
        return f"{channel} is {'ignored' if value else 'no longer ignored'}"
    what = f"{key} of {channel}" if channel else key
    return f"{what} is taken back" if value is None else f"{what} is {value}"
