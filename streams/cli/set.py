"""`tailfence set`."""

import argparse
import dataclasses

from streams.cli import operator
from streams.config import ChannelSettings

KEYS = {field.name: field.metadata["help"] for field in dataclasses.fields(ChannelSettings)}
NUMBERS = ("low", "high", "least_change")


def configure(parser: argparse.ArgumentParser) -> None:
    operator.configure(parser)
    add = parser.add_argument
    add(
        "--channel",
        metavar="NAME",
        help="needed where there are several; else --title is the stream's",
    )
    for key, text in KEYS.items():
        add("--" + key.replace("_", "-"), metavar="X", help=text + "; none takes it back")
    add("--ignore", action=argparse.BooleanOptionalAction, help="leave the channel out")
    operator.add_note(parser)


def execute(args: argparse.Namespace) -> None:
    texts = {key: text for key in KEYS if (text := getattr(args, key)) is not None}
    keys = {key: _value(key, text) for key, text in texts.items()}
    keys |= {} if args.ignore is None else {"ignore": args.ignore}
    operator.order(args, "set", channel=args.channel, note=args.note, **keys)


def _value(key: str, text: str) -> object:
    """What is not understood stays text, and the service says what is wrong with it."""
    if text in ("none", "null"):
        return None
    if key in (*NUMBERS, "circular"):
        try:
            return float(text) if abs(float(text)) < float("inf") else text
        except ValueError:
            return {"true": True, "false": False}.get(text, text) if key == "circular" else text
    return text
