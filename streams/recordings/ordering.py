"""Blocks as a file holds them, to blocks in time order."""

import dataclasses
import math
from collections.abc import Iterable, Iterator

import numpy as np

from streams.errors import InputError, Problems
from streams.recordings.notes import Notes
from streams.samples import Block
from streams.text import YEAR, format_time

MAX_HELD = 500 << 20  # bytes of numbers; sorting takes three times as much


class OutOfOrder(Exception):
    """A long recording turned out not to be in time order: read it again with `sort`."""


def in_time_order(blocks: Iterable[Block], notes: Notes, sort: bool) -> Iterator[Block]:
    """With `sort`, one block a stream. Without, memory is flat, and only each block is sorted."""
    held: dict[str, list[Block]] = {}
    latest: dict[str, float] = {}
    problems, size = notes.problems, 0
    for block in blocks:
        parts = held.setdefault(block.stream, [])
        parts.append(_mended(block, problems))
        if sort:
            size += block.values.nbytes + 8 * len(block.values)
            _require_room(size, notes.progress)
        else:
            whole = _ordered(Block.joined(parts), latest, problems)
            # The last sample of a long table may go on in the next block.
            parts[:] = [whole.rows(slice(-1, None))] if block.partial else []
            if len((ready := whole.rows(slice(-1)) if block.partial else whole).values):
                latest[block.stream] = -math.inf if ready.times is None else ready.times[-1]
                yield ready
    for parts in filter(None, held.values()):
        yield _ordered(Block.joined(parts), latest, problems)


def _require_room(size: int, progress: float) -> None:
    """The whole is foreseen from the share that has been read, once that is some way in."""
    if size > MAX_HELD or (size > MAX_HELD / 10 and 0 < 1.2 * progress < size / MAX_HELD):
        raise InputError(
            f"it is too big to sort or to hold whole, with over {MAX_HELD >> 20} MB of numbers: "
            "sort it by time first, split it, or pick some --channels"
        )


def _mended(block: Block, problems: Problems) -> Block:
    """A time that is missing, or far from all others like 1970 or 2099, becomes its neighbour's."""
    if block.times is None:
        return block
    sample = block.times[:: 1 + len(block.times) // 2000]
    low, middle, high = np.nanquantile(sample, [0.1, 0.5, 0.9], method="nearest")
    wrong = ~(np.abs(block.times - middle) <= max(5 * YEAR, 10 * (high - low)))
    if not wrong.any() or wrong.all():
        return block
    example = str(format_time(block.times[wrong.argmax()]))
    problems.add("absurd or missing times replaced by their neighbour's", example, int(wrong.sum()))
    place = np.maximum.accumulate(np.where(wrong, wrong.argmin(), np.arange(len(wrong))))
    return dataclasses.replace(block, times=block.times[place])


def _ordered(block: Block, latest: dict[str, float], problems: Problems) -> Block:
    times, since = block.times, latest.get(block.stream, -math.inf)
    if times is None:
        return block
    if (early := times[1:] < times[:-1]).any():
        if not block.partial:
            example = str(format_time(times[1:][early][0]))
            problems.add("rows out of time order sorted", example, int(early.sum()))
        # With the newest row first, rows of the same time are upside down too.
        rows = np.arange(len(times))[:: -1 if times[0] > times[-1] else 1]
        rows = rows[np.argsort(times[rows], kind="stable")]
        block, times = block.rows(rows), times[rows]
    if times[0] < since or (block.partial and times[0] == since):
        raise OutOfOrder
    repeated = np.diff(times, prepend=since) == 0
    if block.partial:
        starts = np.flatnonzero(~repeated)
        return dataclasses.replace(
            block.rows(starts), values=np.fmax.reduceat(block.values, starts)
        )
    if repeated.any():
        problems.add(
            "repeated times kept", str(format_time(times[repeated][0])), int(repeated.sum())
        )
    return block
