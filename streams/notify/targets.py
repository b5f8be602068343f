"""One place that is notified. Its URL holds secrets, so nothing that is said of it quotes that."""

import hashlib
import logging
import queue
import re
import threading
from typing import Any

from streams.errors import InputError
from streams.notify.layout import Layout
from streams.notify.message import Message
from streams.notify.paging import Pager

PATIENCE = 30.0  # seconds for an answer; Apprise's own 4 would make a slow target get all twice
DEADLINE = 120.0  # seconds for all of one message, whatever the service does
UNREACHED = "it can't be reached, does not answer, or refuses the login"
REFUSED = "a recipient was refused; the others got the message"


class Target:
    """`place` says where the URL was given. `key` stands for it in the store.

    `pages` is true of an on-call service, which wants a message for each incident. `warning` says
    what was amiss with the last message that was taken.
    """

    def __init__(self, url: str, place: str) -> None:
        import apprise

        for name in ("apprise", "urllib3"):  # their warnings quote URLs
            logging.getLogger(name).propagate = False
        asset = apprise.AppriseAsset(
            app_id="tailfence",
            app_desc="tailfence",
            image_url_mask="",
            interpret_emojis=False,
            service_timeout=0,  # or it sends in a pool of threads, which Python awaits at its exit
        )
        try:
            service = apprise.Apprise.instantiate(url, asset)
        except Exception:  # the message would quote it too
            service = None
        if service is None:
            raise InputError(f"{place} is not a URL that Apprise takes, such as ntfy://HOST/TOPIC")
        if "rto=" not in url:
            service.socket_read_timeout = PATIENCE
        self.name = f"{place} ({service.service_name})"
        self.key = hashlib.sha256(url.encode(errors="replace")).hexdigest()[:12]
        self._apprise, self._layout = apprise.Apprise(service, asset), Layout(service, url)
        self._pager = Pager.of(service, url)
        self.pages = self._pager is not None
        self.warning: str | None = None
        self._reached_some = False
        if len(service) > 1 and not self.pages:  # an alert that is sent again is still one
            self._watch_recipients(service)

    def fits(self, message: Message) -> bool:
        """Whether it is taken whole, as one message. A title that is too long is merely cut."""
        return self._layout.fits(message)

    def send(self, message: Message) -> str | None:
        """Wait for it to be taken, cut if it does not fit. Returns the cause if it was not."""
        answers = queue.SimpleQueue[str | None]()

        def attempt() -> None:
            try:
                answers.put(self._deliver(message))
            except Exception as error:
                answers.put(f"Apprise failed with {type(error).__name__}")

        threading.Thread(target=attempt, daemon=True).start()
        try:
            return answers.get(timeout=DEADLINE)
        except queue.Empty:
            return UNREACHED

    def _deliver(self, message: Message) -> str | None:
        if not (kind := self._pager.aim(message) if self._pager else message.kind):
            return None
        title, body = self._layout.fitted(message)
        self._reached_some = False
        result = self._apprise.notify(body, title, kind, body_format=self._layout.format)
        logged = " ".join(entry.message for entry in result.logs())
        # ntfy adds two digits of its own.
        status = int(found[1]) if (found := re.search(r"error=(\d{3})", logged)) else 0
        is_unreached = re.search("connection error|timed out|timeout", logged, re.IGNORECASE)
        may_pass = is_unreached or status == 429 or status >= 500
        # That is logged only of a mail that the server took for its other recipients.
        if result or "SMTP recipient" in logged or (self._reached_some and not may_pass):
            self.warning = None if result else REFUSED
            self._layout.taken()
            return None
        if status in (400, 413):
            self._layout.refused(title, body)
        if status:
            return f"it answered with status {status}"
        return UNREACHED if is_unreached else "it did not take the notification"

    def _watch_recipients(self, service: Any) -> None:
        """Apprise marks each recipient that has the message, but reports only on them all."""
        mark = service.mark_delivered

        def marked(*arguments: Any, **keywords: Any) -> None:
            self._reached_some = True
            mark(*arguments, **keywords)

        service.mark_delivered = marked
