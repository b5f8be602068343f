"""`tailfence events`."""

import argparse
import math
import time
from collections.abc import Iterator
from datetime import datetime

from streams.cli.operator import add_http, add_place, fetch, local_zone, state_folder
from streams.cli.output import print_json, print_lines
from streams.errors import InputError
from streams.history.events import select, span
from streams.named import Notice, moment
from streams.store.remote import stored_events
from streams.text import CALENDAR_FROM, LAST_TIME


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("stream", nargs="?", default="", metavar="STREAM", help="a name or a filter (default: all)")
    add_place(parser)
    add_http(parser)
    add("--from", dest="start", metavar="TIME", help="a local date and time, or how long ago: 12h")
    add("--to", dest="end", metavar="TIME", help="the same")
    add("--limit", type=int, default=100, metavar="N", help="the newest to show (default: 100)")
    add("--json", action="store_true", help="print JSON")


def execute(args: argparse.Namespace) -> None:
    if args.limit < 1:
        raise InputError("--limit must be at least 1")
    start, end = span(args.start, args.end, time.time(), local_zone())
    if args.http:
        times = {key: t for key, t in (("from", start), ("to", end)) if math.isfinite(t)}
        events = fetch(args, "events", {"stream": args.stream, "limit": args.limit} | times)[
            "events"
        ]
    else:
        events = select(stored_events(state_folder(args)), args.stream, start, end, args.limit)
    print_json({"events": events}) if args.json else print_lines(_lines(events))


def _lines(events: list[Notice]) -> Iterator[str]:
    if not events:
        yield "no events"
    width = min(max((len(event.get("stream", "")) for event in events), default=0), 40)
    for event in events:
        at = moment(event)
        when = (
            f"{datetime.fromtimestamp(at):%Y-%m-%d %H:%M:%S}"
            if CALENDAR_FROM <= at < LAST_TIME
            else at
        )
        note = event.get("note") or ""
        if event["kind"] == "flood":
            note = f"a flood of {event['incidents']:,} incidents on {event['streams']:,} streams"
        what = f"{event['event']:<12}  {event['incident'] or '-':<17}"
        yield f"{when:<19}  {what}  {event.get('stream', ''):<{width}}  {note}".rstrip()
