"""`tailfence status`."""

import argparse
from collections.abc import Iterator
from typing import Any

from detector.times import duration
from streams.cli.operator import add_http, add_place, fetch, state_folder
from streams.cli.output import print_json, print_lines
from streams.store.remote import ask

SET_ASIDE_SHOWN = 10


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("search", nargs="?", default="", metavar="TEXT", help="only streams whose names hold this")
    add_place(parser)
    add_http(parser)
    add("--limit", type=int, default=50, metavar="N", help="streams to show (default: 50)")
    add("--json", action="store_true", help="print JSON")


def execute(args: argparse.Namespace) -> None:
    request = {"command": "status", "stream": args.search}
    query = {"search": args.search, "limit": args.limit}
    overview = fetch(args, "streams", query) if args.http else ask(state_folder(args), request)
    overview["streams"] = overview["streams"][: args.limit]
    print_json(overview) if args.json else print_lines(_lines(overview))


def _lines(overview: dict[str, Any]) -> Iterator[str]:
    health = "; ".join(overview["troubles"]) or "healthy"
    yield f"{overview['broker']}: {health}" + "; alarm flood" * overview["flood"]
    yield f"{overview['total']:,} streams, {overview['active']:,} with an open incident"
    yield from (f"warning: {warning}" for warning in overview.get("warnings", ()))
    for aside in overview.get("set_aside", ())[:SET_ASIDE_SHOWN]:
        yield f"set aside: {aside['stream']}: {aside['reason']}"
    for problem in overview["problems"]:
        yield f"skipped {problem['count']:,}: {problem['cause']}, first {problem['first']}"
    yield ""
    width = min(max((len(stream["stream"]) for stream in overview["streams"]), default=0), 40)
    for stream in overview["streams"]:
        yield f"{_condition(stream):<13} {stream['stream']:<{width}}  {_sentence(stream)}".rstrip()
    if (more := overview["matching"] - len(overview["streams"])) > 0:
        yield f"and {more:,} more"


def _condition(stream: dict[str, Any]) -> str:
    """The page's word."""
    if stream["condition"] == "incident" and stream["acknowledged"]:
        return "acknowledged"
    if stream["condition"] == "incident" and stream.get("priority") == "critical":
        return "critical"
    return "OK" if stream["condition"] == "ok" else str(stream["condition"])


def _sentence(stream: dict[str, Any]) -> str:
    if stream.get("note") or stream["condition"] != "learning":
        return stream.get("note") or ""
    if seconds := stream["warmup_left_seconds"]:
        return f"about {duration(seconds)} to go"
    return f"{left:,} samples to go" if (left := stream["warmup_left"]) else ""
