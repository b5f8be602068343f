"""The first release stored settings as they were given, such as `memory=1e5` or `freeze=1`."""

import math
import typing

from detector.plain import ENDLESS
from detector.settings import Settings
from detector.snapshot.fields import Tree, array

HINTS = typing.get_type_hints(Settings)


def repaired(tree: Tree) -> Tree:
    """Each setting becomes what that release took it for, and so do the copies of it."""
    settings = tree["settings"]
    for name, value in settings.items():
        hint = HINTS.get(name)
        if isinstance(value, list) and value and isinstance(value[-1], bytes):
            value = array(value).tolist()
        if hint is bool:
            settings[name] = bool(value)
        elif hint is float:
            settings[name] = float(value)
        elif hint in (int, int | str) and not isinstance(value, str):
            settings[name] = _whole(value)
        elif typing.get_origin(hint) is tuple:
            settings[name] = list(value or ())
    if fence := tree.get("fence"):
        fence["order"] = _whole(fence["order"])
        fence["scores"]["memory"] = _whole(fence["scores"]["memory"])
    if collection := tree.get("collection"):
        collection["length"] = _whole(collection["length"])
    return tree


def _whole(value: float) -> int:
    return math.ceil(min(value, ENDLESS))
