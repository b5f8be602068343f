"""A file as chunks of whole UTF-8 lines, whatever its compression, encoding and line ends."""

import bz2
import codecs
import contextlib
import gzip
import lzma
import re
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from streams.errors import InputError
from streams.recordings.notes import Notes
from streams.text import guess_encoding

CHUNK = 4 << 20
MAX_LINE = 16 << 20
MAX_DOCUMENT = 256 << 20  # JSON, which may be all on one line
_DECOMPRESS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh9": bz2.open, b"\xfd7zXZ": lzma.open}


@contextlib.contextmanager
def opened(path: Path) -> Iterator[tuple[Any, Any]]:
    """The file's content, decompressed, and the file itself."""
    with path.open("rb") as raw:
        magic = raw.peek(6)
        wrap = next((wrap for start, wrap in _DECOMPRESS.items() if magic.startswith(start)), None)
        yield (wrap(raw) if wrap else raw), raw


def text_chunks(path: Path, encoding: str | None, notes: Notes) -> Iterator[bytes]:
    """Each chunk ends in a line feed, the only line end left."""
    rest, decoder, lone_cr_ends_lines = bytearray(), None, None
    for data in _pieces(path, notes):
        if decoder is None:
            given, encoding = encoding, encoding or guess_encoding(data)
            if not (given or encoding.startswith("utf")):
                notes.problems.add(
                    "encoding guessed; if names look wrong, use --encoding", encoding
                )
            decoder = codecs.getincrementaldecoder(encoding)(errors="replace")
        if encoding != "utf-8":
            data = decoder.decode(data).encode(errors="replace")
        if lone_cr_ends_lines is None:
            lone_cr_ends_lines = data.count(b"\r") > 2 * data.count(b"\n")
        if lone_cr_ends_lines:
            data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        if end := data.rfind(b"\n") + 1:
            yield _tidy(b"".join([rest, data[:end]]))
            rest.clear()
        rest += data[end:]
        if not re.match(rb"(\xef\xbb\xbf)?\s*[{\[]", rest):
            if len(rest) > MAX_LINE:
                raise InputError(f"a line is longer than {MAX_LINE >> 20} MB")
        elif len(rest) > MAX_DOCUMENT:
            raise too_long_a_document(MAX_DOCUMENT)
    if rest.strip(b"\x1a\0\r "):
        yield _tidy(bytes(rest.rstrip(b"\x1a\0")) + b"\n")


def too_long_a_document(limit: int) -> InputError:
    return InputError(
        f"a JSON document above {limit >> 20} MB: save it as JSON Lines, with one sample a line, "
        "as `jq -c '.[]'` does for an array"
    )


def _pieces(path: Path, notes: Notes) -> Iterator[bytes]:
    size = max(path.stat().st_size, 1)
    with opened(path) as (content, raw):
        parts: list[bytes] = []
        try:
            while part := content.read1(CHUNK):
                parts.append(part)
                if sum(map(len, parts)) >= CHUNK:
                    notes.progress = min(raw.tell() / size, 0.999)
                    yield b"".join(parts)
                    parts = []
        except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
            if getattr(error, "errno", None):
                raise
            notes.problems.add("the compressed file is cut short or damaged", str(error))
            data = b"".join(parts)
            parts = [data[: data.rfind(b"\n") + 1]]
        # A last line with no end belongs in the same chunk as the lines before it.
        if last := b"".join(parts):
            yield last + (b"" if b"\0" in last[-4:] or last.endswith((b"\n", b"\r")) else b"\n")


def _tidy(data: bytes) -> bytes:
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n")
        data = re.sub(rb"\r+\n", b"\n", data) if b"\r" in data else data
    # Files joined end to end bring their byte-order marks along.
    return data if data.isascii() else data.replace(codecs.BOM_UTF8, b"")
