"""Frames of cells to blocks of samples."""

import math
from collections.abc import Iterator

import numpy as np
import polars as pl

from detector.times import zone
from streams.config import FileSettings, StreamConfig
from streams.errors import InputError
from streams.recordings.cells import Cells, sample_of
from streams.recordings.columns import assign_roles, narrowed
from streams.recordings.grid import LINE
from streams.recordings.notes import Notes
from streams.recordings.numbers import read_column, read_switches
from streams.recordings.timing import Times, find_time
from streams.recordings.unit_columns import convert
from streams.roles import hints, trusted_flags
from streams.samples import MAX_CHANNELS, Block
from streams.text import Word, excerpt, read_unit, read_value, read_word, says_none, spellings


class Table:
    """Reads the frames of one file, by roles and spellings that the first frame settles."""

    def __init__(
        self,
        first: pl.DataFrame,
        config: StreamConfig,
        files: FileSettings,
        label: str | None,
        notes: Notes,
        lenient: bool,
    ) -> None:
        self._source, self._notes = config.source, notes
        self._takes_words, self._numeric = config.takes_words, set[tuple[str, str]]()
        cells = Cells(narrowed(first, config, label))
        self._time = time = find_time(cells, config.source, files.date_order)
        notes.time = " and ".join(time.names) or None
        local = zone(config.detector.timezone)
        self._times = Times(time, local, files.date_order, notes) if time.names else None
        self._first: tuple[pl.DataFrame, np.ndarray | None] | None = first, self._times_of(first)
        self.roles = assign_roles(
            cells, time.names, self._first[1], config, label, notes, lenient=lenient
        )
        self._numbers = self.roles.channels + ([self.roles.label] if self.roles.label else [])
        # Only text can be spelled in doubtful ways.
        texts = {
            n: first[n].dtype == pl.String and n not in self.roles.states for n in self._numbers
        }
        samples = {
            name: sample_of(first[name], 200) if text else [] for name, text in texts.items()
        }
        self._spellings = spellings(samples, files.decimal)
        stated = notes.column_units | {n: s.unit for n, s in self._spellings.items() if s.unit}
        units = {name: read_unit(stated.get(name)) for name in self.roles.channels}
        notes.column_units = {name: unit for name, unit in units.items() if unit}

    def blocks(self, frame: pl.DataFrame, name: str) -> Iterator[Block]:
        """One block for each stream in the frame. `name` is the stream of a table with only one."""
        roles = self.roles
        first, self._first = self._first, None
        times = first[1] if first and first[0] is frame else self._times_of(frame)
        values = np.empty((len(self._numbers), len(frame)))
        usable, words = np.ones(len(frame), bool) if times is None else ~np.isnan(times), set[str]()
        for i, column in enumerate(self._numbers):
            values[i] = self._column(frame, column, usable, words)
        values = np.ascontiguousarray(values.T)
        self._distrust(frame, values)
        width = len(roles.channels)
        if not np.isfinite(values).all():
            values[np.isinf(values)] = np.nan
            empty = usable & np.isnan(values[:, :width]).all(axis=1)
            self._count(empty, frame, "rows with no reading skipped", roles.channels[0])
            usable &= ~empty
        for stream, rows in self._streams(frame, usable, name):
            labels = values[rows, width] if roles.label else None
            when = None if times is None else times[rows]
            block = Block(
                stream,
                tuple(roles.channels),
                when,
                values[rows, :width],
                labels,
                words=frozenset(words),
            )
            for channel, column in roles.units.items():
                own = block.values[:, roles.channels.index(channel)]
                convert(own, frame[column][rows], stream, channel, self._notes)
            yield self._pivot(block, frame[roles.field][rows]) if roles.field else block

    def _times_of(self, frame: pl.DataFrame) -> np.ndarray | None:
        if self._times is None:
            return None
        times = self._times.read(frame)
        cause = "rows with an unreadable time skipped"
        self._count(np.isnan(times), frame, cause, self._time.names[0])
        return times

    def _distrust(self, frame: pl.DataFrame, values: np.ndarray) -> None:
        """Take as missing what a quality flag calls bad."""
        for flag, channels in self.roles.flags.items():
            cells = frame[flag].cast(pl.String).str.strip_chars()
            trusted = trusted_flags(flag, set(cells.drop_nulls().unique()) - {""}) or {}
            if channels and (bad := [cell for cell, is_good in trusted.items() if not is_good]):
                rows = cells.is_in(bad).fill_null(False).to_numpy()
                values[rows[:, None] & np.isin(self._numbers, channels)] = np.nan
                self._count(rows, frame, f"values that {flag!r} calls bad taken as missing", flag)

    def _column(
        self, frame: pl.DataFrame, name: str, usable: np.ndarray, words: set[str]
    ) -> np.ndarray:
        """Its numbers, and the codes of any `words`, which it adds to."""
        if name in self.roles.states and frame[name].dtype == pl.String:
            column = read_switches(frame[name])
        else:
            column = read_column(frame[name], self._spellings[name])
        values, unreadable = column.to_numpy(), column.is_null().to_numpy() & usable
        may_have_words = self._takes_words and self._times and name != self.roles.label
        has_text = frame[name].dtype == pl.String and (unreadable.any() or hints.trouble(name))
        if may_have_words and has_text:
            values = self._with_words(frame, name, values, usable, words)
        elif not self.roles.identity and _has_numbers(values):
            self._numeric.add(("", name))
        unreadable &= np.isnan(values)
        self._count(unreadable, frame, f"unreadable cells of {name!r} taken as missing", name)
        return values

    def _with_words(
        self,
        frame: pl.DataFrame,
        name: str,
        values: np.ndarray,
        usable: np.ndarray,
        words: set[str],
    ) -> np.ndarray:
        """They count in the streams that have had no number but 0 and 1 in this column."""
        cells, values = frame[name].fill_null("").str.strip_chars(), values.copy()
        for stream, rows in self._streams(frame, usable, ""):
            own = values[rows]
            if _has_numbers(own):
                self._numeric.add((stream, name))
            if (stream, name) not in self._numeric:
                texts = cells[rows].filter(np.isnan(own))
                known = {text: word for text in texts.unique() if (word := self._word(name, text))}
                codes = texts.replace_strict(known, default=math.nan, return_dtype=pl.Float64)
                own[np.isnan(own)] = codes.to_numpy()
                values[rows] = own
                words.update(word.text for word in known.values())
        return values

    def _word(self, name: str, text: str) -> Word | None:
        if says_none(text) and hints.trouble(name):
            return Word.of("none")
        is_missing = read_value(text) is not None or self._source.calls_missing(text)
        return None if is_missing else read_word(text)

    def _streams(
        self, frame: pl.DataFrame, usable: np.ndarray, name: str
    ) -> Iterator[tuple[str, np.ndarray | slice]]:
        if not self.roles.identity:
            if usable.any():
                yield name, slice(None) if usable.all() else np.flatnonzero(usable)
            return
        parts = [pl.col(c).cast(pl.String).str.strip_chars() for c in self.roles.identity]
        names = frame.select(stream=pl.concat_str(parts, separator="/", ignore_nulls=True))
        groups = names.with_row_index().filter(pl.Series(usable)).group_by("stream").agg("index")
        for stream, rows in zip(*groups.sort("stream").get_columns(), strict=True):
            yield stream or name, rows.to_numpy()

    def _pivot(self, block: Block, fields: pl.Series) -> Block:
        """A long table has a row for each channel: rows with the same time make one sample."""
        channels, column = np.unique(fields.fill_null("").to_numpy(), return_inverse=True)
        if block.times is None or len(channels) > MAX_CHANNELS:
            raise InputError(
                f"a long table needs times, and at most {MAX_CHANNELS} fields a stream"
            )
        times, row = np.unique(block.times, return_inverse=True)
        values = np.full((len(times), len(channels)), np.nan)
        values[row, column] = block.values[:, 0]
        labels = None
        if block.labels is not None:
            labels = np.zeros(len(times))
            np.fmax.at(labels, row, block.labels)
        wanted = [self._source.wanted(channel) is not False for channel in channels]
        return Block(
            block.stream,
            tuple(channels[wanted]),
            times,
            values[:, wanted],
            labels,
            True,
            words=block.words,
        )

    def _count(self, rows: np.ndarray, frame: pl.DataFrame, cause: str, column: str) -> None:
        if rows.any():
            first = int(rows.argmax())
            example = f"line {frame[LINE][first]}: {excerpt(frame[column][first] or '')}"
            self._notes.problems.add(cause, example, int(rows.sum()))


def _has_numbers(values: np.ndarray) -> bool:
    """Other than a switch's 0 and 1."""
    return bool(((values != 0) & (values != 1) & (values == values)).any())
