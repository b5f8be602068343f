"""The channels of a table that wrap around below 0, with their values made signed again."""

import dataclasses

import numpy as np

from streams.config import StreamConfig
from streams.recordings.notes import Notes
from streams.samples import Block, registers


def signed(block: Block, config: StreamConfig, notes: Notes) -> Block:
    highest = np.fmax.reduce(block.values)
    is_high = (highest >= min(registers.WRAPS) / 2) & (highest < registers.COUNTS)
    for place in np.flatnonzero(is_high).tolist():
        name, column = block.channels[place], block.values[:, place]
        wrap = notes.wraps.get(block.stream, {}).get(name)
        if not wrap and (column <= registers.NEAR).any():
            wrap = registers.first_wrap(column)
        if wrap and highest[place] < wrap and not config.channel(name).valid:
            notes.wraps.setdefault(block.stream, {})[name] = wrap
            values = block.values.copy()
            values[:, place] = np.where(column >= wrap / 2, (column - wrap).round(2), column)
            block = dataclasses.replace(block, values=values)
    return block
