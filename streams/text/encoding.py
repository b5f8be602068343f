"""The encoding of text that others wrote."""

import codecs
import contextlib
import re

from streams.errors import InputError

_BOMS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def guess_encoding(head: bytes) -> str:
    """The encoding of a file that starts with these bytes.

    Numbers and times read the same in all legacy code pages, so a wrong guess among those can only
    misspell a name.
    """
    for bom, encoding in _BOMS.items():
        if head.startswith(bom):
            return encoding
    even, odd = head[0:400:2].count(0), head[1:400:2].count(0)
    if max(even, odd) > len(head[:400]) // 4:
        if min(even, odd) > len(head[:400]) // 8:
            raise InputError("this is binary data, not text")
        return "utf-16-be" if even > odd else "utf-16-le"
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(head)
    # Legacy text hardly ever forms valid UTF-8 by chance, so a stray byte does not outvote it.
    if 2 * text.count("\ufffd") <= len(text) - len(text.encode("ascii", "ignore")):
        return "utf-8"
    # In these the second byte of a character can be a backslash, which would break JSON's quotes.
    if head.lstrip()[:1] in b"{[" and re.search(rb"[\x81-\xfe]\\", head):
        for encoding in ("cp932", "gbk", "cp950"):
            with contextlib.suppress(UnicodeDecodeError):
                codecs.getincrementaldecoder(encoding)().decode(head)
                return encoding
    # Western text has its accents and units between plain letters; other scripts come in runs.
    if not re.search(rb"[\x81\x8d\x8f\x90\x9d]|[\x80-\xff]{3}", head):
        return "cp1252"
    import charset_normalizer

    best = charset_normalizer.from_bytes(head[: head.rfind(b"\n") + 1 or None]).best()
    return best.encoding if best else "latin-1"
