"""The read-only HTTP server, in a thread beside the service."""

import contextlib
import hmac
import ipaddress
import logging
import socket
import threading
from collections.abc import Iterator
from typing import Any
from urllib.parse import urlsplit

import msgspec
import uvicorn
from prometheus_client import CONTENT_TYPE_LATEST
from starlette.applications import Starlette
from starlette.middleware import Middleware
from starlette.middleware.base import BaseHTTPMiddleware, RequestResponseEndpoint
from starlette.requests import Request
from starlette.responses import HTMLResponse, PlainTextResponse, Response
from starlette.routing import Route

from streams.config import ServiceSettings
from streams.config.secrets import read_secret
from streams.errors import Failure, InputError
from streams.service import ServiceStatus
from streams.web.assets import page
from streams.web.metrics import exposition

# These tell nothing about the plant: the page is an empty shell until the API answers it.
OPEN_PATHS = ("/", "/healthz")

log = logging.getLogger("tailfence")


@contextlib.contextmanager
def serving(settings: ServiceSettings, status: ServiceStatus) -> Iterator[str]:
    """Yields the page's URL."""
    token = read_secret(settings.token_file, "TAILFENCE_TOKEN")
    with _listening(settings.http or "", token) as (listener, host):
        names = {host, "localhost", socket.gethostname(), *settings.http_hosts}
        local = ipaddress.ip_address(listener.getsockname()[0]).is_loopback
        app = _application(status, token, {name.lower() for name in names}, local)
        options: dict[str, Any] = {"log_config": None, "access_log": False, "lifespan": "off"}
        limits: dict[str, Any] = {"limit_concurrency": 100, "timeout_graceful_shutdown": 1}
        server = uvicorn.Server(uvicorn.Config(app, ws="none", **options, **limits))
        thread = threading.Thread(target=server.run, args=([listener],), name="web", daemon=True)
        url = f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}/"
        thread.start()
        log.info("the page is at %s", url)
        try:
            yield url
        finally:
            server.should_exit = True
            thread.join(3)


@contextlib.contextmanager
def _listening(address: str, token: str | None) -> Iterator[tuple[socket.socket, str]]:
    host, _, port = address.rpartition(":")
    host = host.strip("[]") or "127.0.0.1"
    if not (port.isdecimal() and int(port) < 65_536):
        raise InputError(f"http must be HOST:PORT or a port, not {address!r}")
    try:
        found = socket.getaddrinfo(host, int(port), type=socket.SOCK_STREAM)
        family, *_, place = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        if not (token or ipaddress.ip_address(place[0]).is_loopback):
            raise InputError(
                f"serving on {host} shows the plant's data beyond this machine: "
                "set a token in TAILFENCE_TOKEN or --token-file"
            )
        listener = socket.create_server(place, family=family)
    except (OSError, UnicodeError) as error:
        raise Failure(f"can't serve on {address}: {error}") from None
    with listener:
        yield listener, host


def _application(
    status: ServiceStatus, token: str | None, names: set[str], local: bool
) -> Starlette:
    document, policy = page("live.js", "tailfence")
    headers = {"Content-Security-Policy": policy + "; frame-ancestors 'none'"}

    async def guard(request: Request, proceed: RequestResponseEndpoint) -> Response:
        if not _is_our_host(request.headers.get("host", ""), names, local):
            return PlainTextResponse("unknown Host: add it to --http-hosts\n", 403)
        given = request.headers.get("authorization", "").encode("latin-1")
        allowed = not token or hmac.compare_digest(given, f"Bearer {token}".encode())
        if not allowed and request.scope["path"] not in OPEN_PATHS:
            return PlainTextResponse("a token is needed\n", 401, {"WWW-Authenticate": "Bearer"})
        response = await proceed(request)
        response.headers.update({"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"})
        return response

    async def shell(request: Request) -> Response:
        return HTMLResponse(document, headers=headers)

    async def health(request: Request) -> Response:
        troubles = status.troubles()
        return PlainTextResponse(("; ".join(troubles) or "ok") + "\n", 503 if troubles else 200)

    async def metrics(request: Request) -> Response:
        return Response(exposition(status), media_type=CONTENT_TYPE_LATEST)

    async def streams(request: Request) -> Response:
        limit = request.query_params.get("limit", "100")
        if not (limit.isdecimal() and len(limit) < 10):
            return _json({"error": "limit must be a whole number"}, 400)
        return _json(status.overview(request.query_params.get("search", ""), int(limit)))

    async def stream(request: Request) -> Response:
        detail = status.detail(request.query_params.get("name", ""))
        return _json(detail) if detail else _json({"error": "there is no such stream"}, 404)

    paths = {
        "/": shell,
        "/healthz": health,
        "/metrics": metrics,
        "/api/streams": streams,
        "/api/stream": stream,
    }
    routes = [Route(path, endpoint) for path, endpoint in paths.items()]
    return Starlette(routes=routes, middleware=[Middleware(BaseHTTPMiddleware, dispatch=guard)])


def _is_our_host(header: str, names: set[str], local: bool) -> bool:
    """A name that an outsider's DNS points at us would let their page read ours."""
    try:
        host = urlsplit("//" + header).hostname or ""
        return host in names or ipaddress.ip_address(host).is_loopback or not local
    except ValueError:
        return False


def _json(value: Any, status: int = 200) -> Response:
    return Response(msgspec.json.encode(value), status, media_type="application/json")
