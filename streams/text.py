"""Text that others wrote: decoding it, and showing it so that it stays text."""

import codecs
import re

from streams.errors import InputError

_BOMS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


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
    # Western text has its accents and units between plain letters; other scripts come in runs.
    if not re.search(rb"[\x81\x8d\x8f\x90\x9d]|[\x80-\xff]{3}", head):
        return "cp1252"
    import charset_normalizer

    best = charset_normalizer.from_bytes(head[: head.rfind(b"\n") + 1 or None]).best()
    return best.encoding if best else "latin-1"


def printable(text: str) -> str:
    r"""Text with its control characters spelled out, for a terminal or a log.

    >>> print(printable("a\n\x1b[2J"))
    a\n\x1b[2J
    """
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], text)


def excerpt(value: object, length: int = 40) -> str:
    """A quoted value for a message, cut to length."""
    text = value[: length + 1].decode(errors="replace") if isinstance(value, bytes) else str(value)
    return repr(text[:length] + "…" * (len(text) > length))


def spreadsheet_text(text: str) -> str:
    """A cell that a spreadsheet will not run as a formula."""
    return "'" + text if text.lstrip()[:1] in tuple("=+-@") or text[:1] in tuple("\t\r") else text
