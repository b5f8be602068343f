"""Text that may name a state, such as `docked` or `Door open`."""

import re
import unicodedata
from typing import Self

from detector.prepare import LONGEST_WORD, code_of

_WORD = re.compile(r"[^\W\d_][\w.:/'!-]*+(?:,? [\w.:/'()!&-]++){0,5}")
_CODE = re.compile(r"[\da-f]{8}|\d\d:\d\d|://", re.IGNORECASE)  # an id, a time or an address
_ORNAMENTS = ("Mn", "Mc", "So", "Cf")  # accents, vowel signs and pictures


class Word(float):
    """A word's code, which can go wherever a reading does."""

    text: str

    @classmethod
    def of(cls, text: str) -> Self:
        word = cls(code_of(text))
        word.text = text
        return word


def read_word(text: str) -> Word | None:
    """
    >>> read_word(" Door open ").text, read_word("E42").text, read_word("1.2.3"), read_word("<p>")
    ('Door open', 'E42', None, None)
    """
    text = " ".join(unicodedata.normalize("NFKC", text).strip("\0").split())
    bare = "".join(c for c in text if unicodedata.category(c) not in _ORNAMENTS).strip()
    is_word = len(text) <= LONGEST_WORD and _WORD.fullmatch(bare) and not _CODE.search(text)
    return Word.of(text) if is_word else None


def says_none(text: str) -> bool:
    return text.strip().lower() in ("", "none")


def apart(values: dict[str, float]) -> tuple[dict[str, float], dict[str, str] | None]:
    """The numbers, and the words if there are any."""
    words = {name: value.text for name, value in values.items() if type(value) is Word}
    return ({n: v for n, v in values.items() if n not in words}, words) if words else (values, None)
