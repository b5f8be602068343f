"""The machine code of `Job.run`, from Numba's cache where that is still right."""

from collections.abc import Callable
from ctypes import addressof
from typing import Any

import numba
from numba.core import event
from numba.extending import intrinsic

from detector.compiled import calls, lanes  # noqa: F401
from detector.compiled.cache import cached
from detector.compiled.job import Job
from detector.compiled.pointers import Pointer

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
    code, signature = cached(numba.njit(**OPTIONS)(_run)), (numba.int64,) * 3
    with event.install_listener("numba:compile", _FirstStart(announce)):
        code.compile(signature)
    entry = code.overloads[signature].entry_point  # past the dispatcher's look at the types
    return lambda job, start, stop: entry(addressof(job), start, stop)


def _run(address: int, start: int, stop: int) -> Any:
    return _job_at(address).run(start, stop)


@intrinsic
def _job_at(typing: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(signature.return_type))

    return Pointer(Job)(address), generate
