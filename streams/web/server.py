"""The HTTP server, in a thread beside the service."""

import asyncio
import contextlib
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
from streams.service import Service
from streams.web.api import Api, NotFound
from streams.web.assets import LIVE, page
from streams.web.guards import Guards
from streams.web.metrics import exposition

LONGEST_COMMAND = 20_000  # bytes
PATIENCE = 30.0

log = logging.getLogger("tailfence")


@contextlib.contextmanager
def serving(settings: ServiceSettings, service: Service) -> Iterator[str]:
    """Yields the page's URL."""
    token = read_secret(settings.token_file, "TAILFENCE_TOKEN")
    with _listening(settings.http or "", token) as (listener, host):
        address = ipaddress.ip_address(listener.getsockname()[0])
        names = {name.lower() for name in (host, "localhost", socket.gethostname())}
        public = {*settings.http_hosts, urlsplit(settings.page_url or "").hostname or host}
        proxied = {name.lower() for name in public} - names
        guards = Guards(token, names, proxied, address.is_loopback, settings.http_control)
        app, host = (
            _application(service, guards),
            socket.gethostname() if address.is_unspecified else host,
        )
        options: dict[str, Any] = {"log_config": None, "access_log": False, "lifespan": "off"}
        limits: dict[str, Any] = {"limit_concurrency": 100, "timeout_graceful_shutdown": 1}
        server = uvicorn.Server(uvicorn.Config(app, ws="none", **options, **limits))
        thread = threading.Thread(target=server.run, args=([listener],), name="web", daemon=True)
        url = f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}/"
        service.status.page = url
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


def _application(service: Service, guards: Guards) -> Starlette:
    document, policy = page(LIVE, "tailfence")
    headers = {"Content-Security-Policy": policy + "; frame-ancestors 'none'"}
    status, api = service.status, Api(service, guards.control)

    async def guard(request: Request, proceed: RequestResponseEndpoint) -> Response:
        if refusal := guards.against_reading(request.scope["path"], request.headers):
            challenge = {"WWW-Authenticate": "Bearer"} if refusal[0] == 401 else {}
            return PlainTextResponse(refusal[1] + "\n", refusal[0], challenge)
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

    def ask(request: Request) -> Response:
        try:
            return _json(api.routes[request.scope["path"]](request.query_params))
        except (InputError, NotFound) as error:
            return _json({"error": str(error)}, 404 if isinstance(error, NotFound) else 400)

    async def command(request: Request) -> Response:
        if refusal := guards.against_changing(request.headers):
            return _json({"error": refusal[1]}, refusal[0])
        body = b""
        async for part in request.stream():
            if len(body := body + part) > LONGEST_COMMAND:
                return _json({"error": f"a command has at most {LONGEST_COMMAND:,} bytes"}, 413)
        try:
            reply = await asyncio.wait_for(
                asyncio.wrap_future(service.requests.ask(body)), PATIENCE
            )
        except TimeoutError:
            return _json({"error": "the service did not answer in time"}, 503)
        answer = msgspec.json.decode(reply)
        return _json(answer, 400 if "error" in answer else 200)

    routes = [Route("/", shell), Route("/healthz", health), Route("/metrics", metrics)]
    routes += [Route(path, ask) for path in api.routes]
    routes.append(Route("/api/command", command, methods=["POST"]))
    return Starlette(routes=routes, middleware=[Middleware(BaseHTTPMiddleware, dispatch=guard)])


def _json(value: Any, status: int = 200) -> Response:
    return Response(msgspec.json.encode(value), status, media_type="application/json")
