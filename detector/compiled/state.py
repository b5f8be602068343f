"""A stage's state: a dataclass whose fields Python and machine code both reach by name.

Each instance is also a C struct. Its numbers live in that struct, and its arrays and inner states
are pointed to from it. So a `compiled` method is ordinary Python, and the same source runs
interpreted or under Numba, with the same bits and with nothing to convert between samples.

>>> @state
... class Mean(State):
...     total: float = 0.0
...     count: int = 0
...
...     @compiled
...     def add(self, value: float) -> None:
...         self.total += value
...         self.count += 1
>>> mean = Mean()
>>> mean.add(2.5)
>>> mean
Mean(total=2.5, count=1)
"""

import copy
import ctypes
import dataclasses
import enum
import inspect
import struct
import typing
import zlib
from collections.abc import Callable, Iterator
from typing import Any, ClassVar, Literal, NamedTuple, Self, TypeVar, dataclass_transform

import numpy as np

from detector.arrays import Layout

F = TypeVar("F", bound=Callable[..., Any])
S = TypeVar("S", bound="State")

FUNCTIONS: dict[Callable[..., Any], bool] = {}  # all that may be compiled, and if as a subroutine
NUMBERS: dict[type, Any] = {bool: ctypes.c_bool, int: ctypes.c_int64, float: ctypes.c_double}
KINDS: dict[int, type["State"]] = {}  # by tag
PACK = "_pack"  # among the fields of a state that is packed

_set = ctypes.Structure.__setattr__


def compiled(function: F) -> F:
    """Let a `Job` call this. It keeps to numbers, loops and fields, and allocates nothing."""
    FUNCTIONS[function] = False
    return function


def subroutine(function: F) -> F:
    """As `compiled`, for rare or bulky work. It is not inlined, and may call `np.zeros`."""
    FUNCTIONS[function] = True
    return function


class Inner(NamedTuple):
    """A field that holds a state of this class or None, or a tuple of `many` of its subclasses."""

    kind: type["State"]
    many: bool


class State(ctypes.Structure):
    """Compiled code reaches the fields that are numbers, enums, states, or arrays with a `Layout`.

    The fields that the constructor takes are the ones that are stored.
    """

    _fields_ = (("_tag", ctypes.c_int64),)  # by which compiled code tells subclasses apart
    __dataclass_fields__: ClassVar[dict[str, dataclasses.Field[Any]]]
    reachable: ClassVar[dict[str, type | Layout | Inner]] = {}
    stored: ClassVar[dict[str, Any]] = {}
    pointers: ClassVar[dict[str, "PointerField"]] = {}
    tag: ClassVar[int]

    def __new__(cls, **fields: Any) -> Self:
        instance = super().__new__(cls)
        _set(instance, "_tag", cls.tag)
        return instance

    def __setattr__(self, name: str, value: Any) -> None:
        if pointer := self.pointers.get(name):
            value = pointer.point(self, value)
        elif name in self.reachable:
            return _set(self, name, value)
        fields = self.__dict__
        fields[name] = value
        if PACK in fields:
            fields[PACK].is_whole = False
        return None

    def __reduce__(self) -> tuple[Any, ...]:
        # A copy of the struct itself would go on pointing at this instance's arrays.
        return _rebuilt, (type(self), {name: getattr(self, name) for name in self.stored})


def derived(initial: Any = None, *, init: Literal[False] = False) -> Any:
    """A field that is not stored: it follows from others, from the settings, or from a sample."""
    if initial is None:
        return dataclasses.field(init=init, repr=False)
    return dataclasses.field(init=init, repr=False, default_factory=lambda: initial)


@dataclass_transform(kw_only_default=True, field_specifiers=(dataclasses.field, derived))
def state(cls: type[S]) -> type[S]:
    """Make a subclass of `State` a dataclass, and lay out its struct."""
    dataclasses.dataclass(cls, eq=False, kw_only=True)
    cls.stored = {field.name: field.type for field in dataclasses.fields(cls) if field.init}
    cls.reachable, cls.tag = dict(cls.reachable), zlib.crc32(qualified(cls).encode())
    members: list[tuple[str, Any]] = []
    for name, hint in inspect.get_annotations(cls).items():
        if name in cls.reachable or (kind := reachable_as(hint)) is None:
            continue
        cls.reachable[name] = kind
        if isinstance(kind, type):
            members.append((name, NUMBERS[kind]))
        else:
            members.append((pointer_to(name), ctypes.c_int64 * _words(kind)))
    cls._fields_ = members  # type: ignore[assignment]
    cls.pointers = {
        name: PointerField(name, kind, getattr(cls, pointer_to(name)).offset)
        for name, kind in cls.reachable.items()
        if not isinstance(kind, type)
    }
    for name, pointer in cls.pointers.items():
        setattr(cls, name, pointer)
    KINDS[cls.tag] = cls
    return cls


