"""Samples on their way to a detector: one at a time from a feed, in blocks from a recording."""

from dataclasses import dataclass
from typing import NamedTuple

from detector.arrays import Floats


class Reading(NamedTuple):
    """One sample. `time` is in epoch seconds, and a missing value is NaN or left out."""

    stream: str
    time: float | None
    values: dict[str, float]


@dataclass(frozen=True, slots=True)
class Block:
    """Consecutive samples of one stream: a row a sample, a column a channel, NaN where missing.

    `times` is None for a recording that has none. `labels` is the column named by `--label`.
    """

    stream: str
    channels: tuple[str, ...]
    times: Floats | None
    values: Floats
    labels: Floats | None = None
