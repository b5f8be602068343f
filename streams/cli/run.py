"""`tailfence run`."""

import argparse
import contextlib
import gc
import logging
import sys
import threading
from pathlib import Path, PurePath
from typing import TYPE_CHECKING

from detector import Settings
from detector.compiled import KERNEL
from streams.cli.logs import on_hangup, on_stop, start_logging
from streams.cli.options import add_settings, load_config
from streams.cli.output import print_lines
from streams.config import (
    BrokerSettings,
    Config,
    FileSettings,
    NotifySettings,
    ServiceSettings,
    SourceSettings,
)
from streams.errors import Failure, InputError

if TYPE_CHECKING:
    from streams.service.training import Recorded

YOUNG = 10_000  # objects between collections. Nearly all that a message makes is gone by its commit
NEVER = 1 << 30


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    text = "healthy recordings or captures, which warm up the streams of the same names"
    add("--train", nargs="+", action="extend", default=[], metavar="FILE", help=text)
    add("--notify-test", action="store_true", help="send a test to each target, and exit")
    add_settings(
        parser,
        BrokerSettings,
        ServiceSettings,
        NotifySettings,
        Settings,
        SourceSettings,
        FileSettings,
    )


def execute(args: argparse.Namespace) -> None:
    stop, reload = threading.Event(), threading.Event()
    on_stop(stop.set)
    on_hangup(reload.set)
    config = load_config(args)
    start_logging(config.service.log)
    if args.notify_test:
        _send_tests(config)
        return
    from streams.service import Service

    gc.set_threshold(YOUNG, 10, NEVER)  # full collections would slow a large fleet's start
    with contextlib.ExitStack() as stack:
        service = Service(config, stop, reload, _load_ahead, _recorded(args.train, config))
        stack.callback(service.close)
        if config.service.http:
            from streams.web.server import serving

            stack.enter_context(serving(config.service, service))
        gc.freeze()  # or each full collection would walk all that was loaded
        gc.set_threshold(YOUNG, 10, 10)
        sys.setswitchinterval(0.001)  # how long a fit or the page can keep the loop waiting
        service.run()


def _recorded(arguments: list[str], config: Config) -> list["Recorded"]:
    if not arguments:
        return []
    from streams.cli import files
    from streams.service.training import Recorded

    recorded = []
    for argument in dict.fromkeys(arguments):
        blocks, notes = files.read_whole(argument, config)
        files.warn_of(argument, notes)
        folders = [part for part in Path(argument).absolute().parent.parts[1:] if part != ".."]
        stem = PurePath(*folders, files.stream_names([argument])[0])
        recorded += [Recorded(stem, block) for block in blocks]
    return recorded


def _send_tests(config: Config) -> None:
    from streams.notify import Message, Routes

    if not (targets := Routes(config).targets.values()):
        raise InputError("give a target with --notify, --notify-file or TAILFENCE_NOTIFY")
    test = Message("A test from tailfence", "Incidents will be told here.", "info")
    causes = {target.name: target.send(test) for target in targets}
    print_lines(f"{name}: {cause or 'sent'}" for name, cause in causes.items())
    if failed := sum(map(bool, causes.values())):
        raise Failure(f"{failed} of {len(causes)} targets did not take the test")


def _load_ahead() -> None:
    """Load now what would otherwise hold up a sample later."""
    import river.drift  # noqa: F401

    text = "compiling the detector, once: that takes up to a minute, and nothing is watched yet"
    KERNEL.compile(announce=lambda: logging.getLogger("tailfence").info(text))
