"""What the user has said of a channel's values: codes for missing, the valid range, and angles."""

import functools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from detector.prepare import are_words
from streams.config import StreamConfig
from streams.samples.shapes import Block


class _Rule(NamedTuple):
    codes: frozenset[float]
    low: float
    high: float
    period: float | None


class Rules:
    """An angle becomes its sine and cosine, between which 359° and 1° are neighbours."""

    def __init__(self, config: StreamConfig) -> None:
        self._config = config
        self._rule = functools.lru_cache(maxsize=4096)(self._make_rule)

    def sample(self, values: dict[str, float]) -> dict[str, float]:
        kept = {}
        for name, value in values.items():
            codes, low, high, period = self._rule(name)
            if value in codes or not low <= value <= high:
                continue
            if period:
                angle = math.tau * (value / period % 1)
                kept[f"sin({name})"], kept[f"cos({name})"] = math.sin(angle), math.cos(angle)
            else:
                kept[name] = value
        return kept

    def block(self, block: Block) -> tuple[Block, dict[str, int]]:
        """The same for a block, and how many values of each channel it takes as missing."""
        columns, dropped = {}, {}
        for name, column in zip(block.channels, block.values.T, strict=True):
            codes, low, high, period = self._rule(name)
            missing = np.isin(column, list(codes)) | (column < low) | (column > high)
            missing = np.where(are_words(column), bool(period), missing)
            column, dropped[name] = np.where(missing, math.nan, column), int(missing.sum())
            if period:
                angles = math.tau * (column / period % 1)
                columns[f"sin({name})"], columns[f"cos({name})"] = np.sin(angles), np.cos(angles)
            else:
                columns[name] = column
        values = np.column_stack(list(columns.values()))
        return replace(block, channels=tuple(columns), values=values), dropped

    def _make_rule(self, name: str) -> _Rule:
        channel = self._config.channel(name)
        low, high = channel.valid or (-math.inf, math.inf)
        return _Rule(self._config.source.codes | channel.codes, low, high, channel.period)
