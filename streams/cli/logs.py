"""Log lines on standard error, for people or as JSON, and signals to stop or to reload."""

import json
import logging
import signal
from collections.abc import Callable

from streams.text import format_time, printable


class _Formatter(logging.Formatter):
    def __init__(self, form: str) -> None:
        super().__init__()
        self._form = form

    def format(self, record: logging.LogRecord) -> str:
        time, level = format_time(round(record.created, 3)), record.levelname.lower()
        if self._form == "json":
            return json.dumps({"time": time, "level": level, "message": record.getMessage()})
        return f"{time} {level:<7} {printable(record.getMessage())}"


def start_logging(form: str = "text", level: int = logging.INFO) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter(form))
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.getLogger("tailfence").setLevel(level)


def on_stop(action: Callable[[], None]) -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, frame: action())


def on_hangup(action: Callable[[], None]) -> None:
    if hasattr(signal, "SIGHUP"):
        signal.signal(signal.SIGHUP, lambda number, frame: action())
