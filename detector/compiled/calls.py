"""Calls to compiled functions and methods. Where subclasses override a method, the tag decides.

Numba would optimise each function, and then again inside each of its callers. Here all go into the
one module that is being built, which takes a third of the time.
"""

import enum
import inspect
import typing
from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import cgutils, compiler, targetconfig
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_global, signature
from numba.extending import infer_getattr, lower_builtin

from detector.compiled.pointers import Pointer, numba_type
from detector.compiled.state import FUNCTIONS, State, reachable_as, subclasses

Function = Callable[..., Any]
_LOWERED: dict[Any, Any] = {}


def register() -> None:
    methods = {}
    for function in FUNCTIONS:
        if "self" not in inspect.signature(function).parameters:
            _register_function(function)
        elif function.__name__ not in methods:
            methods[function.__name__] = _register_method(function.__name__)

    @infer_getattr
    class Methods(AttributeTemplate):
        key = Pointer

        def generic_resolve(self, owner: Pointer, name: str) -> Any:
            is_compiled = name in methods and getattr(owner.kind, name, None) in FUNCTIONS
            return types.BoundFunction(methods[name], owner) if is_compiled else None


def _register_function(function: Function) -> None:
    @infer_global(function)
    class Call(AbstractTemplate):
        def generic(self, arguments: Any, keywords: Any) -> Any:
            return None if keywords else _signature(function, arguments)

    @lower_builtin(function, types.VarArg(types.Any))
    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        return _call(context, builder, function, call, values)


def _register_method(name: str) -> Any:
    class Call(AbstractTemplate):
        key = (Pointer, name)

        def generic(self, arguments: Any, keywords: Any) -> Any:
            call = _signature(getattr(self.this.kind, name), arguments)
            return None if keywords else call.replace(recvr=self.this)

    @lower_builtin(Call.key, Pointer, types.VarArg(types.Any))
    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        owner, *arguments = call.args
        result = cgutils.alloca_once(builder, context.get_value_type(call.return_type))
        tag = context.get_getattr(owner, "_tag")(context, builder, owner, values[0], "_tag")
        switch = builder.switch(tag, block := builder.append_basic_block())
        done = builder.append_basic_block()
        for (method, *_), (kind, tags) in _versions(owner.kind, name).items():
            block = builder.append_basic_block() if tags else block
            for value in tags:
                switch.add_case(tag.type(value), block)
            builder.position_at_end(block)
            version = signature(call.return_type, Pointer(kind), *arguments)
            builder.store(_call(context, builder, method, version, values), result)
            builder.branch(done)
        builder.position_at_end(done)
        return builder.load(result)

    return Call


def _versions(kind: type[State], name: str) -> dict[Any, tuple[type[State], list[int]]]:
    """Each version of a method, with its class and the tags that call it. Its own is first."""
    versions: dict[Any, tuple[type[State], list[int]]] = {_version(kind, name): (kind, [])}
    for subclass in subclasses(kind):
        if (version := _version(subclass, name)) != _version(kind, name):
            versions.setdefault(version, (subclass, []))[1].append(subclass.tag)
    return versions


def _version(kind: type[State], name: str) -> tuple[Function, ...]:
    """A method, and the methods that it names: if those differ, it is best compiled anew."""
    method = getattr(kind, name)
    named = (getattr(kind, other, None) for other in method.__code__.co_names)
    return method, *(other for other in named if inspect.isfunction(other))


def _signature(function: Function, arguments: Any) -> Any:
    result = _result(inspect.get_annotations(function)["return"])
    return signature(result, *map(types.unliteral, arguments))


def _result(hint: Any) -> Any:
    if typing.get_origin(hint) is tuple:
        return types.Tuple([_result(part) for part in typing.get_args(hint)])
    if isinstance(hint, enum.EnumType):
        return types.IntEnumMember(hint, types.int64)
    return types.none if hint is None else numba_type(reachable_as(hint))


def _call(context: Any, builder: Any, function: Function, call: Any, values: Any) -> Any:
    library, is_subroutine = context.active_code_library, FUNCTIONS[function]
    if (key := (library, function, call.args)) not in _LOWERED:
        flags = compiler.Flags()
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        # Counting references to slices would double the time of the path of every sample.
        flags.error_model, flags.nrt, flags.forceinline = "numpy", is_subroutine, not is_subroutine
        contexts = cpu_target.typing_context, cpu_target.target_context
        with targetconfig.ConfigStack().enter(flags):
            lowered = compiler.compile_internal(
                *contexts, library, function, call.args, call.return_type, flags, {}
            ).fndesc
        # With this linkage, a function that has been inlined everywhere is not emitted as well.
        library.get_function(lowered.mangled_name).linkage = "linkonce_odr"
        _LOWERED[key] = lowered
    # The call is marked, since llvmlite 0.44 puts a function's attribute on its result.
    callee, convention = context.declare_function(builder.module, _LOWERED[key]), context.call_conv
    attributes = ("noinline",) if is_subroutine else ()
    status, result = convention.call_function(
        builder, callee, call.return_type, call.args, values, attributes
    )
    with cgutils.if_unlikely(builder, status.is_error):
        convention.return_status_propagate(builder, status)
    return result
