"""CSV and its kin, as frames.

A regular chunk goes through polars' parser whole. Any other is split row by row, so that each row
that does not fit is named.
"""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterator

import numpy as np
import polars as pl

from streams.config import FileSettings
from streams.errors import InputError
from streams.recordings.grid import HEAD_ROWS, LINE, Grid, Row
from streams.recordings.notes import Notes
from streams.recordings.numbers import looks_numeric
from streams.recordings.stamps import is_moment

SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "white space"}
_PLAIN_NUMBER = re.compile(r"-?\d+\.\d+([eE][-+]?\d+)?")
_SPACED = re.compile(r'"([^"]*)"|(\S+(?: \d\d?:\d\d\S*(?: [AP]M)?)?)')


def delimited_frames(
    chunks: Iterator[bytes], settings: FileSettings, notes: Notes
) -> Iterator[pl.DataFrame]:
    first = next(chunks, b"")
    head = _lines(first[: first.rfind(b"\n", 0, 1 << 20) + 1] or first)[:HEAD_ROWS]
    separator = _separator(head, settings)
    grid = Grid.find(
        list(_rows(_uncommented(head, separator), separator, 1)), settings.header, notes
    )
    parted = SEPARATORS.get(separator, repr(separator)) if len(grid.names) > 1 else "one column"
    notes.form = f"a table with {parted}"
    line, floats = 1, set[str]()
    for chunk in _whole_records(itertools.chain([first], chunks)):
        if line < grid.start:
            chunk, line = chunk.split(b"\n", grid.start - line)[-1], grid.start
        count = _count(chunk, "\n")
        frame = _regular(chunk, count, separator, grid, floats)
        if frame is None:
            frame = grid.frame(_rows(_lines(chunk), separator, line), notes)
        else:
            frame = frame.with_columns(pl.int_range(line, line + count).alias(LINE))
        if line == grid.start:
            floats = {name for name in grid.names if _plainly_numeric(frame[name])}
        line += count
        yield frame


def _regular(
    chunk: bytes, count: int, separator: str, grid: Grid, floats: set[str]
) -> pl.DataFrame | None:
    width = len(grid.names)
    if separator == " " or grid.reordered or _count(chunk, separator) != count * (width - 1):
        return None
    schema = {name: pl.Float64 if name in floats else pl.String for name in grid.names}
    try:
        frame = pl.read_csv(chunk, has_header=False, separator=separator, schema=schema)
    except pl.exceptions.PolarsError:
        return None
    if len(frame) != count or frame.select(pl.all_horizontal(pl.all().is_null()).any()).item():
        return None
    # Headers, comments and totals start with a word; a typed column would have refused them.
    first = frame.to_series()
    if not floats and not first.str.contains(r"^\s*[-+]?\d").fill_null(False).all():
        return None
    return frame


def _count(chunk: bytes, character: str) -> int:
    """Faster than `bytes.count`, and it frees the GIL."""
    return int(np.count_nonzero(np.frombuffer(chunk, np.uint8) == ord(character)))


def _plainly_numeric(column: pl.Series) -> bool:
    """Whether later chunks may be parsed straight to floats: 0.5 can't be a grouped 500."""
    cells = [cell for cell in column.head(50) if cell]
    decimals = [cell for cell in cells if _PLAIN_NUMBER.fullmatch(cell)]
    return 2 * len(decimals) > len(cells) and not all(
        re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", cell) for cell in decimals
    )


def _whole_records(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """Keep a quoted cell with a line break in it within one chunk."""
    for chunk in chunks:
        yield chunk + next(chunks, b"") if b'"' in chunk and chunk.count(b'"') % 2 else chunk


def _lines(chunk: bytes) -> list[str]:
    return chunk.decode(errors="replace").replace("\r", " ").replace("\0", "").split("\n")[:-1]


def _uncommented(head: list[str], separator: str) -> list[str]:
    """NumPy writes its header as a comment: the last one, right above the numbers."""
    head = ["" if re.match(r'"?sep=', line, re.IGNORECASE) else line for line in head]
    top = next((i for i, line in enumerate(head) if line and line[0] != "#"), 0)
    if top:
        rows = [cells for _, cells in _rows([head[top - 1].lstrip("# "), head[top]], separator, 1)]
        if len(rows) == 2 and len(rows[0]) == len(rows[1]) > 1 and _share_read(rows[1:]) == 1:
            head[top - 1] = head[top - 1].lstrip("# ")
    return head


def _rows(lines: list[str], separator: str, first: int) -> Iterator[Row]:
    if separator == " ":
        for line, text in enumerate(lines, start=first):
            plain = ":" not in text and '"' not in text
            yield line, text.split() if plain else [a or b for a, b in _SPACED.findall(text)]
        return
    position = 0
    while position < len(lines):
        text, used = lines[position], 1
        cells = text.split(separator)
        if '"' in text:
            # A quote that never closes must cost one row, not all the rows after it.
            following = (line + "\n" for line in lines[position : position + 20])
            reader = csv.reader(following, delimiter=separator, skipinitialspace=True, strict=True)
            try:
                cells, used = next(reader), reader.line_num
            except csv.Error:
                cells = [cell.strip().strip('"') for cell in cells]
        yield first + position, [cell.strip() for cell in cells]
        position += used


def _separator(head: list[str], settings: FileSettings) -> str:
    """The separator under which rows are alike in length and most cells are numbers or times."""
    if settings.separator:
        return {"tab": "\t", "space": " "}.get(settings.separator, settings.separator)
    if declared := re.match(r'"?sep=(.)', head[0] if head else "", re.IGNORECASE):
        return declared[1]
    body = [line for line in head if line.strip() and line[0] != "#"]
    sample = body[len(body) // 2 :][:30]

    def merit(separator: str) -> tuple[bool, float]:
        rows = [cells for _, cells in _rows(sample, separator, 1)]
        width, alike = Counter(map(len, rows)).most_common(1)[0]
        share = _share_read(rows)
        return width > 1 and 2 * alike >= len(rows) and share > 0, share

    if not sample:
        return ","
    splitting = [separator for separator in SEPARATORS if merit(separator)[0]]
    if " " in splitting and merit(" ")[1] == 1 and splitting[0] == ",":
        splitting = [" "] if merit(",")[1] < 1 else splitting
    if splitting == [" "] and _share_read([[line] for line in sample]) > 0.5:
        return ";"  # one column, with units or spaces in its cells
    if splitting == [","] and all(re.fullmatch(r"-?\d+(,\d+)?", line.strip()) for line in sample):
        return _one_column_or_two(body[0], settings)
    return splitting[0] if splitting else ";"


def _one_column_or_two(top: str, settings: FileSettings) -> str:
    if settings.decimal:
        return ";" if settings.decimal == "comma" else ","
    if not re.fullmatch(r"-?\d+(,\d+)?", top.strip()):
        return "," if "," in top else ";"
    raise InputError(
        f"{top!r} may be two columns or one number: settle it with --decimal point or comma"
    )


def _share_read(rows: list[list[str]]) -> float:
    cells = [cell for row in rows for cell in row if cell]
    return sum(looks_numeric(cell) or is_moment(cell) for cell in cells) / max(len(cells), 1)
