"""Workbooks and Parquet files, as frames."""

import datetime
import itertools
from collections.abc import Iterator
from pathlib import Path

import polars as pl

from streams.config import FileSettings
from streams.errors import InputError
from streams.recordings.grid import HEAD_ROWS, LINE, Grid
from streams.recordings.notes import Notes

ROWS = 100_000


def parquet_frames(path: Path, notes: Notes) -> Iterator[pl.DataFrame]:
    notes.form = "Parquet"
    try:
        scan = pl.scan_parquet(path, glob=False)
        total = scan.select(pl.len()).collect().item()
        for start in range(0, total, ROWS):
            frame = scan.slice(start, ROWS).collect()
            notes.progress = (start + len(frame)) / total
            for name, kind in frame.schema.items():
                if kind.is_nested() or kind in (pl.Binary, pl.Duration):
                    notes.unused[name] = f"of type {kind}"
            frame = frame.drop(notes.unused.keys() & frame.columns)
            as_text = pl.selectors.by_dtype(pl.Categorical, pl.Time) | pl.selectors.enum()
            lines = pl.int_range(start + 1, start + 1 + len(frame)).alias(LINE)
            yield frame.with_columns(as_text.cast(pl.String), lines)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        raise InputError(f"not a readable Parquet file: {error}") from None


def workbook_frames(path: Path, settings: FileSettings, notes: Notes) -> Iterator[pl.DataFrame]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        if settings.sheet and settings.sheet not in book.sheet_names:
            raise InputError(f"no sheet {settings.sheet!r}; it has {', '.join(book.sheet_names)}")
        sheets = [book.get_sheet_by_name(name) for name in book.sheet_names]
    except CalamineError as error:
        raise InputError(
            f"not a readable workbook ({error}); if it is an archive, unpack it"
        ) from None
    sheets = [sheet for sheet in sheets if sheet.height]
    if not sheets:
        raise InputError("there is nothing in it")
    chosen = max(sheets, key=lambda sheet: (sheet.name == settings.sheet, sheet.height))
    notes.form = f"sheet {chosen.name!r} of a workbook"
    for sheet in sheets:
        if sheet is not chosen and not settings.sheet:
            notes.problems.add("other sheets not read; pick one with --sheet", sheet.name)
    texts = ([_text(cell) for cell in row] for row in chosen.iter_rows())
    rows = ((line, cells) for line, cells in enumerate(texts, start=1) if any(cells))
    head = list(itertools.islice(rows, HEAD_ROWS))
    grid = Grid.find(head, settings.header, notes)
    remaining = itertools.chain(head, rows)
    while batch := list(itertools.islice(remaining, ROWS)):
        notes.progress = batch[-1][0] / chosen.height
        yield grid.frame(batch, notes)


def _text(cell: object) -> str:
    if isinstance(cell, float):
        # A fourth decimal keeps 1.234 from being taken for grouped thousands.
        text = repr(cell).removesuffix(".0")
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    if isinstance(cell, datetime.timedelta):
        return str(cell.total_seconds())
    return str(cell).strip()
