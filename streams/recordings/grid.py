"""Rows of cells to a frame: finding the header among titles and units, and rows that don't fit."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import polars as pl

from streams.errors import InputError
from streams.recordings.header import Header, Row, is_unnamed, unique_names
from streams.recordings.notes import Notes
from streams.samples import MAX_CHANNELS
from streams.text import MISSING, SWITCHES, excerpt, is_moment, looks_numeric, read_value

LINE = "\0line"
HEAD_ROWS = 1000
HEADER_WITHIN = 8
BODY_ROWS = 40  # the last of the head, by which the shape of the data is known
FEWEST_COMPARED, FAR = 20, 3  # rows, and widths of their range, for a first row to stand out

_TOTALS = re.compile(r"(grand )?(totals?|sum|summe|gesamt|average|mean|min|max)\b", re.IGNORECASE)
_ZONE_LINE = re.compile(r"\W*time ?zone\b", re.IGNORECASE)


@dataclass
class Grid:
    """A table's columns. `start` is the line of the first data row; `preamble` what stood above.

    Rows have at least `least` cells, though the header may name more. A header that
    `is_stamped` has a time in place of its first name.
    """

    names: list[str]
    header: list[str]
    start: int
    preamble: set[tuple[str, ...]]
    least: int
    is_stamped: bool

    def __post_init__(self) -> None:
        self._order: list[int] | None = None
        required = ["" if self.header and is_unnamed(n) else n for n in self.names]
        self._fewest = min(len(_trimmed(required)), self.least)

    @property
    def is_regular(self) -> bool:
        """Whether a row that starts with a number can be taken as it is."""
        return self._order is None and not self.is_stamped

    @classmethod
    def find(cls, rows: Sequence[Row], header: str | None, notes: Notes) -> "Grid":
        remarks = (" ".join(cells) for _, cells in rows if cells and _comment(cells))
        notes.zone_lines += filter(_ZONE_LINE.match, remarks)
        rows = [(line, cells) for line, cells in rows if any(cells) and not _comment(cells)]
        data = [(line, cells) for line, cells in rows if _is_data(cells)]
        if not data:
            within = f" of the first {HEAD_ROWS:,}" * (len(rows) >= HEAD_ROWS)
            raise InputError(f"no row{within} holds a number" if rows else "there is nothing in it")
        late = data[len(data) // 2 :][-BODY_ROWS:] if len(data) > 3 else data  # past any settings
        width = Counter(len(cells) for _, cells in late).most_common(1)[0][0]
        filled = Counter(_filled(cells) for _, cells in late).most_common(1)[0][0]
        first = _first_data_row(rows, width, filled)
        if _lacks_row_names(rows, first, width):
            rows[first - 1] = rows[first - 1][0], ["", *rows[first - 1][1]]
        above = _could_be_headers(rows[:first], width, filled)
        if header == "yes" and not above:
            above, first = [rows[first]], first + 1
        used = {place for _, cells in late for place, cell in enumerate(cells) if cell}
        found = Header([], [], []) if header == "no" or not above else Header.among(above, used)
        if first >= len(rows):
            raise InputError("there is a header but no data")
        if not (header or found.names) and _stands_out(rows[first][1], rows[first + 1 :]):
            notes.doubt(
                f"line {rows[first][0]} is unlike all the rows below, and is left out: give "
                "--header yes if it names the columns, or --header no if it is a sample"
            )
            first += 1
        for line, cells in rows[:first]:
            if cells not in found.rows:
                notes.problems.add("rows above the data skipped", _at(line, cells))
                notes.zone_lines += [" ".join(cells)] * bool(_ZONE_LINE.match(" ".join(cells)))
        is_stamped = _is_stamped_header(found.names)
        names = ["time", *found.names[1:]] if is_stamped else found.names
        unique = unique_names(names, max(width, len(_trimmed(names))))
        notes.column_units = dict(zip(unique, found.units, strict=False))
        preamble = {_key(cells) for _, cells in rows[:first] if found.names or not _is_data(cells)}
        return cls(unique, names, rows[first][0], preamble, width, is_stamped)

    def frame(self, rows: Iterable[Row], notes: Notes) -> pl.DataFrame:
        """The data rows as columns of text, with each row's line number."""
        width, lines, kept = len(self.names), [], []
        for line, cells in rows:
            if line < self.start or not any(cells) or _comment(cells):
                continue
            if not cells[0][:1].isdigit() and self._not_data(line, cells, notes):
                continue
            if self.is_stamped and self._is_header_again(line, cells):
                continue
            if len(cells) != width:
                if any(cells[width:]) or len(cells) < self._fewest:
                    cause = f"rows without {width} cells skipped"
                    notes.problems.add(cause, _at(line, cells))
                    continue
                cells = (cells + [""] * width)[:width]
            lines.append(line)
            kept.append([cells[i] for i in self._order] if self._order else cells)
        columns = list(zip(*kept, strict=True)) or [()] * width
        named = {n: pl.Series(c, dtype=pl.String) for n, c in zip(self.names, columns, strict=True)}
        return pl.DataFrame({**named, LINE: pl.Series(lines, dtype=pl.Int64)})

    def _not_data(self, line: int, cells: list[str], notes: Notes) -> bool:
        """A header or title again, where files were joined, or a row of totals."""
        key = _key(cells)
        if self.header and sorted(key) == sorted(_key(self.header)):
            self._order = None if key == _key(self.header) else self._places_in(cells)
            return True
        if key in self.preamble:
            return True
        if _TOTALS.fullmatch(cells[0].rstrip(":")):
            notes.problems.add("rows of totals skipped", _at(line, cells))
            return True
        if self.header and len(set(key) & set(_key(self.header))) > len(self.names) / 2 > 0.5:
            raise _other_header(line)
        return False

    def _is_header_again(self, line: int, cells: list[str]) -> bool:
        """Where the header `is_stamped`, each repeat has another time."""
        if len(cells) != len(self.names) or not _is_stamped_header(cells):
            return False
        if cells[1:] != self.header[1:]:
            raise _other_header(line)
        return True

    def _places_in(self, cells: list[str]) -> list[int]:
        """Where each column is under a header in another order. Twins keep theirs."""
        places = defaultdict(list)
        for place, cell in reversed(list(enumerate(cells + [""] * len(self.names)))):
            places[cell.casefold()].append(place)
        names = (self.header + [""] * len(self.names))[: len(self.names)]
        return [min(places[name.casefold()].pop(), len(names) - 1) for name in names]


