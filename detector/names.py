"""The one rule for whether two spellings name the same channel."""

import unicodedata
from collections.abc import Sequence


def fold(name: str) -> str:
    """A name without its letter case, the space around it, and Unicode's variant forms.

    >>> fold(" Flow µm ") == fold("flow μM")
    True
    """
    return unicodedata.normalize("NFKC", name).strip().casefold()


def find(name: str, among: Sequence[str]) -> int | None:
    """The place of the same spelling, or else of the first that folds alike."""
    if name in among:
        return among.index(name)
    folded = fold(name)
    return next((place for place, other in enumerate(among) if fold(other) == folded), None)
