"""A setting's value as the plain type that it is declared with, where it has one clear meaning."""

import math
import numbers
import types
import typing
from collections.abc import Iterable, Mapping, Set
from typing import Any, Literal

ENDLESS = 10**15  # samples: a count this large is never reached, and stands for any larger
WORDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}


def plain(name: str, value: Any, hint: Any) -> Any:
    """
    >>> plain("memory", 1e5, int), plain("freeze", 1, bool), plain("inputs", "u", tuple[str, ...])
    (100000, True, ('u',))
    """
    value = value.tolist() if hasattr(value, "tolist") else value
    union = typing.get_origin(hint) in (typing.Union, types.UnionType)
    kinds = [
        str if typing.get_origin(kind) is Literal else typing.get_origin(kind) or kind
        for kind in (typing.get_args(hint) if union else [hint])
    ]
    if value is None and type(None) in kinds:
        return None
    if bool in kinds and (value is None or (_is_number(value) and value in (0, 1))):
        return bool(value)
    if str in kinds and isinstance(value, str):
        return str(value)
    if _is_number(value) and not isinstance(value, bool) and value == value:
        if int in kinds and (abs(value) > ENDLESS or value == math.floor(value)):
            return int(max(min(value, ENDLESS), -ENDLESS))
        if float in kinds:
            return float(value) if abs(value) < 1e308 else math.inf if value > 0 else -math.inf
    if tuple in kinds and (value is None or isinstance(value, str)):
        return (str(value),) if value else ()
    if tuple in kinds and isinstance(value, Iterable) and not isinstance(value, bytes | Mapping):
        return tuple(sorted(map(str, value)) if isinstance(value, Set) else map(str, value))
    wanted = " or ".join(WORDS.get(kind, "names") for kind in kinds if kind is not type(None))
    raise ValueError(f"{name} must be {wanted}, not {value!r}")


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Number) and not isinstance(value, complex)
