"""`tailfence publish`."""

import argparse
import heapq
import math
import threading
from collections.abc import Iterable, Iterator

import msgspec

from detector import Settings
from detector.prepare import by_code
from streams.cli.logs import on_stop
from streams.cli.options import add_settings, load_config, only
from streams.cli.output import print_lines
from streams.config import BrokerSettings, FileSettings, SourceSettings
from streams.errors import InputError
from streams.samples import Block, Message
from streams.text import format_time
from streams.topics import publishable


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="any recording; - is standard input")
    add(
        "--topic",
        metavar="TOPIC",
        help="for a table: its topic, or the prefix of its streams' (default: its name)",
    )
    add(
        "--speed",
        type=_speed,
        default=1.0,
        metavar="X",
        help="times its own pace, or max (default: 1)",
    )
    unwanted = [
        *only(Settings, "timezone"),
        *only(SourceSettings, "channels", "ignore", "time_key", "stream_key"),
    ]
    add_settings(
        parser, BrokerSettings, Settings, SourceSettings, FileSettings, without=["topic", *unwanted]
    )


def execute(args: argparse.Namespace) -> None:
    from streams.cli import files
    from streams.mqtt.listening import send
    from streams.recordings import Recording

    config, stop = load_config(args), threading.Event()
    if args.topic is not None and (not args.topic or publishable(args.topic) != args.topic):
        raise InputError(f"--topic must be a topic with no wildcard, not {args.topic!r}")
    name = files.stream_names([args.file])[0]
    with files.readable(args.file) as path:
        recording = Recording(path, config, name)
        try:
            messages: Iterable[Message] | None = recording.messages()
            if messages is None:
                tables = (_messages(b, name, args.topic) for b in recording.blocks(sort=True))
                messages = heapq.merge(*tables, key=lambda message: message.arrival or 0)
        except InputError as error:
            raise InputError(f"{args.file}: {error}") from None
        on_stop(stop.set)
        count = send(config.broker, _scheduled(messages, args.speed), stop)
    files.warn_of(args.file, recording.notes)
    print_lines([f"{count:,} messages published"])


def _messages(block: Block, name: str, topic: str | None) -> Iterator[Message]:
    topic = (
        topic if topic and block.stream == name else "/".join(filter(None, [topic, block.stream]))
    )
    words = by_code(block.words)
    for i, row in enumerate(block.values):
        time = None if block.times is None else float(block.times[i])
        sample = {n: words.get(v, v) for n, v in zip(block.channels, row.tolist(), strict=True)}
        payload = sample if time is None else {"time": format_time(time)} | sample
        yield Message(topic, msgspec.json.encode(payload), time)


def _scheduled(messages: Iterable[Message], speed: float) -> Iterator[tuple[float, Message]]:
    """Messages with no time count as a second apart."""
    due, last = 0.0, None
    for count, message in enumerate(messages):
        time = count if message.arrival is None else message.arrival
        due, last = due + (0 if last is None else max(time - last, 0) / speed), time
        yield due, message._replace(topic=publishable(message.topic) or "_")


def _speed(text: str) -> float:
    if not (speed := math.inf if text == "max" else float(text)) > 0:
        raise argparse.ArgumentTypeError("it must be above 0, or max")
    return speed
