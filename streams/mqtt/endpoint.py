"""Where a broker is and how to get in: its URL, TLS and login, checked before any connection."""

import logging
import socket
import ssl
from pathlib import Path
from urllib.parse import unquote, urlsplit

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion

from streams.config import BrokerSettings
from streams.config.secrets import read_secret
from streams.errors import InputError
from streams.mqtt.client import InboxClient

PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}

log = logging.getLogger("tailfence")


class Endpoint:
    """Its text is the URL without any login, and so is safe in a log."""

    def __init__(self, settings: BrokerSettings) -> None:
        if not settings.broker:
            raise InputError("give the broker, such as --broker mqtt://localhost:1883")
        try:
            url = urlsplit(
                settings.broker if "//" in settings.broker else "mqtt://" + settings.broker
            )
            self.port = url.port or PORTS[url.scheme]
            if not url.hostname or url.scheme not in PORTS or not url.hostname.encode("idna"):
                raise ValueError
        except (ValueError, KeyError):
            raise InputError(
                "the broker must be mqtt://, mqtts://, ws:// or wss://HOST:PORT"
            ) from None
        if url.password:
            raise InputError(
                "give the password in TAILFENCE_PASSWORD or --password-file, not in the URL"
            )
        self.host, self._url = url.hostname, url
        self._username = settings.username or unquote(url.username or "") or None
        self._settings, self._is_fresh, self._told = settings, True, ""
        self._password, self._tls = self._credentials()
        if not self._tls and (settings.ca_file or settings.cert_file):
            raise InputError("certificates need a broker URL that starts with mqtts:// or wss://")

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{self._url.scheme}://{host}:{self.port}"

    @property
    def suspicion(self) -> str:
        """Why a broker might hang up with no word."""
        if not self._tls:
            return "it may want TLS"
        verb = "have refused the" if self._settings.cert_file else "want a"
        return f"it may {verb} client certificate"

    def client(self, client_id: str, version5: bool, persistent: bool) -> InboxClient:
        """With the certificates and the password as they are on disk now."""
        if not self._is_fresh:
            self._read_again()
        self._is_fresh = False
        websockets = self._url.scheme.startswith("ws")
        client = InboxClient(
            CallbackAPIVersion.VERSION2,
            client_id,
            clean_session=None if version5 else not persistent,
            protocol=MQTTProtocolVersion.MQTTv5 if version5 else MQTTProtocolVersion.MQTTv311,
            transport="websockets" if websockets else "tcp",
            reconnect_on_failure=False,
        )
        client.max_inflight_messages = 0
        client.on_socket_open = _send_at_once
        if websockets:
            query = f"?{self._url.query}" if self._url.query else ""
            client.ws_set_options(path=(self._url.path or "/mqtt") + query)
        if self._tls:
            client.tls_set_context(self._tls)
        if self._username:
            client.username_pw_set(self._username, self._password)
        return client

    def _credentials(self) -> tuple[str | None, ssl.SSLContext | None]:
        password = read_secret(self._settings.password_file, "TAILFENCE_PASSWORD")
        return password, _context(self._settings) if self._url.scheme in ("mqtts", "wss") else None

    def _read_again(self) -> None:
        given = self._settings
        files = (given.password_file, given.ca_file, given.cert_file, given.key_file)
        try:
            if not any(Path(file).is_fifo() for file in files if file):  # a pipe is read once
                self._password, self._tls = self._credentials()
            self._told = ""
        except (InputError, OSError) as error:  # as in the middle of a renewal
            if str(error) != self._told:
                log.warning("%s; going on with what was read before", error)
            self._told = str(error)


def _send_at_once(client: Client, userdata: object, connection: object) -> None:
    plain = getattr(connection, "_socket", connection)  # a WebSocket wraps the real one
    if isinstance(plain, socket.socket):
        plain.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


def _context(settings: BrokerSettings) -> ssl.SSLContext:
    file = settings.ca_file
    try:
        context = ssl.create_default_context(cafile=file)
        if file := settings.cert_file:
            context.load_cert_chain(file, settings.key_file, password="")
    except OSError as error:
        raise InputError(
            f"{file}: can't load the certificate or its key: {error.strerror}"
        ) from None
    if settings.insecure:
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    return context
