"""`tailfence check`."""

import argparse
import math
import threading
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from detector import Settings
from detector.prepare import are_words, by_code
from detector.times import seconds
from streams.cli import files
from streams.cli.logs import on_stop
from streams.cli.options import add_settings, load_config
from streams.cli.output import print_json, print_lines
from streams.config import BrokerSettings, Config, FileSettings, SourceSettings
from streams.errors import InputError
from streams.named import NamedDetector
from streams.recordings import Notes, OutOfOrder, Recording
from streams.samples import Block
from streams.text import format_time

SHOWN_WORDS = 5


@dataclass
class Found:
    """What was read of one stream: for each channel its count, least and greatest value.

    Of a channel that has words, there are the first few of those.
    """

    topic: str = ""
    samples: int = 0
    first: float | None = None
    last: float | None = None
    channels: dict[str, tuple[int, float, float]] = field(default_factory=dict)
    words: dict[str, list[str]] = field(default_factory=dict)

    def add(self, block: Block) -> None:
        self.samples += len(block.values)
        if block.times is not None:
            self.first = float(block.times[0]) if self.first is None else self.first
            self.last = float(block.times[-1])
        spelled = by_code(block.words)
        for name, column in zip(block.channels, block.values.T, strict=True):
            is_word = are_words(column)
            values = column[(column == column) & ~is_word]
            if is_word.any():
                words = (spelled[code] for code in column[is_word].tolist())
                different = dict.fromkeys([*self.words.get(name, ()), *words])
                self.words[name] = list(different)[:SHOWN_WORDS]
                if not len(values):
                    continue
            count, low, high = self.channels.get(name, (0, math.inf, -math.inf))
            self.channels[name] = (
                count + len(values),
                values.min(initial=low),
                values.max(initial=high),
            )


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "file", nargs="?", metavar="FILE", help="a recording to read; with --broker, a feed is read"
    )
    add(
        "--duration",
        type=seconds,
        default=5.0,
        metavar="DURATION",
        help="how long to listen (default: 5s)",
    )
    add("--json", action="store_true", help="print JSON")
    add_settings(parser, BrokerSettings, Settings, SourceSettings, FileSettings)


def execute(args: argparse.Namespace) -> None:
    if args.file and args.file.endswith(".toml") and not args.config:
        args.config, args.file = Path(args.file), None
    config, listening = load_config(args), bool(args.setting_broker or args.setting_topic)
    if not (args.file or listening):
        if not args.config:
            raise InputError("give a config, a file, or a broker and topics")
        from streams.notify import Routes

        Routes(config)
        print_json({"valid": True}) if args.json else print_lines([f"{args.config} is valid"])
        return
    source, notes, found = (
        _read_file(args.file, config) if args.file else _read_feed(config, args.duration)
    )
    result = source | {
        "streams": [
            _describe(name, found[name], config, listening) | {"notes": notes.of_stream(name)}
            for name in sorted(found)
        ]
    }
    print_json(result) if args.json else print_lines(_lines(result))
    channels = {name: [*each.channels, *each.words] for name, each in found.items()}
    files.warn_of_tables(config, channels, files.stream_names([args.file]) if args.file else ())
    if errors := [f"{s['stream']}: {s['error']}" for s in result["streams"] if s["error"]]:
        raise InputError(*errors[:10])


def _read_file(argument: str, config: Config) -> tuple[dict[str, Any], Notes, dict[str, Found]]:
    with files.readable(argument) as path:
        recording = Recording(path, config, files.stream_names([argument])[0])
        try:
            try:
                found = _tallied(recording.blocks())
            except OutOfOrder:
                found = _tallied(recording.blocks(sort=True))
        except InputError as error:
            raise InputError(f"{argument}: {error}") from None
    return recording.notes.described(argument), recording.notes, found


def _read_feed(config: Config, duration: float) -> tuple[dict[str, Any], Notes, dict[str, Found]]:
    from streams.mqtt.endpoint import Endpoint
    from streams.mqtt.listening import listen
    from streams.recordings.decoding import decoded

    stop, notes = threading.Event(), Notes(form=f"{duration:g} s of its feed")
    on_stop(stop.set)
    heard = (
        message for batch in listen(config.broker, duration, stop, False) for message, _ in batch
    )
    blocks = list(decoded(((f"on {m.topic}", m) for m in heard), config, None, notes))
    for block in blocks:
        notes.inspect(block)
    return notes.described(str(Endpoint(config.broker))), notes, _tallied(blocks)


def _tallied(blocks: Iterable[Block]) -> dict[str, Found]:
    found: dict[str, Found] = {}
    for block in blocks:
        found.setdefault(block.stream, Found(block.topic)).add(block)
    return found


def _describe(name: str, found: Found, config: Config, live: bool) -> dict[str, Any]:
    error, settings = None, config.for_stream(name, found.topic)
    try:
        NamedDetector.start(name, "", [*(found.channels | found.words)], settings, live)
    except ValueError as misfit:
        error = str(misfit)
    return {
        "stream": name,
        "samples": found.samples,
        "first": format_time(found.first),
        "last": format_time(found.last),
        "channels": [
            {"name": channel, "values": count, "least": float(low), "greatest": float(high)}
            for channel, (count, low, high) in found.channels.items()
        ],
        "words": found.words,
        "error": error,
    }


def _lines(result: dict[str, Any]) -> Iterator[str]:
    from streams.replay.summary import LISTED, file_lines, stream_notes

    yield from file_lines(result)
    if not result["streams"]:
        yield "  no sample came: check the filters and the broker's access rules, or listen longer"
    streams = result["streams"]
    for stream in streams[:LISTED]:
        times = "" if stream["first"] is None else f", from {stream['first']} to {stream['last']}"
        yield f"  stream      {stream['stream']}: {stream['samples']:,} samples{times}"
        for c in stream["channels"] if len(streams) <= LISTED else stream["channels"][:1]:
            span = f" from {c['least']:.10g} to {c['greatest']:.10g}" if c["values"] else ""
            yield f"    {c['name']}: {c['values']:,} values{span}"
        for name, words in stream["words"].items() if len(streams) <= LISTED else ():
            yield f"    {name}: words, such as {', '.join(words)}"
    if len(streams) > LISTED:
        yield f"  and {len(streams) - LISTED:,} more streams, and further channels: see --json"
    yield from stream_notes(streams, [])
