"""A channel's title and unit: from the settings, from its source, or from its own name."""

import re
from collections.abc import Callable
from typing import NamedTuple

from detector.wording import Caption
from streams.config import StreamConfig
from streams.named.titles import title_of
from streams.samples import Stated
from streams.text import is_unit, read_unit, switch_words

_BRACKETED = re.compile(r"(.{0,200}[^\s_])[\s_]*([\[(][^\[\]()]+[\])])")


class Naming(NamedTuple):
    """Of one stream. `stated` gives what its messages have shown so far."""

    stream: str
    config: StreamConfig
    stated: Callable[[], Stated] = Stated

    @property
    def title(self) -> str:
        return self.config.source.title or title_of(self.stream)

    def caption(self, channel: str) -> Caption:
        """A bare number goes by its stream's title.

        >>> from streams.config import Config
        >>> caption = Naming("main", Config().default).caption("Water flow [l/s]")
        >>> caption.title, caption.unit
        ('Water flow', 'l/s')
        """
        own, name, unit = self.config.channel(channel), channel, None
        if (found := _BRACKETED.fullmatch(channel)) and is_unit(found[2]):
            name, unit = found[1], read_unit(found[2])
        units, switches, _ = self.stated()
        unit = own.unit or units.get(channel) or unit or self.config.source.unit
        title = own.title or (self.title if channel == "value" else name)
        return Caption(title, unit or "", *switch_words(switches.get(channel, "")))

    def settings(self, channel: str) -> dict[str, str | float]:
        """What a chart shows of a channel, where that is not the default."""
        caption, limits = self.caption(channel), self.config.channel(channel).limits
        shown: dict[str, str | float] = {"title": caption.title, "unit": caption.unit}
        plain = {"title": channel, "unit": ""} | vars(type(limits)())
        return {key: value for key, value in (shown | vars(limits)).items() if value != plain[key]}
