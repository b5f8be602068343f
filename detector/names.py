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


def match(names: Sequence[str], among: Sequence[str]) -> list[int | None]:
    """`find` for several names, none of which takes by folding a place that another has.

    >>> match(["a", "A", "b"], ["B", "A"])
    [None, 1, 0]
    """
    exact = {other: place for place, other in reversed(list(enumerate(among)))}
    places = [exact.get(name) for name in names]
    if None not in places:
        return places
    free: dict[str, list[int]] = {}
    for place in sorted(set(range(len(among))).difference(places), reverse=True):
        free.setdefault(fold(among[place]), []).append(place)
    for i, name in enumerate(names):
        if places[i] is None and (alike := free.get(fold(name))):
            places[i] = alike.pop()
    return places
