"""`tailfence demo`."""

import argparse
import logging
import threading

from streams.cli.logs import on_stop, start_logging
from streams.cli.output import print_lines


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--serve",
        nargs="?",
        const="127.0.0.1:0",
        metavar="HOST:PORT",
        help="serve the live page, by default on a free port, and go on until Ctrl-C",
    )


def execute(args: argparse.Namespace) -> None:
    start_logging(level=logging.ERROR)
    from streams.demo import compile_ahead, run_demo

    compile_ahead(_say)  # which Ctrl-C interrupts
    stop = threading.Event()
    on_stop(stop.set)
    run_demo(_say, stop, args.serve)


def _say(text: str) -> None:
    print_lines(text.split("\n"))
