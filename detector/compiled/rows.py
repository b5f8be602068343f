"""The step that products and factorisations of small matrices are made of."""

from detector.arrays import Floats


def add_multiple(target: Floats, factor: float, source: Floats, start: int, stop: int) -> None:
    """Of one row to another, from `start` to `stop`. `lanes` has the same as machine code."""
    target[start:stop] += factor * source[start:stop]
