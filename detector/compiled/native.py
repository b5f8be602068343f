"""The machine code of `Job.run`, from Numba's cache where that is still right."""

import enum
import hashlib
from collections.abc import Callable
from ctypes import addressof
from typing import Any

import numba
import numpy as np
from numba.core import event
from numba.extending import intrinsic

from detector.compiled import calls
from detector.compiled.job import Job
from detector.compiled.pointers import Pointer
from detector.compiled.state import FUNCTIONS, State, qualified, subclasses

OPTIONS = {"error_model": "numpy", "_nrt": False, "nogil": True, "no_cfunc_wrapper": True}


class _FirstStart(event.Listener):
    def __init__(self, announce: Callable[[], None]) -> None:
        self._pending = [announce]

    def on_start(self, _: Any) -> None:
        if self._pending:
            self._pending.pop()()

    def on_end(self, _: Any) -> None:
        pass


def machine_code(announce: Callable[[], None]) -> Callable[[Job, int, int], tuple[int, bool]]:
    calls.register()
    # The cache watches this file alone, so the name must change with all that is compiled.
    _run.__qualname__, signature = f"run_{_digest()}", (numba.int64,) * 3
    with event.install_listener("numba:compile", _FirstStart(announce)):
        try:
            code = numba.njit(signature, cache=True, **OPTIONS)(_run)
        except (RuntimeError, OSError):  # nowhere to keep the cache
            code = numba.njit(signature, **OPTIONS)(_run)
    entry = code.overloads[signature].entry_point  # past the dispatcher's look at the types
    return lambda job, start, stop: entry(addressof(job), start, stop)


def _run(address: int, start: int, stop: int) -> Any:
    return _job_at(address).run(start, stop)


@intrinsic
def _job_at(typing: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(signature.return_type))

    return Pointer(Job)(address), generate


def _digest() -> str:
    """Of the functions, the constants that they name, and the layouts of the structs."""
    parts: list[Any] = [(qualified(kind), kind.reachable) for kind in subclasses(State)]
    for function, is_subroutine in FUNCTIONS.items():
        code, known = function.__code__, function.__globals__
        constants = [_constant(known[name]) for name in code.co_names if name in known]
        body = code.co_code, code.co_consts, code.co_names, function.__annotations__["return"]
        parts.append((qualified(function), is_subroutine, body, constants))
    return hashlib.sha256("".join(sorted(map(repr, parts))).encode()).hexdigest()[:16]


def _constant(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.tolist()
    if isinstance(value, enum.EnumType):
        return list(value)
    return value if isinstance(value, int | float | tuple) else None
