"""`tailfence forget`."""

import argparse

from streams.cli import operator

configure = operator.configure


def execute(args: argparse.Namespace) -> None:
    operator.order(args, "forget")
