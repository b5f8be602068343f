"""Lines that each hold a message: our own captures, mosquitto_sub's, and bare payloads.

Our capture is JSON Lines. Its first line is `HEADER`; each other has `time`, `topic`, `qos`,
`retain`, and `payload` as text, or `base64` where the payload is not UTF-8.
"""

import base64
import itertools
import re
from collections.abc import Callable, Iterable, Iterator

import msgspec

from streams.errors import InputError, PayloadError
from streams.payloads import line_protocol
from streams.payloads.fields import parse_json
from streams.recordings.notes import Notes
from streams.samples import Message
from streams.text import DateOrder, excerpt, parse_time, read_value

FORMAT_VERSION = 1
HEADER = {"format": "tailfence-capture", "version": FORMAT_VERSION}

Parser = Callable[[bytes, str], Message | None]

_HEX = re.compile(rb"(\d{9,11}\.\d+) (.+) ((?:[0-9a-f]{2})*+)")
_VERBOSE = re.compile(rb'([^\s{\["][^{\["\t]*?) ([{\["].*|\S+)')


def capture_line(message: Message, qos: int) -> bytes:
    try:
        content = {"payload": message.payload.decode()}
    except UnicodeDecodeError:
        content = {"base64": base64.b64encode(message.payload).decode()}
    entry = {
        "time": message.arrival,
        "topic": message.topic,
        "qos": qos,
        "retain": message.retained,
    }
    return msgspec.json.encode(entry | content) + b"\n"


def recognise(head: bytes) -> tuple[str, Parser] | None:
    """The form of a file that starts so, with its parser; None for a table."""
    lines = [line.strip() for line in head.lstrip()[:100_000].split(b"\n")[:40]]
    lines = [line for line in lines if line and not line.startswith((b"#", b"//"))]

    def most(test: Callable[[bytes], object]) -> bool:
        return 2 * sum(bool(test(line)) for line in lines) > len(lines)

    if most(lambda line: re.match(rb'\{\s*"|\[\s*[-\d{\[n]', line)):
        captured = most(lambda line: b'"topic"' in line) or b"tailfence-capture" in lines[0]
        return ("a capture" if captured else "JSON Lines"), json_line
    if most(_HEX.fullmatch) and most(
        lambda line: read_value(line.split()[1].decode("latin-1")) is None
    ):
        return "a capture", _hex_line
    if most(lambda line: line_protocol.looks_like(line.decode(errors="replace"))):
        return "line protocol", lambda line, name: Message(name, line, None)
    if most(_looks_verbose) and _VERBOSE.fullmatch(lines[0]):
        return "a capture with no times", _verbose_line
    return None


def date_order(head: bytes) -> DateOrder | None:
    """What a date with a day above 12 shows of all the others."""
    for first, second in re.findall(rb'"(\d\d?)\\?[-/](\d\d?)\\?[-/]\d\d', head):
        if max(int(first), int(second)) > 12:
            return "dmy" if int(first) > 12 else "mdy"
    return None


def messages(
    chunks: Iterable[bytes], parse: Parser, name: str, notes: Notes
) -> Iterator[tuple[str, Message]]:
    """Each message with its line. Bare payloads have `name` for their topic."""
    number = 0
    for chunk in chunks:
        lines = chunk.split(b"\n")[:-1]
        before, number = number, number + len(lines)
        for place in itertools.compress(itertools.count(), lines):
            line, at = lines[place], f"line {before + place + 1}"
            if not line.strip() or line.startswith((b"#", b"//")):
                continue
            try:
                if message := parse(line, name):
                    yield at, message
            except InputError:
                raise
            except (ValueError, TypeError, KeyError) as error:
                cause = error.cause if isinstance(error, PayloadError) else "not a message"
                notes.problems.add(f"lines skipped: {cause}", f"{at}: {excerpt(line)}")


def json_line(line: bytes, name: str) -> Message | None:
    line = line.strip().removesuffix(b",")
    if b'"topic"' not in line and b"tailfence-capture" not in line:
        return Message(name, line, None)
    entry = parse_json(line)
    if "format" in entry and entry["format"] == HEADER["format"]:
        if entry["version"] != FORMAT_VERSION:
            raise InputError(
                f"a capture of version {entry['version']}: upgrade tailfence to read it"
            )
        return None
    if not ("payload" in entry or "base64" in entry or "payloadlen" in entry):
        return Message(name, line, None)
    payload = entry.get("payload")
    if "base64" in entry:
        data = base64.b64decode(entry["base64"], validate=True)
    elif isinstance(payload, str) or payload is None:
        data = (payload or "").encode(errors="replace")
    else:
        data = msgspec.json.encode(payload)
    stamp = entry.get("time", entry.get("tst"))
    topic = str(entry["topic"]).encode(errors="replace").decode()
    return Message(
        topic, data, None if stamp is None else parse_time(str(stamp)), bool(entry.get("retain"))
    )


def _hex_line(line: bytes, name: str) -> Message:
    if not (found := _HEX.fullmatch(line)):
        raise ValueError(name)
    return Message(found[2].decode(), bytes.fromhex(found[3].decode()), float(found[1]))


def _looks_verbose(line: bytes) -> bool:
    """`mosquitto_sub -v`: a topic, a space, and the payload."""
    found = _VERBOSE.fullmatch(line)
    if not found or re.search(rb"[,;|]", found[1]) or found[1][:1].isdigit():
        return False
    return b"/" in found[1] or found[2][:1] in b"{["


def _verbose_line(line: bytes, name: str) -> Message:
    # The topic may hold spaces, so it ends where JSON starts, else at the last space.
    if not (found := _VERBOSE.fullmatch(line.strip())):
        raise ValueError(name)
    return Message(found[1].decode(), b"" if found[2] == b"(null)" else found[2], None)
