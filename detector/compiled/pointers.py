"""A `State` as Numba sees it: a pointer to its struct, with the fields as attributes."""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    lower_builtin,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
)

from detector.arrays import Layout
from detector.compiled.state import Inner, State, pointer_to, qualified

WORD = ir.IntType(64)


class Pointer(types.Type):
    def __init__(self, kind: type[State]) -> None:
        self.kind = kind
        super().__init__(qualified(kind))


register_model(Pointer)(models.OpaqueModel)


def numba_type(kind: type | Layout | Inner | None) -> Any:
    if isinstance(kind, Layout):
        return types.Array(from_dtype(np.dtype(kind.dtype)), kind.dimensions, "C")
    if isinstance(kind, Inner):
        return types.Array(Pointer(kind.kind), 1, "C") if kind.many else Pointer(kind.kind)
    return kind and from_dtype(np.dtype(kind))


def _type_of(owner: type[State], name: str) -> Any:
    return numba_type(int if name == "_tag" else owner.reachable.get(name))


@infer_getattr
class _Fields(AttributeTemplate):
    key = Pointer

    def generic_resolve(self, owner: Pointer, name: str) -> Any:
        return _type_of(owner.kind, name)


@lower_getattr_generic(Pointer)
def _get(context: Any, builder: Any, owner: Pointer, struct: Any, name: str) -> Any:
    kind = _type_of(owner.kind, name)
    if not isinstance(kind, Pointer | types.Array):
        place = _member(builder, owner, struct, name, context.get_data_type(kind))
        value = context.unpack_value(builder, kind, place)
        if name == "_tag":
            value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value
    first = _member(builder, owner, struct, pointer_to(name), WORD)
    address, *shape = (
        builder.load(builder.gep(first, [WORD(i)])) for i in range(1 + getattr(kind, "ndim", 0))
    )
    for word in (address, *shape):
        # Only Python moves a pointer, so a loop need not read it again after each store.
        word.set_metadata("invariant.load", builder.module.add_metadata([]))
    for length in shape:  # then indices need not be checked for counting from the end
        length.set_metadata("range", builder.module.add_metadata([WORD(0), WORD(1 << 40)]))
    if isinstance(kind, Pointer):
        return builder.inttoptr(address, cgutils.voidptr_t)
    item = context.get_data_type(kind.dtype)
    strides = [size := WORD(context.get_abi_sizeof(item))]
    for length in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], length))
    array = context.make_array(kind)(context, builder)
    data = builder.inttoptr(address, item.as_pointer())
    context.populate_array(
        array, data=data, shape=shape, strides=strides, itemsize=size, meminfo=None
    )
    return array._getvalue()


@lower_setattr_generic(Pointer)
def _set(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    (owner, given), (struct, value) = signature.args, arguments
    kind = _type_of(owner.kind, name)
    if isinstance(kind, Pointer | types.Array):
        raise TypeError(f"compiled code can write into {name}, but can't replace it")
    place = _member(builder, owner, struct, name, context.get_data_type(kind))
    context.pack_value(builder, kind, context.cast(builder, value, given, kind), place)


@lower_builtin(operator.is_, Pointer, types.none)
def _is_none(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return cgutils.is_null(builder, arguments[0])


def _member(builder: Any, owner: Pointer, struct: Any, name: str, kind: Any) -> Any:
    place = builder.gep(struct, [WORD(getattr(owner.kind, name).offset)])
    return builder.bitcast(place, kind.as_pointer())
