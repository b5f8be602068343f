"""A state and all that it points at, in one buffer.

A detector is some 60 structs and 200 arrays, and Python's objects for them outweigh the numbers.
Machine code needs none of those objects. So in a pack each is made only when Python reads its
field, and all can be dropped again. A packed state can be used and changed like any other.
"""

import ctypes
import dataclasses
import functools
import math
import weakref
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from detector.arrays import Layout
from detector.compiled.state import KINDS, PACK, Inner, State, address_of

S = TypeVar("S", bound=State)
WORD = 8


def packed(root: S) -> S:
    """The same state in place of `root`, with no objects for its inner states and arrays.

    It costs next to nothing unless Python has replaced a field since the last time.
    """
    pack: Pack | None = root.__dict__.get(PACK)
    if pack is None or not pack.is_whole:
        return cast(S, _pack(root))
    if len(pack.views) == 1:
        return root
    pack.views = {}
    return cast(S, pack.state_at(ctypes.addressof(root)))


class _Named(NamedTuple):
    """A field that holds states by name."""

    names: tuple[str, ...]
    addresses: tuple[int, ...]


class Pack:
    """It `is_whole` while no state in it points outside. `others` are the fields in no struct."""

    __slots__ = ("buffer", "is_whole", "others", "start", "views")

    def __init__(self, buffer: np.ndarray) -> None:
        self.buffer, self.start, self.is_whole = buffer, address_of(buffer), True
        self.others: dict[int, tuple[Any, ...]] = {}
        self.views: dict[int, weakref.ref[State]] = {}

    def read(self, kind: Layout | Inner, address: int, *shape: int) -> Any:
        if isinstance(kind, Layout):
            return self._array(kind.dtype, address, shape)
        if kind.many:
            return tuple(map(self.state_at, self._array(np.uintp, address, shape).tolist()))
        return self.state_at(address) if address else None

    def state_at(self, address: int) -> State:
        if address in self.views and (view := self.views[address]()) is not None:
            return view
        view = KINDS[ctypes.c_int64.from_address(address).value].from_address(address)
        self.views[address], fields = weakref.ref(view), view.__dict__
        fields[PACK] = self
        for name, value in zip(_others(type(view)), self.others.get(address, ()), strict=True):
            if type(value) is _Named:
                value = dict(zip(value.names, map(self.state_at, value.addresses), strict=True))
            fields[name] = value
        return view

    def _array(self, dtype: Any, address: int, shape: tuple[int, ...]) -> np.ndarray:
        return np.ndarray(shape, dtype, self.buffer, address and address - self.start)


def _pack(root: State) -> State:
    states, sizes, slots = _survey(root)
    # An array that lies within another, as a view of it, does so in the pack too.
    data, places, shift, end = bytearray(), {}, 0, 0
    for address, size in sorted(sizes.items()):
        if address >= end:
            data += bytes(-len(data) % WORD)
            shift, end = len(data) - address, address
        if address + size > end:
            data += ctypes.string_at(end, address + size - end)
            end = address + size
        places[address] = address + shift
    pack = Pack(np.frombuffer(data + bytes(-len(data) % WORD), np.uintp).copy())
    moved = {address: pack.start + place for address, place in places.items()}
    words = [(places[owner] + offset) // WORD for owner, offset in slots]
    pack.buffer[words] = [moved[address] for address in pack.buffer[words].tolist()]
    for address, each in states.items():
        if names := _others(type(each)):
            pack.others[moved[address]] = tuple(_moved(getattr(each, n), moved) for n in names)
    return pack.state_at(moved[ctypes.addressof(root)])


def _survey(root: State) -> tuple[dict[int, State], dict[int, int], list[tuple[int, int]]]:
    """The states and the sizes of all parts, by address; and where in them the pointers are."""
    states: dict[int, State] = {}
    sizes: dict[int, int] = {}
    slots, waiting = [], [root]
    while waiting:
        if (at := ctypes.addressof(each := waiting.pop())) in states:
            continue
        states[at], sizes[at] = each, ctypes.sizeof(each)
        for name, pointer in each.pointers.items():
            address, *shape = pointer.words(each, pointer.offset)
            if not address:
                continue
            slots.append((at, pointer.offset))
            if isinstance(kind := pointer.kind, Layout):
                size = math.prod(shape) * _item_size(kind.dtype)
                sizes[address] = max(sizes.get(address, 0), size)
            elif kind.many:
                sizes[address] = shape[0] * WORD
                slots += [(address, place * WORD) for place in range(shape[0])]
                waiting += getattr(each, name)
            else:
                waiting.append(getattr(each, name))
    return states, sizes, slots


def _moved(value: Any, moved: dict[int, int]) -> Any:
    if type(value) is dict and all(isinstance(inner, State) for inner in value.values()):
        return _Named(tuple(value), tuple(moved[ctypes.addressof(v)] for v in value.values()))
    return value


@functools.cache
def _others(kind: type[State]) -> tuple[str, ...]:
    return tuple(each.name for each in dataclasses.fields(kind) if each.name not in kind.reachable)


@functools.cache
def _item_size(dtype: Any) -> int:
    return int(np.dtype(dtype).itemsize)
