"""Printing results."""

import sys
from collections.abc import Iterable
from typing import Any

import msgspec

from streams.text import printable


def print_json(document: Any) -> None:
    print_bytes(msgspec.json.format(msgspec.json.encode(document), indent=2) + b"\n")


def print_lines(lines: Iterable[str]) -> None:
    text = "\n".join(map(printable, lines)).rstrip()
    if text:
        encoding = sys.stdout.encoding or "utf-8"
        print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)


def print_bytes(data: bytes) -> None:
    sys.stdout.flush()
    sys.stdout.buffer.write(data)
    sys.stdout.buffer.flush()
