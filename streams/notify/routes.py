"""Which targets hear of which streams."""

import os
import re
from collections.abc import Iterator

from detector.times import zone
from streams.config import Config, NotifySettings
from streams.config.secrets import read_secret
from streams.errors import InputError
from streams.notify.allowance import Policy
from streams.notify.targets import Target
from streams.topics import matches

VARIABLE = "TAILFENCE_NOTIFY"
# Within a URL, # begins a channel's name, as in slack://TOKEN/#plant or ?to=#plant, #night.
_COMMENT = re.compile(r"^\s*#.*|(?<![,\s])\s+#.*|(?<=[,\s])#(\s.*|\S*://.*|$)")


class Routes:
    """A table's targets add to those above it, and its `notify = []` takes those away.

    Raises `InputError` or `OSError` for a target that can't be read.
    """

    def __init__(self, config: Config) -> None:
        self.targets: dict[str, Target] = {}
        self.policies: dict[str, Policy] = {}
        self._zone = zone(config.default.detector.timezone)
        from_environment = _listed(os.environ.get(VARIABLE, ""), VARIABLE)
        self._everywhere = self._keys(from_environment, config.default.notify)
        self._tables: list[tuple[str, list[str], bool]] = []
        for pattern, settings, mutes in config.notify:
            keys = self._keys(
                _urls(settings, f'[streams."{pattern}"] ' if pattern else ""), settings
            )
            if pattern:
                self._tables.append((pattern, keys, mutes))
            else:
                self._everywhere += keys

    def keys_for(self, *known_as: str) -> set[str]:
        """Of the targets of a stream, given its name and its topic."""
        found = set(self._everywhere)
        for pattern, keys, mutes in self._tables:
            if any(matches(pattern, name) for name in known_as):
                found = {*keys} if mutes else {*found, *keys}
        return found

    def _keys(self, urls: Iterator[tuple[str, str]], settings: NotifySettings) -> list[str]:
        """A target's budget and digest are those of the first table that names it."""
        targets = [Target(url, place) for url, place in urls]
        for target in targets:
            self.policies.setdefault(target.key, Policy.of(settings, self._zone, target.pages))
        return [self.targets.setdefault(target.key, target).key for target in targets]


def _urls(settings: NotifySettings, where: str) -> Iterator[tuple[str, str]]:
    """Each with the place where it was given."""
    for number, url in enumerate(settings.notify, start=1):
        if not (variable := re.fullmatch(r"\$\{?(\w+)\}?", url)):
            yield url, f"{where}notify {number}"
        elif text := os.environ.get(variable[1], "").strip():
            yield from _listed(text, variable[1])
        else:
            raise InputError(f"{where}notify {number}: the variable {variable[1]} is not set")
    if settings.notify_file:
        urls = list(_listed(read_secret(settings.notify_file, "") or "", settings.notify_file))
        if not urls:
            raise InputError(f"{settings.notify_file} holds no URL")
        yield from urls


def _listed(text: str, source: str) -> Iterator[tuple[str, str]]:
    lines = (_COMMENT.sub("", line).strip(", \t") for line in text.splitlines())
    urls = (url for line in lines for url in re.split(r"[\s,]+(?=\w+://)", line) if url)
    return ((url, f"URL {number} of {source}") for number, url in enumerate(urls, start=1))
