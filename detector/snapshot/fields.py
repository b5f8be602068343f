"""States as trees of plain values, by field name.

A field that a tree lacks takes its default, and one that no class has is passed over.
"""

import enum
import functools
import operator
import typing
from collections.abc import Callable
from typing import Any, TypeVar

import msgspec
import numpy as np

from detector.arrays import Layout
from detector.compiled import Inner, State
from detector.measures import MEASURES, Measure
from detector.novelty import FEATURES, Feature
from detector.plant import Model
from detector.settings import Settings

S = TypeVar("S", bound=State)
Tree = dict[str, Any]
Reader = Callable[[Any], Any]
REGISTRIES: dict[Any, Any] = {dict[str, Measure]: MEASURES, dict[str, Feature]: FEATURES}


def to_tree(state: State) -> Tree:
    names, get, writers = _writers(type(state))
    tree = dict(zip(names, get(state), strict=False))
    for name, write in writers:
        tree[name] = write(tree[name])
    return tree


def plain(value: Any) -> Any:
    """The leaves that MessagePack has no form of."""
    if type(value) is np.ndarray:
        return _type_code(value.dtype), value.shape, value.tobytes()
    return value.to_mapping() if isinstance(value, Model) else value.item()


def from_tree(kind: type[S], tree: Tree) -> S:
    return kind(**{name: read(tree[name]) for name, read in _readers(kind) if name in tree})


def array(value: Any) -> Any:
    if isinstance(value, np.ndarray):  # as a migration leaves it
        return value
    dtype, shape, data = value
    return np.ndarray(shape, dtype, data).copy()


@functools.cache
def _type_code(dtype: np.dtype) -> str:
    return dtype.str


@functools.cache
def _writers(kind: type[State]) -> tuple[tuple[str, ...], Reader, list[tuple[str, Reader]]]:
    """The names of the fields, what gets them all, and how to write those that are not plain."""
    writers = ((n, _writer(hint, kind.reachable.get(n))) for n, hint in kind.stored.items())
    get = operator.attrgetter(*kind.stored, "tag")  # with a spare one, it always gives a tuple
    return tuple(kind.stored), get, [(name, write) for name, write in writers if write]


def _writer(hint: Any, kind: type | Layout | Inner | None) -> Reader | None:
    if isinstance(kind, Inner) and kind.many:
        return lambda value: list(map(to_tree, value))
    if isinstance(kind, Inner):
        return lambda value: None if value is None else to_tree(value)
    if hint in REGISTRIES:
        return lambda value: {key: to_tree(inner) for key, inner in value.items()}
    return (lambda value: hint(value).name) if type(hint) is enum.EnumType else None


@functools.cache
def _readers(kind: type[State]) -> list[tuple[str, Reader]]:
    return [(name, _reader(hint, kind.reachable.get(name))) for name, hint in kind.stored.items()]


def _reader(hint: Any, kind: type | Layout | Inner | None) -> Reader:
    if isinstance(kind, Inner):
        inner = functools.partial(from_tree, kind.kind)
        if type(None) in typing.get_args(hint):
            return lambda value: None if value is None else inner(value)
        return (lambda value: tuple(map(inner, value))) if kind.many else inner
    if kinds := REGISTRIES.get(hint):
        return lambda value: {k: from_tree(kinds[k], value[k]) for k in kinds if k in value}
    if type(hint) is enum.EnumType:
        return lambda value: hint[value]
    if hint is Settings:
        return lambda value: _settings(msgspec.msgpack.encode(value))
    if isinstance(kind, type):
        return kind
    return array if kind else lambda value: msgspec.convert(value, hint, dec_hook=_leaf)


@functools.lru_cache(maxsize=64)  # most streams have the same, and checking them takes a while
def _settings(packed: bytes) -> Settings:
    return msgspec.msgpack.decode(packed, type=Settings)


def _leaf(kind: Any, value: Any) -> Any:
    return Model.from_mapping(value) if kind is Model else array(value)
