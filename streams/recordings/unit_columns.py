"""Columns that give the unit of another, row by row."""

import numpy as np
import polars as pl

from detector.arrays import Floats
from streams.recordings.notes import Notes
from streams.text import other_unit, read_unit, unit_factor


def convert(values: Floats, cells: pl.Series, stream: str, channel: str, notes: Notes) -> None:
    """Scale a channel's values in place, to the unit that it first had in its stream."""
    for cell in cells.drop_nulls().unique(maintain_order=True).head(20):
        if unit := read_unit(cell):
            notes.units[stream] = known = {channel: unit, **notes.units.get(stream, {})}
            if (factor := unit_factor(unit, known[channel])) is None:
                notes.doubt(other_unit(channel, unit, known[channel]))
            elif factor != 1:
                values[np.asarray((cells == cell).fill_null(False))] *= factor
