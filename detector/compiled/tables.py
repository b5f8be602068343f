"""A state table in the form that compiled code can index."""

import enum
from collections.abc import Mapping
from typing import TypeVar

import numpy as np

from detector.arrays import Ints

Phase = TypeVar("Phase", bound=enum.IntEnum)
Signal = TypeVar("Signal", bound=enum.IntEnum)


def transitions(table: Mapping[Phase, Mapping[Signal, Phase]]) -> Ints:
    """The next phase, by phase and signal. A signal that a phase does not list leaves it so."""
    phases = type(next(iter(table)))
    signals = type(next(signal for moves in table.values() for signal in moves))
    return np.array([[table[phase].get(signal, phase) for signal in signals] for phase in phases])
