"""Text and numbers for people. What others wrote stays text, wherever it is shown."""

import re

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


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


def percent(share: float | None) -> str:
    """
    >>> percent(0.01), percent(0.12345), percent(None)
    ('1%', '12.3%', '-')
    """
    return "-" if share is None else f"{100 * share:.3g}%"
