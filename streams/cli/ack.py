"""`tailfence ack`."""

import argparse

from streams.cli import operator


def configure(parser: argparse.ArgumentParser) -> None:
    operator.configure(parser)
    operator.add_note(parser)


def execute(args: argparse.Namespace) -> None:
    operator.order(args, "ack", note=args.note)
