"""One place that is notified. Its URL holds secrets, so nothing that is said of it quotes that."""

import hashlib
import logging
import re

from streams.errors import InputError
from streams.notify.messages import Message

PATIENCE = 30.0  # seconds for an answer; Apprise's own 4 would make a slow target get all twice
# These take text as it is. Chats would turn <!channel>, <url|label> or @everyone into more.
_LITERAL = re.compile(r"(mailto|json|xml|form|ntfy)s?://", re.IGNORECASE)
_DEFUSED = str.maketrans({"<": "‹", ">": "›", "@": "@\u200b"})


class Target:
    """`place` says where the URL was given. `key` stands for it in the store."""

    def __init__(self, url: str, place: str) -> None:
        import apprise

        for name in ("apprise", "urllib3"):  # their warnings quote URLs
            logging.getLogger(name).propagate = False
        asset = apprise.AppriseAsset(app_id="tailfence", app_desc="tailfence", image_url_mask="")
        try:
            service = apprise.Apprise.instantiate(url, asset)
        except Exception:  # the message would quote it too
            service = None
        if service is None:
            raise InputError(f"{place} is not a URL that Apprise takes, such as ntfy://HOST/TOPIC")
        if "rto=" not in url:
            service.socket_read_timeout = PATIENCE
        self.name, self.room = f"{place} ({service.service_name})", int(service.body_maxlen)
        self.key = hashlib.sha256(url.encode(errors="replace")).hexdigest()[:12]
        self._apprise, self._is_literal = apprise.Apprise(service, asset), _LITERAL.match(url)

    def send(self, message: Message) -> str | None:
        """Wait for it to be taken. Returns the cause if it was not."""
        title, body, kind = message
        if not self._is_literal:
            title, body = title.translate(_DEFUSED), body.translate(_DEFUSED)
        try:
            result = self._apprise.notify(body, title, kind, body_format="text")
        except Exception as error:
            return f"Apprise failed with {type(error).__name__}"
        return None if result else _cause(" ".join(entry.message for entry in result.logs()))


def _cause(logged: str) -> str:
    if status := re.search(r"error=(\d{3})\b", logged):
        return f"it answered with status {status[1]}"
    if re.search("connection error|timed out|timeout", logged, re.IGNORECASE):
        return "it can't be reached, does not answer, or refuses the login"
    return "it did not take the notification"