def _other_header(line: int) -> InputError:
    return InputError(f"line {line}: a header with other columns: split the file there")


def _is_value(cell: str) -> bool:
    word = cell.lower()
    if word in MISSING or word in SWITCHES:
        return False
    return looks_numeric(cell) or is_moment(cell)


def _is_time(cell: str) -> bool:
    return not looks_numeric(cell) and is_moment(cell)


def _is_data(cells: list[str]) -> bool:
    return any(_is_value(cell) or cell.lower() in SWITCHES for cell in cells)


def _first_data_row(rows: Sequence[Row], width: int, filled: int) -> int:
    """The row after the last one, near the top, that has words where the data has values."""
    body = [cells for _, cells in rows[len(rows) // 2 :] if len(cells) == width]
    body = body[-max(BODY_ROWS * MAX_CHANNELS // max(width, MAX_CHANNELS), 3) :]

    def places(test: Callable[[str], object]) -> set[int]:
        return {i for i in range(width) if 2 * sum(bool(test(r[i])) for r in body) > len(body)}

    valued = places(lambda cell: _is_data([cell]))
    timed = places(_is_time)
    blank = {i for i in range(width) if body and not any(r[i] for r in body)}

    def wordy(cells: list[str]) -> bool:
        words = [c for i, c in enumerate(cells) if i in valued and c and not _is_data([c])]
        words = [word for word in words if word.lower() not in MISSING]
        if 2 * sum(_is_time(cells[i]) for i in valued - timed if i < len(cells)) > len(valued):
            return True  # a column for each time of day
        if any(_is_time(cells[i]) for i in timed if i < len(cells)):
            return len(words) == len(valued - timed) and _is_stamped_header(cells)
        return bool(words) and (
            2 * len(words) >= len(valued) or (0 in valued and cells[0] in words)
        )

    def foreign(cells: list[str]) -> bool:
        """A setting above the data, such as "Samples,60,60", or a row of formats."""
        untimed = (
            timed
            and any(cells[i] for i in timed if i < len(cells))
            and not any(map(_is_time, cells))
        )
        return bool(untimed) or (0 in blank and bool(cells[0])) or len(_trimmed(cells)) > width

    def candidates(start: int = 0) -> Iterator[int]:
        return (i for i in range(start, len(rows)) if _is_data(rows[i][1]))

    # Lines like "Serial,1234" may stand above the header, but no full row of data does.
    full = (
        i for i in candidates() if len(rows[i][1]) >= width and 2 * _filled(rows[i][1]) > filled
    )
    fitting = (i for i in full if not (wordy(rows[i][1]) or foreign(rows[i][1])))
    first = next(fitting, next(candidates()))
    headers = (i for i in range(first, -1, -1) if _could_name(rows[i][1], width, filled))
    last_header = next((i for i in headers if wordy(rows[i][1])), None)
    if last_header is None:
        return 1 if _counts_columns(rows[0][1]) and len(rows) > 1 else first
    below = (i for i in candidates(last_header + 1) if len(rows[i][1]) >= width)
    return next((i for i in below if not foreign(rows[i][1])), first)


def _is_stamped_header(cells: list[str]) -> bool:
    """A time and then names, as `sar` writes. A row of failed readings repeats its word."""
    names = cells[1:]
    if len(set(names)) < max(len(names), 2) or any(not c or c.lower() in MISSING for c in names):
        return False
    return not _is_data(names) and _is_time(cells[0])


def _stands_out(cells: list[str], below: Sequence[Row]) -> bool:
    """Whether most numbers of a row lie far from all those below them, as a header's codes do."""
    rows = [row for _, row in below if len(row) == len(cells)]
    if len(rows) < FEWEST_COMPARED or len(cells) < 2 or any(map(_is_time, cells)):
        return False
    far = 0
    for place, cell in enumerate(compared := cells[:FEWEST_COMPARED]):
        texts = (text.replace(",", ".") for text in (cell, *(row[place] for row in rows)))
        top, *others = map(read_value, texts)
        if top is not None and (known := [v for v in others if v is not None and v == v]):
            low, high = min(known), max(known)
            far += max(low - top, top - high) > FAR * (high - low)
    return 2 * far > len(compared)


def _lacks_row_names(rows: Sequence[Row], first: int, width: int) -> bool:
    """R writes no name above its row names, which all differ."""
    if not first or len(header := rows[first - 1][1]) != width - 1 or _is_data(header):
        return False
    names = [cells[0] for _, cells in rows[first:]]
    counted = names[:3] == ["1", "2", "3"][: len(names)]
    return bool(rows[first][1][-1]) and len(set(names)) == len(names) and (counted or width > 3)


def _counts_columns(cells: list[str]) -> bool:
    """The header 0, 1, 2 that pandas writes for columns with no names."""
    numbered = cells[1:] if not cells[0] else cells
    return len(numbered) > 1 and numbered == [str(i) for i in range(len(numbered))]


def _could_name(cells: list[str], width: int, filled: int) -> bool:
    return len(cells) >= min(width, filled) and (2 * _filled(cells) > filled or filled == 1)


def _could_be_headers(above: Sequence[Row], width: int, filled: int) -> list[Row]:
    """Near the data, and below any settings. Only the nearest may be numbers, or far wider."""
    found: list[Row] = []
    for distance, row in enumerate(reversed(above[-HEADER_WITHIN:])):
        is_settings = 3 * sum(map(_is_value, row[1])) > _filled(row[1])
        if found and is_settings and not all(map(_is_value, found[0][1])):
            break
        if found and _filled(found[0][1]) == filled < _filled(row[1]) / 1.5:
            break
        is_odd = is_settings or (len(_trimmed(row[1])) > width + 2 and not found)
        is_beside = bool(found) and found[0][0] == row[0] + 1 and not row[1][0]  # names of groups
        if (is_beside or _could_name(row[1], width, filled)) and not (distance and is_odd):
            found.insert(0, row)
    return found


def _comment(cells: list[str]) -> bool:
    """A first cell that starts with #, unless it is a number sign or a spreadsheet's error."""
    return cells[0].startswith("#") and not re.fullmatch(r"#(\d.*|[A-Z/0]+[!?]?|#*)", cells[0])


def _filled(cells: list[str]) -> int:
    return sum(map(bool, cells))


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((i + 1 for i, cell in enumerate(cells) if cell), default=0)]


def _key(cells: list[str]) -> tuple[str, ...]:
    return tuple(cell.casefold() for cell in cells if cell)


def _at(line: int, cells: list[str]) -> str:
    return f"line {line}: {excerpt(', '.join(filter(None, cells)))}"
