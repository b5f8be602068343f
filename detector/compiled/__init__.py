"""How plain classes come to run as machine code. Nothing here knows about detection."""

from detector.compiled.job import Job
from detector.compiled.kernel import KERNEL
from detector.compiled.packing import packed
from detector.compiled.rows import add_multiple
from detector.compiled.state import (
    Inner,
    State,
    compiled,
    derived,
    plain,
    state,
    subroutine,
    widened,
)
from detector.compiled.tables import transitions

__all__ = [
    "KERNEL",
    "Inner",
    "Job",
    "State",
    "add_multiple",
    "compiled",
    "derived",
    "packed",
    "plain",
    "state",
    "subroutine",
    "transitions",
    "widened",
]
