"""`tailfence forget`."""

import argparse

from streams.cli import operator


def configure(parser: argparse.ArgumentParser) -> None:
    operator.configure(parser, "the stream's name, or a filter such as plant/#")


def execute(args: argparse.Namespace) -> None:
    operator.order(args, "forget")
