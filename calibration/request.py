"""What a stream asks of a solver, and what it gets back."""

from dataclasses import dataclass
from typing import Literal

Solver = Literal["sdp", "quadrature"]


@dataclass(frozen=True, slots=True)
class Request:
    """The raw moments M1..Mk of a score, and the rate to solve at.

    `serial` numbers a stream's requests, so that an answer that comes late is known as stale.
    """

    serial: int
    moments: tuple[float, ...]
    rate: float


@dataclass(frozen=True, slots=True)
class Answer:
    """The threshold for one request, in the unit of its moments, and the solver that gave it."""

    serial: int
    threshold: float
    solver: Solver
