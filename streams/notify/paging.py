"""On-call services, where each incident opens and closes an alert of its own."""

import hashlib
import sys
from typing import Any, Self
from urllib.parse import quote

from streams.notify.message import Message

# By Apprise's class: its attribute that names an alert, or None if Apprise can't close one.
_KEYS = {
    "NotifyBetterStack": None,
    "NotifyFireHydrant": "dedup",
    "NotifyGoAlert": "dedup",
    "NotifyILert": "dedup",
    "NotifyIncidentIO": "dedup",
    "NotifyJira": "alias",
    "NotifyOpsgenie": "alias",
    "NotifyOpsiMate": "dedup",
    "NotifyPagerDuty": "dedup",
    "NotifyPagerTree": "thirdparty",
    "NotifySIGNL4": "external_id",
    "NotifySpike": None,
    "NotifySplunk": "entity_id",
    "NotifySquadcast": "dedup",
    "NotifyXMatters": None,
}
_ALERTS_AT = {"NotifyJira": "JIRA_API_LOOKUP", "NotifyOpsgenie": "OPSGENIE_API_LOOKUP"}


class Pager:
    """An alert's name is made from the incident's id, so it is the same after a restart.

    A name that the URL gives is put before it.
    """

    def __init__(self, service: Any, url: str) -> None:
        self._service, self._key = service, _KEYS[type(service).__name__]
        self._prefix = (self._key and getattr(service, self._key)) or "tailfence"
        self._opening, self._send = getattr(service, "action", None), service.send
        if self._key == "alias":  # a second request would be a duplicate, and add no responder
            service.batch_size = service.default_batch_size
        if self._key == "entity_id" and ":warning=" not in url:  # WARNING need not open one
            service.mapping["warning"] = "CRITICAL"

    @classmethod
    def of(cls, service: Any, url: str) -> Self | None:
        is_log = getattr(service, "mode", None) == "logs"  # Better Stack is both
        return cls(service, url) if type(service).__name__ in _KEYS and not is_log else None

    def aim(self, message: Message) -> str | None:
        """Point the service at this message's alert. Returns the type to send, or None for nothing.

        Good news that can close no alert is not sent, as it would open one.
        """
        service = self._service
        closes = message.kind == "success" or (message.kind == "info" and bool(message.incident))
        if closes and not (self._key and message.incident):
            return None
        if self._key:
            text = f"{message.title}\n{message.body}".encode(errors="replace")
            name = message.incident or hashlib.sha256(text).hexdigest()[:16]
            setattr(service, self._key, f"{self._prefix}-{name}")
            service.action = "map" if closes else self._opening
        if self._key == "alias":
            service.send = self._close_by_alias if closes else self._send
            if message.kind == "info" and not closes:  # would be a note on no alert
                service.action = "new"
        return "success" if closes else message.kind

    def _close_by_alias(self, body: str, **_: Any) -> bool:
        """Apprise closes by the id of a request, which is not the alert's and is lost at a stop."""
        import requests

        service = self._service
        regions = getattr(sys.modules[service.__module__], _ALERTS_AT[type(service).__name__])
        url = f"{regions[service.region_name]}/{quote(service.alias, safe='')}/close"
        note = {"source": service.app_desc, "note": body}
        return bool(service._fetch(requests.post, url, note, {"identifierType": "alias"})[0])
