"""States as trees of plain values, by field name.

A field that a tree lacks takes its default, and one that no class has is passed over.
"""

import enum
import typing
from typing import Any, TypeVar

import msgspec
import numpy as np

from detector.compiled import Inner, State
from detector.measures import MEASURES, Measure
from detector.novelty import FEATURES, Feature
from detector.plant import Model

S = TypeVar("S", bound=State)
Tree = dict[str, Any]
REGISTRIES: dict[Any, Any] = {dict[str, Measure]: MEASURES, dict[str, Feature]: FEATURES}


def to_tree(state: State) -> Tree:
    tree = {}
    for name, hint in state.stored.items():
        value = getattr(state, name)
        if isinstance(value, State):
            value = to_tree(value)
        elif type(value) is tuple and name in state.reachable:
            value = [to_tree(inner) for inner in value]
        elif type(value) is dict:
            value = {key: to_tree(inner) for key, inner in value.items()}
        elif type(hint) is enum.EnumType:
            value = hint(value).name
        tree[name] = value
    return tree


def plain(value: Any) -> Any:
    """The leaves that MessagePack has no form of."""
    if isinstance(value, Model):
        return value.to_mapping()
    if isinstance(value, np.generic):
        return value.item()
    return [value.dtype.str, value.shape, value.tobytes()]


def from_tree(kind: type[S], tree: Tree) -> S:
    return kind(**{name: _field(kind, name, tree[name]) for name in kind.stored if name in tree})


def array(value: Any) -> Any:
    if isinstance(value, np.ndarray):  # as a migration leaves it
        return value
    dtype, shape, data = value
    return np.frombuffer(data, dtype).reshape(shape).copy()


def _field(owner: type[State], name: str, value: Any) -> Any:
    hint, kind = owner.stored[name], owner.reachable.get(name)
    if isinstance(kind, Inner):
        if value is None and type(None) in typing.get_args(hint):
            return None
        if kind.many:
            return tuple(from_tree(kind.kind, inner) for inner in value)
        return from_tree(kind.kind, value)
    if kinds := REGISTRIES.get(hint):
        return {key: from_tree(kinds[key], value[key]) for key in kinds if key in value}
    if type(hint) is enum.EnumType:
        return hint[value]
    if isinstance(kind, type):
        return kind(value)
    return array(value) if kind else msgspec.convert(value, hint, dec_hook=_leaf)


def _leaf(kind: Any, value: Any) -> Any:
    return Model.from_mapping(value) if kind is Model else array(value)
