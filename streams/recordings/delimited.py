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
from streams.recordings.columns import too_wide
from streams.recordings.grid import HEAD_ROWS, LINE, Grid
from streams.recordings.header import Row
from streams.recordings.kinds import refuse_mixed_kinds
from streams.recordings.notes import Notes
from streams.samples import MAX_CHANNELS
from streams.text import is_moment, looks_numeric

MAX_COLUMNS = 20_000
HEAD_BYTES, MOST_HEAD_CHUNKS = 1 << 20, 32
LOOKED_AT = 5000  # characters of a line, to find the separator
SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "white space"}
_PLAIN_NUMBER = re.compile(r"-?\d+\.\d+([eE][-+]?\d+)?")
_SPACED = re.compile(r'"([^"]*)"|(\S+(?: \d\d?:\d\S*)?(?:(?<=\d) [AP]M\b)?)')
_EMPTY = ' \t,;|"'  # all that a row of empty cells has
LAST_LINES = 200  # of the head, to see whether it is a table at all


def delimited_frames(
    chunks: Iterator[bytes], settings: FileSettings, notes: Notes, picking: bool
) -> Iterator[pl.DataFrame]:
    """Unless the user is `picking` columns, a table that is far too wide is refused at once."""
    read, numbers, head = _head(chunks)
    if read:
        _require_one_kind(head[:1], read[0], settings)
    separator = _separator([line[:LOOKED_AT] for line in head], settings)
    body = (head[len(head) // 2 :] or [""])[0]
    width = len(body.split() if separator == " " else body.split(separator))
    if width > (MAX_COLUMNS if picking else 8 * MAX_CHANNELS):
        raise (
            InputError(f"{width:,} columns; the limit is {MAX_COLUMNS:,}")
            if picking
            else too_wide(width)
        )
    rows = _rows(_uncommented(head, separator), separator, 0)
    grid = Grid.find([(numbers[place], cells) for place, cells in rows], settings.header, notes)
    parted = SEPARATORS.get(separator, repr(separator)) if len(grid.names) > 1 else "one column"
    notes.form = f"a table with {parted}"
    line, floats = 1, set[str]()
    for chunk in _whole_records(itertools.chain(read, chunks)):
        count = _count(chunk, "\n")
        if line + count <= grid.start or chunk.isspace():
            line += count
            continue
        if line < grid.start:
            count -= grid.start - line
            chunk, line = chunk.split(b"\n", grid.start - line)[-1], grid.start
        frame = _regular(chunk, count, separator, grid, floats)
        if frame is None:
            frame = grid.frame(_rows(_lines(chunk), separator, line), notes)
        else:
            frame = frame.with_columns(pl.int_range(line, line + count).alias(LINE))
        if line == grid.start and len(frame) >= HEAD_ROWS:
            floats = {name for name in grid.names if _plainly_numeric(frame[name])}
        line += count
        yield frame


def _head(chunks: Iterator[bytes]) -> tuple[list[bytes], list[int], list[str]]:
    """The chunks that hold the first lines that are not blank, and those lines by number."""
    read, found, line, size = [], list[tuple[int, str]](), 1, 0
    for chunk in itertools.islice(chunks, MOST_HEAD_CHUNKS):
        read.append(chunk)
        lines = [] if chunk.isspace() else _lines(chunk)
        for place in itertools.compress(itertools.count(), lines):
            if not lines[place].strip(_EMPTY):
                continue
            found.append((line + place, lines[place]))
            if len(found) >= HEAD_ROWS or (
                (size := size + len(lines[place])) > HEAD_BYTES and len(found) > 3
            ):
                return read, [number for number, _ in found], [text for _, text in found]
        line += _count(chunk, "\n")
    return read, [number for number, _ in found], [text for _, text in found]


def _require_one_kind(top: list[str], chunk: bytes, settings: FileSettings) -> None:
    lines = [line[:LOOKED_AT] for line in _lines(chunk[-LAST_LINES * 200 :])[-LAST_LINES:]]
    for separator in [_given(settings.separator)] if settings.separator else "\t;,":
        first = [cell for _, cells in _rows(top, separator, 0) for cell in cells]
        refuse_mixed_kinds(first, [cells for _, cells in _rows(lines, separator, 0)])


def _given(separator: str) -> str:
    return {"tab": "\t", "space": " "}.get(separator, separator)


def _regular(
    chunk: bytes, count: int, separator: str, grid: Grid, floats: set[str]
) -> pl.DataFrame | None:
    width = len(grid.names)
    if separator == " " or not grid.is_regular or _count(chunk, separator) != count * (width - 1):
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
    """Headers come as comments too: the last, right above the numbers, or two with the units."""
    head = ["" if re.match(r'"?sep=', line, re.IGNORECASE) else line for line in head]
    top = next((i for i, line in enumerate(head) if line and line[0] != "#"), 0)
    data = [cells for _, cells in _rows(head[top : top + 1], separator, 1)]
    if top and _share_read(data) >= 0.6:
        for place in range(top - 1, max(top - 3, -1), -1):
            rows = [cells for _, cells in _rows([head[place].lstrip("# ")], separator, 1)]
            if not (rows and len(rows[0]) == len(data[0]) > (1 if place == top - 1 else 3)):
                break
            head[place] = head[place].lstrip("# ")
    return head


def _rows(lines: list[str], separator: str, first: int) -> Iterator[Row]:
    """Those that are not blank."""
    following_row = 0
    for position in itertools.compress(itertools.count(), lines):
        text, used = lines[position], 1
        if position < following_row:
            continue
        if separator == " ":
            plain = ":" not in text and '"' not in text
            yield (
                first + position,
                text.split() if plain else [a or b for a, b in _SPACED.findall(text)],
            )
            continue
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
        following_row = position + used


def _separator(head: list[str], settings: FileSettings) -> str:
    """The separator under which rows are alike in length and most cells are numbers or times."""
    if settings.separator:
        return _given(settings.separator)
    if declared := re.match(r'"?sep=(.)', head[0] if head else "", re.IGNORECASE):
        return declared[1]
    body = [line for line in head if line.strip() and line[0] != "#"]
    numbered = [line for line in body if re.match(r"\W{0,9}\d", line)]
    # Rows that start with a number are surely no remarks above or below the data.
    rows = numbered if len(numbered) >= min(len(body) / 3, 10) else body
    sample = rows[len(rows) // 2 :][:30]

    def merit(separator: str) -> tuple[bool, float]:
        rows = [cells for _, cells in _rows(sample, separator, 1)]
        width, alike = Counter(map(len, rows)).most_common(1)[0]
        share = _share_read(rows)
        return width > 1 and 2 * alike >= len(rows) and share > 0, share

    if not sample:
        return ","
    splitting = [separator for separator in SEPARATORS if merit(separator)[0]]
    # White space would lose empty cells, and split the names that have spaces.
    splitting = [s for s in splitting if s in "\t;|" and merit(s)[1] == 1] or splitting
    if len(splitting) > 1:  # a cell may hold a list, but its header does not
        tops = [line for line in body[:20] if not re.match(r"\W{0,9}\d", line)]
        headed = (s for s in splitting if any(t.count(s) == sample[0].count(s) for t in tops))
        if (best := next(headed, " ")) != " ":
            splitting.insert(0, best)
    if " " in splitting and splitting[0] == "," and merit(" ")[1] > merit(",")[1]:
        splitting = [" "] if merit(" ")[1] == 1 or ", " not in sample[0] else splitting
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
