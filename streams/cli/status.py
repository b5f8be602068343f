"""`tailfence status`."""

import argparse
from collections.abc import Iterator
from typing import Any

from streams.cli.operator import add_http, add_place, fetch, state_folder
from streams.cli.output import print_json, print_lines
from streams.store.remote import ask
from streams.text import percent

SET_ASIDE_SHOWN = 10
_MARKS = {"shelved_until": "shelved", "acknowledged": "acknowledged", "silent": "silent"}
_MARKS |= {"active": "OPEN"}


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
    row = "{:<13}{:<12}{:>11}{:>11}{:>10}{:>10}  {}".format
    yield row("incident", "state", "samples", "threshold", "promised", "observed", "stream")
    for s in overview["streams"]:
        incident = next((word for key, word in _MARKS.items() if s[key]), "-")
        threshold = "-" if s["threshold"] is None else f"{s['threshold']:.4g}"
        rates = percent(s["rate"]), percent(s["observed_rate"])
        yield row(incident, s["state"], f"{s['samples']:,}", threshold, *rates, s["stream"])
    if (more := overview["matching"] - len(overview["streams"])) > 0:
        yield f"and {more:,} more"
