"""A stream's name inside a topic, and among several services."""

import re
import zlib

_FORBIDDEN = re.compile(r"[+#\x00-\x1f\x7f-\x9f\ud800-\udfff\ufdd0-\ufdef\ufffe-\U0010ffff]")


def publishable(name: str) -> str:
    """A stream's name with what a broker might refuse in a topic percent-encoded.

    >>> publishable("tank #1/level")
    'tank %231/level'
    """
    return _FORBIDDEN.sub(
        lambda found: "".join(f"%{byte:02X}" for byte in found[0].encode(errors="surrogatepass")),
        name,
    )


def owner(stream: str, shares: int) -> int:
    """Which of the shares, counted from 1, a stream belongs to: the same on every machine."""
    return zlib.crc32(stream.encode(errors="replace")) % shares + 1
