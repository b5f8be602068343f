"""A column of text to numbers."""

import math

import polars as pl

from streams.text import Spelling, read_cell, read_value


def read_switches(column: pl.Series) -> pl.Series:
    """As `read_column`, for one of states: there a code such as E42 is no number with a unit."""
    text = column.fill_null("").str.strip_chars()
    values = {cell: read_value(cell) for cell in text.unique()}
    return text.replace_strict(values, return_dtype=pl.Float64)


def read_column(column: pl.Series, spelling: Spelling) -> pl.Series:
    """Floats, with NaN for missing cells and null for unreadable ones."""
    if column.dtype != pl.String:
        return column.cast(pl.Float64).fill_null(math.nan)
    text = column.fill_null("").str.strip_chars()
    plain = text
    if spelling.decimal == "comma":
        plain = text.str.replace(".", "!", literal=True).str.replace(",", ".", literal=True)
    values = plain.cast(pl.Float64, strict=False)
    if not values.null_count():
        return values
    others = text.filter(values.is_null()).unique()
    read = pl.Series([read_cell(cell, spelling) for cell in others], dtype=pl.Float64)
    return values.fill_null(text.replace_strict(others, read, default=None))
