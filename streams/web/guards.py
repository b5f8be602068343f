"""Who may read, and who may change things."""

import hmac
import ipaddress
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from urllib.parse import urlsplit

# These tell nothing about the plant: the page is an empty shell until the API answers it.
OPEN_PATHS = ("/", "/healthz")
_PROXIES = ("forwarded", "x-forwarded-for", "x-forwarded-host", "x-real-ip")

Refusal = tuple[int, str]


@dataclass(frozen=True)
class Guards:
    """`names` are the host's own, and `public` those that a proxy serves the page under."""

    token: str | None
    names: Collection[str]
    public: Collection[str]
    local: bool
    control: bool

    def against_reading(self, path: str, headers: Mapping[str, str]) -> Refusal | None:
        # A name that an outsider's DNS points at us would let their page read ours.
        host = _hostname(headers.get("host", ""))
        if not (host in self.names or host in self.public or _is_address(host, self.local)):
            return 403, "unknown Host: add it to --http-hosts"
        given = headers.get("authorization", "").encode("latin-1")
        allowed = not self.token or hmac.compare_digest(given, f"Bearer {self.token}".encode())
        return None if allowed or path in OPEN_PATHS else (401, "a token is needed")

    def against_changing(self, headers: Mapping[str, str]) -> Refusal | None:
        if not self.control:
            return 403, "the page is read-only: start the service with --http-control"
        host, origin = headers.get("host", ""), headers.get("origin")
        source = host if origin is None else origin.partition("://")[2]
        site = headers.get("sec-fetch-site")
        # Where a proxy has rewritten Host, only its name can vouch for an older browser.
        is_ours = source.lower() == host.lower() or _hostname(source) in self.public
        if site not in (None, "same-origin", "none") or not is_ours:
            return 403, "a request from another site is refused"
        is_proxied = _hostname(source) in self.public or any(h in headers for h in _PROXIES)
        if is_proxied and not self.token:
            return 403, "changes from beyond this machine need a token: set TAILFENCE_TOKEN"
        # No form can send this type, and no other site's script without asking first.
        if headers.get("content-type", "").partition(";")[0].strip().lower() != "application/json":
            return 415, "send the command as application/json"
        return None


def _hostname(authority: str) -> str:
    try:
        return urlsplit("//" + authority).hostname or ""
    except ValueError:
        return ""


def _is_address(host: str, loopback_only: bool) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback or not loopback_only
    except ValueError:
        return False