def plain(kind: type[State]) -> type:
    """An ordinary dataclass with a state's fields and methods, which Python runs much faster."""
    fields = [(field.name, field.type, copy.copy(field)) for field in dataclasses.fields(kind)]
    functions = inspect.getmembers(kind, inspect.isfunction)
    methods = {name: function for name, function in functions if not name.startswith("__")}
    return dataclasses.make_dataclass(kind.__name__, fields, namespace=methods, slots=True)


def widened(narrow: S, wide: S) -> S:
    """A blank state for more channels, with all that the narrower one knows."""

    def fill(old: Any, new: Any) -> Any:
        if isinstance(old, np.ndarray):
            new[tuple(map(slice, old.shape))] = old
        elif isinstance(old, State):
            new = widened(old, new)
        elif isinstance(old, dict):
            new = {key: fill(old[key], new[key]) for key in old}
        else:
            new = old
        return new

    return type(wide)(**{n: fill(getattr(narrow, n), getattr(wide, n)) for n in wide.stored})


def pointer_to(name: str) -> str:
    """The struct's member with a field's address, and then its shape."""
    return f"_at_{name}"


def qualified(named: Any) -> str:
    return f"{named.__module__}.{named.__qualname__}"


def subclasses(kind: type[S]) -> Iterator[type[S]]:
    """All of them, each before its own."""
    for subclass in kind.__subclasses__():
        yield subclass
        yield from subclasses(subclass)


class PointerField:
    """The words of a struct that point at a field's value: its address, and then its shape."""

    def __init__(self, name: str, kind: Layout | Inner, offset: int) -> None:
        self.name, self.kind, self.offset = name, kind, offset
        layout = struct.Struct(f"{_words(kind)}Q")
        self._write, self.words = layout.pack_into, layout.unpack_from

    def __get__(self, owner: State | None, _: type) -> Any:
        """Only a packed state comes here: any other has the value among its fields."""
        if owner is None:
            return self
        if PACK not in (fields := owner.__dict__):
            raise AttributeError(self.name)
        fields[self.name] = value = fields[PACK].read(self.kind, *self.words(owner, self.offset))
        return value

    def point(self, owner: State, value: Any) -> Any:
        """Returns what the owner must keep alive."""
        kind = self.kind
        if isinstance(kind, Layout):
            value = np.ascontiguousarray(value, kind.dtype)
            if value.ndim != kind.dimensions:
                raise ValueError(f"{self.name} can't have the shape {value.shape}")
            self._write(owner, self.offset, address_of(value), *value.shape)
        elif kind.many:
            table = np.array([self._checked(inner, kind) for inner in value], np.uintp)
            vars(owner)[f"_table_of_{self.name}"] = table
            self._write(owner, self.offset, address_of(table), len(table))
        else:
            self._write(owner, self.offset, 0 if value is None else self._checked(value, kind))
        return value

    def _checked(self, inner: State, kind: Inner) -> int:
        if not isinstance(inner, kind.kind):
            raise TypeError(f"{self.name} can't hold a {type(inner).__name__}")
        return ctypes.addressof(inner)


def address_of(array: np.ndarray) -> int:
    if array.size and array.flags.writeable:  # a third of the time of the general way
        return ctypes.addressof(ctypes.c_char.from_buffer(array))  # type: ignore[arg-type]
    return array.ctypes.data if array.size else 0


def _words(kind: Layout | Inner) -> int:
    return 1 + (kind.dimensions if isinstance(kind, Layout) else kind.many)


def reachable_as(hint: Any) -> type | Layout | Inner | None:
    origin, parts = typing.get_origin(hint), typing.get_args(hint)
    if origin is typing.Annotated:
        return typing.cast(Layout, parts[1])
    if isinstance(hint, type) and issubclass(hint, enum.IntEnum):
        return int
    if hint in NUMBERS:
        return typing.cast(type, hint)
    inner = parts[0] if origin is tuple or type(None) in parts else hint
    return (
        Inner(inner, origin is tuple)
        if isinstance(inner, type) and issubclass(inner, State)
        else None
    )


def _rebuilt(kind: type[S], fields: dict[str, Any]) -> S:
    return kind(**fields)
