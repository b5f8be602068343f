"""Numba's cache, with a key that covers all that shapes the code, and with no say in a start."""

import contextlib
import enum
import hashlib
import inspect
from importlib import resources
from typing import Any

import numpy as np
from numba.core.caching import FunctionCache

from detector.compiled.state import FUNCTIONS, State, qualified, subclasses


class _Cache(FunctionCache):  # type: ignore[misc]
    def load_overload(self, *arguments: Any) -> Any:
        try:
            return super().load_overload(*arguments)
        except Exception:  # a power cut leaves files empty, short or full of zeros
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, *arguments: Any) -> None:
        with contextlib.suppress(Exception):  # the disk is full, or a bad index is not ours
            super().save_overload(*arguments)


def cached(dispatcher: Any) -> Any:
    # Numba watches the function's own file alone, so its name must change with all else.
    dispatcher.py_func.__qualname__ = f"run_{digest()}"
    with contextlib.suppress(RuntimeError, OSError):  # nowhere to keep it
        dispatcher._cache = _Cache(dispatcher.py_func)
    return dispatcher


def digest() -> str:
    """Of this package, the states' classes and fields, the functions, and what those name."""
    files = resources.files(__package__).iterdir()
    parts: list[Any] = [file.read_bytes() for file in files if file.name.endswith(".py")]
    parts += [(kind.__mro__, kind.reachable) for kind in subclasses(State)]
    for function, is_subroutine in FUNCTIONS.items():
        code, known = function.__code__, function.__globals__
        named = [_value(known[name], code.co_names) for name in code.co_names if name in known]
        body = code.co_code, code.co_consts, code.co_names, function.__annotations__["return"]
        parts.append((qualified(function), is_subroutine, body, named))
    return hashlib.sha256("".join(sorted(map(repr, parts))).encode()).hexdigest()[:16]


def _value(value: Any, names: tuple[str, ...] = ()) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.dtype, value.tolist()
    if isinstance(value, enum.EnumType):
        return list(value)
    if isinstance(value, tuple):
        return list(map(_value, value))
    if inspect.isfunction(value):
        return qualified(value)
    if inspect.ismodule(value) and value.__name__.startswith("detector."):
        return [_value(vars(value).get(name)) for name in names]
    return value if isinstance(value, int | float | str) else None
