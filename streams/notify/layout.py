"""A message as one service gets it: escaped, measured as that service measures, and cut to fit."""

import bisect
import json
import re
from typing import Any

from streams.notify.markup import LINK, defused
from streams.notify.message import Message

LEAST_ROOM, MOST_ROOM = 200, 30_000
NTFY_ROOM = 4096  # bytes; more becomes an attachment, which a server may refuse
_LITERAL = re.compile(r"(mailto|json|xml|form|ntfy)s?://", re.IGNORECASE)
# These show Markdown even when Apprise sends them text.
_CHATS = {"NotifyDiscord", "NotifyGuilded", "NotifyFluxer", "NotifyMattermost", "NotifyRevolt"}
# What Apprise puts around a title, for a service that has no place for one.
_HEADING = {"text": len("\r\n"), "markdown": len("# \n"), "html": len("<b></b><br />\r\n")}


class Layout:
    """`service` is Apprise's. `format` is what to tell Apprise that the text is written in."""

    def __init__(self, service: Any, url: str) -> None:
        self._service, self._shown_as = service, service.resolve_format("text").value
        # Apprise would escape Markdown itself, but our links along with it.
        self.format = "markdown" if self._shown_as == "markdown" else "text"
        self._is_chat, self._is_literal = type(service).__name__ in _CHATS, _LITERAL.match(url)
        self._is_ntfy = type(service).__name__ == "NotifyNtfy"
        self._has_title = service.title_maxlen > 0
        self._limit = NTFY_ROOM if self._is_ntfy else min(int(service.body_maxlen), MOST_ROOM)
        self.room, self._refuses_any_size = self._limit, False

    def fits(self, message: Message) -> bool:
        title, body = self._escaped(message.title, message.body)
        lines = body.count("\n") + 1 + bool(title and not self._has_title)
        most_lines = self._service.body_max_line_count or lines
        return self._size(title, body) <= self.room and lines <= most_lines

    def fitted(self, message: Message) -> tuple[str, str]:
        """The title and the body to send. A link at the end is kept whole, or else left out."""
        title, body = message.title, message.body
        if self._size(*(whole := self._escaped(title, body))) <= self.room:
            return whole
        *_, last = body.split()
        link = f"\n{last}" if LINK.fullmatch(last) and last != body else ""
        body = body.rstrip().removesuffix(last).rstrip() if link else body
        link = link if len(link) <= self.room // 4 else ""

        def cut(length: int) -> tuple[str, str]:
            return self._escaped(_clipped(title, length), _clipped(body, length) + link)

        lengths = range(1, self.room + 1)
        return cut(bisect.bisect(lengths, self.room, key=lambda n: self._size(*cut(n))) or 1)

    def refused(self, title: str, body: str) -> None:
        """The service has called this a bad request, or too large."""
        size = self._size(title, body)
        self._refuses_any_size = size <= LEAST_ROOM
        self.room = min(self.room, max(size // 2, LEAST_ROOM))

    def taken(self) -> None:
        if self._refuses_any_size:  # so the size was not the cause
            self.room, self._refuses_any_size = self._limit, False

    def _escaped(self, title: str, body: str) -> tuple[str, str]:
        shares_room = not self._has_title or self._is_chat
        if shares_room and body.startswith(title.removesuffix("…")):
            title = ""
        markdown = self._is_chat or self.format == "markdown"
        if markdown or not self._is_literal:
            title, body = defused(title, markdown and shares_room), defused(body, markdown)
        return _clipped(title, self._service.title_maxlen) if self._has_title else title, body

    def _size(self, title: str, body: str) -> int:
        from apprise.conversion import convert_between

        service = self._service

        def length(text: str) -> int:
            converted = convert_between(self.format, self._shown_as, text)  # type: ignore[no-untyped-call]
            return len(service.dialect_convert(converted, self._shown_as))

        if self._is_ntfy:
            topic = max(service.topics, key=len, default="")
            return len(json.dumps({"topic": topic, "title": title, "message": body}))
        if title and (not self._has_title or service.overflow_amalgamate_title):
            return length(title) + _HEADING[self._shown_as] + length(body)
        return length(body)


def _clipped(text: str, length: int) -> str:
    return text if len(text) <= length else text[: length - 1] + "…"
