"""What an operator's commands share: a stream of the service that holds a state folder."""

import argparse
import contextlib
import json
import urllib.error
import urllib.parse
import urllib.request
from datetime import UTC, datetime, tzinfo
from pathlib import Path
from typing import Any

from streams.cli.output import print_lines
from streams.config import Config
from streams.config.secrets import read_secret
from streams.errors import Failure, InputError


def add_place(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--state", type=Path, metavar="DIR", help="the service's state folder")
    parser.add_argument(
        "--config", type=Path, metavar="FILE.toml", help="or its config, which names it"
    )


def configure(
    parser: argparse.ArgumentParser, text: str = "the stream's name, or a filter such as plant/#"
) -> None:
    parser.add_argument("stream", metavar="STREAM", help=text)
    add_place(parser)


def add_note(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--note", default="", metavar="TEXT", help="to keep in the history")


def add_http(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--http", metavar="HOST:PORT", help="or where its page is served")
    add("--token-file", metavar="FILE", help="file that holds the HTTP token, else TAILFENCE_TOKEN")


def fetch(args: argparse.Namespace, route: str, query: dict[str, Any]) -> dict[str, Any]:
    address = args.http if ":" in args.http else f"127.0.0.1:{args.http}"
    base = (address if "://" in address else f"http://{address}").rstrip("/")
    try:
        request = urllib.request.Request(f"{base}/api/{route}?{urllib.parse.urlencode(query)}")
        if token := read_secret(args.token_file, "TAILFENCE_TOKEN"):
            request.add_unredirected_header("Authorization", f"Bearer {token}")
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(request, timeout=15) as response:
            answer: dict[str, Any] = json.load(response)
    except (OSError, ValueError) as error:
        if isinstance(error, urllib.error.HTTPError) and error.code in (400, 404):
            with contextlib.suppress(OSError, json.JSONDecodeError, LookupError, TypeError):
                raise InputError(str(json.load(error)["error"])) from None
        raise Failure(f"no answer from {base}: {getattr(error, 'reason', error)}") from None
    return answer


def local_zone() -> tzinfo:
    return datetime.now().astimezone().tzinfo or UTC


def state_folder(args: argparse.Namespace) -> Path:
    if not (folder := args.state or Config(args.config).service.state):
        raise InputError("give the service's state folder with --state")
    return Path(folder)


def order(args: argparse.Namespace, command: str, **details: object) -> None:
    from streams.store.remote import ask

    request = {"command": command, "stream": args.stream, **details}
    reply = ask(state_folder(args), request)
    print_lines([f"{args.stream}: {reply['done']}"])
