"""`tailfence run`."""

import argparse
import contextlib
import gc
import logging
import threading

from detector import Settings
from detector.compiled import KERNEL
from streams.cli.logs import on_hangup, on_stop, start_logging
from streams.cli.options import add_settings, load_config, only
from streams.config import BrokerSettings, FileSettings, ServiceSettings, SourceSettings


def configure(parser: argparse.ArgumentParser) -> None:
    add_settings(
        parser,
        BrokerSettings,
        ServiceSettings,
        Settings,
        SourceSettings,
        FileSettings,
        without=only(FileSettings, "date_order"),
    )


def execute(args: argparse.Namespace) -> None:
    stop, reload = threading.Event(), threading.Event()
    on_stop(stop.set)
    on_hangup(reload.set)
    config = load_config(args)
    start_logging(config.service.log)
    from streams.service import Service

    with contextlib.ExitStack() as stack:
        service = Service(config, stop, reload, load_ahead=_load_ahead)
        stack.callback(service.close)
        if config.service.http:
            from streams.web.server import serving

            stack.enter_context(serving(config.service, service.status))
        gc.freeze()  # or each full collection would walk all that was loaded
        service.run()


def _load_ahead() -> None:
    """Load now what would otherwise hold up a sample later."""
    import river.drift  # noqa: F401

    text = "compiling the detector, once: that takes some 20 seconds, and nothing is watched yet"
    KERNEL.compile(announce=lambda: logging.getLogger("tailfence").info(text))
