"""The array types of the package."""

from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

HUGE = 1e100  # no instrument reads this much, and its square is still a number
ROUNDING = 1e-14  # of a value: a difference so small is the float's, and not the instrument's


class Layout(NamedTuple):
    """What compiled code must know of an array that is a field of a `State`."""

    dtype: Any
    dimensions: int


Vector = Annotated[Floats, Layout(np.float64, 1)]
Matrix = Annotated[Floats, Layout(np.float64, 2)]
Cube = Annotated[Floats, Layout(np.float64, 3)]
IntVector = Annotated[Ints, Layout(np.int64, 1)]
ByteVector = Annotated[NDArray[np.uint8], Layout(np.uint8, 1)]
