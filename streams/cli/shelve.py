"""`tailfence shelve`."""

import argparse

from streams.cli import operator


def configure(parser: argparse.ArgumentParser) -> None:
    operator.configure(parser)
    parser.add_argument(
        "--for",
        dest="duration",
        default="1h",
        metavar="DURATION",
        help="such as 8h, or off (default: 1h)",
    )
    operator.add_note(parser)


def execute(args: argparse.Namespace) -> None:
    operator.order(args, "shelve", duration=args.duration, note=args.note)
