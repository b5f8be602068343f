"""`tailfence label`."""

import argparse

from streams.cli import operator


def configure(parser: argparse.ArgumentParser) -> None:
    operator.configure(parser, "the stream's name")
    parser.add_argument(
        "label",
        choices=("normal", "fault", "none"),
        help="normal keeps the like of it quiet, fault has it always told, and none undoes either",
    )
    parser.add_argument("--incident", metavar="ID", help="as `events` shows it (default: the last)")
    operator.add_note(parser)


def execute(args: argparse.Namespace) -> None:
    operator.order(args, "label", label=args.label, incident=args.incident, note=args.note)
