"""`tailfence why`."""

import argparse
import time

from streams.cli import operator
from streams.cli.output import print_json, print_lines
from streams.history.events import read_time
from streams.store.remote import ask


def configure(parser: argparse.ArgumentParser) -> None:
    operator.configure(parser, "the stream's name")
    operator.add_http(parser)
    text = "a local date and time, or how long ago: 12h (default: now)"
    parser.add_argument("--at", metavar="TIME", help=text)
    parser.add_argument("--json", action="store_true", help="print JSON")


def execute(args: argparse.Namespace) -> None:
    at = read_time(args.at, "--at", now := time.time(), now, operator.local_zone())
    if args.http:
        answer = operator.fetch(args, "why", {"name": args.stream, "at": at})
    else:
        answer = ask(
            operator.state_folder(args), {"command": "why", "stream": args.stream, "at": at}
        )
    print_json(answer) if args.json else print_lines([answer["note"]])
