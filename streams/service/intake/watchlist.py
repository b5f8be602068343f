"""What the config asks the service to watch."""

import functools

from streams.config import Config
from streams.errors import InputError
from streams.payloads.limits import MAX_NAME
from streams.topics import HOME_ASSISTANT_STATUS, matches, owner


class Watchlist:
    """`unmatched` are the filters under which no message has come."""

    def __init__(self, config: Config) -> None:
        settings, joined = (
            config.service,
            [f for join in config.joins.values() for f in join.topics],
        )
        if not (config.broker.topic or joined):
            raise InputError("give what to watch, such as --topic 'plant/#'")
        self._outlets, self._shares = settings.outlets, settings.shares
        self.is_shared = settings.shares[1] > 1
        self._filters = [*config.broker.topic, *joined, *sorted(config.input_topics)]
        self._cached = functools.lru_cache(maxsize=100_000)(self._is_wanted)
        self.unmatched = list(dict.fromkeys([*config.broker.topic, *sorted(config.input_topics)]))
        extra = {
            self._outlets.command: settings.commands,
            HOME_ASSISTANT_STATUS: settings.home_assistant,
        }
        self.subscriptions = self._filters + [topic for topic, wanted in extra.items() if wanted]

    def takes(self, topic: str) -> bool:
        return self._cached(topic) if len(topic) <= MAX_NAME else self._is_wanted(topic)

    def may_feed(self, stream: str, topic: str) -> bool:
        """A joined stream has no topic."""
        return (not topic or any(matches(f, topic) for f in self._filters)) and self.owns(stream)

    def owns(self, stream: str) -> bool:
        """Whether a stream falls to this service's share."""
        share, shares = self._shares
        return not self.is_shared or owner(stream, shares) == share

    def _is_wanted(self, topic: str) -> bool:
        if self._outlets.is_own(topic) or topic == HOME_ASSISTANT_STATUS:
            return False
        self.unmatched = [pattern for pattern in self.unmatched if not matches(pattern, topic)]
        return any(matches(pattern, topic) for pattern in self._filters)
