"""`tailfence record`."""

import argparse
import contextlib
import gzip
import math
import os
import sys
import threading
from pathlib import Path
from typing import Any

import msgspec

from detector.times import seconds
from streams.cli.logs import on_stop, start_logging
from streams.cli.options import add_settings, load_config
from streams.config import BrokerSettings
from streams.errors import InputError


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "output",
        type=Path,
        metavar="OUT.jsonl",
        help="the capture, added to if it exists; may end in .gz",
    )
    add(
        "--duration",
        type=seconds,
        default=math.inf,
        metavar="DURATION",
        help="stop after this, such as 10min",
    )
    add("--count", type=int, default=math.inf, metavar="N", help="stop once this many are saved")
    add_settings(parser, BrokerSettings)


def execute(args: argparse.Namespace) -> None:
    from streams.mqtt.listening import listen
    from streams.recordings.captures import HEADER, capture_line
    from streams.recordings.opening import opened

    settings, stop, count = load_config(args).broker, threading.Event(), 0
    if existing := args.output.is_file() and args.output.stat().st_size:
        with opened(args.output) as (content, _):
            if str(HEADER["format"]).encode() not in content.read(100):
                raise InputError(f"{args.output} exists and is not a capture: name another file")
    on_stop(stop.set)
    start_logging()
    pack: Any = gzip.compress if args.output.suffix == ".gz" else bytes
    with args.output.open("ab") as file:
        # A recorder that was killed may have left half a line.
        file.write(pack(b"\n" if existing else msgspec.json.encode(HEADER) + b"\n"))
        for batch in listen(settings, args.duration, stop, lasting=True):
            file.write(pack(b"".join(capture_line(*entry) for entry in batch)))
            file.flush()
            with contextlib.suppress(OSError):  # a pipe has nothing to sync
                os.fsync(file.fileno())
            count += len(batch)
            if count >= args.count:
                stop.set()
    print(f"{args.output}: {count:,} messages saved", file=sys.stderr)
