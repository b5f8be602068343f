"""Frames of cells to blocks of samples."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from detector.times import zone
from streams.config import FileSettings, StreamConfig
from streams.errors import InputError
from streams.recordings.columns import Roles, assign_roles, sample_of
from streams.recordings.grid import LINE
from streams.recordings.notes import Notes
from streams.recordings.numbers import read_column, spellings
from streams.recordings.stamps import Clock
from streams.samples import MAX_CHANNELS, Block
from streams.text import excerpt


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
        model = config.model
        kept = config.detector.inputs + ((*model.outputs, *model.inputs) if model else ())
        self._source, self._notes = config.source, notes
        self.roles: Roles = assign_roles(first, config.source, kept, label, notes, lenient=lenient)
        self._numbers = self.roles.channels + ([self.roles.label] if self.roles.label else [])
        # Only text can be spelled in doubtful ways.
        texts = {name: first[name].dtype == pl.String for name in self._numbers}
        samples = {
            name: sample_of(first[name], 200) if text else [] for name, text in texts.items()
        }
        self._spellings = spellings(samples, files.decimal)
        notes.time = " and ".join(self.roles.time) or None
        self._clock = Clock(notes.time or "", zone(config.detector.timezone), files.date_order)

    def blocks(self, frame: pl.DataFrame, name: str) -> Iterator[Block]:
        """One block for each stream in the frame. `name` is the stream of a table with only one."""
        roles = self.roles
        times = self._times(frame)
        values = np.empty((len(self._numbers), len(frame)))
        for i, column in enumerate(self._numbers):
            values[i] = self._column(frame, column, times)
        values = np.ascontiguousarray(values.T)
        width = len(roles.channels)
        usable = np.ones(len(frame), bool) if times is None else ~np.isnan(times)
        if not np.isfinite(values).all():
            values[np.isinf(values)] = np.nan
            empty = usable & np.isnan(values[:, :width]).all(axis=1)
            self._count(empty, frame, "rows with no reading skipped", roles.channels[0])
            usable &= ~empty
        for stream, rows in self._streams(frame, usable, name):
            labels = values[rows, width] if roles.label else None
            when = None if times is None else times[rows]
            block = Block(stream, tuple(roles.channels), when, values[rows, :width], labels)
            yield self._pivot(block, frame[roles.field][rows]) if roles.field else block

    def _times(self, frame: pl.DataFrame) -> np.ndarray | None:
        if not self.roles.time:
            return None
        column = frame[self.roles.time[0]]
        if len(self.roles.time) > 1:
            dates = column.cast(pl.String).str.replace(r"[ T]00:00:00(\.0+)?$", "")
            column = dates + " " + frame[self.roles.time[1]].cast(pl.String)
        times = self._clock.read(column)
        self._count(
            np.isnan(times), frame, "rows with an unreadable time skipped", self.roles.time[0]
        )
        return times

    def _column(self, frame: pl.DataFrame, name: str, times: np.ndarray | None) -> np.ndarray:
        column = read_column(frame[name], self._spellings[name])
        if column.null_count():
            unreadable = column.is_null().to_numpy()
            unreadable = unreadable if times is None else unreadable & ~np.isnan(times)
            self._count(unreadable, frame, f"unreadable cells of {name!r} taken as missing", name)
        return column.to_numpy()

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
        return Block(block.stream, tuple(channels[wanted]), times, values[:, wanted], labels, True)

    def _count(self, rows: np.ndarray, frame: pl.DataFrame, cause: str, column: str) -> None:
        if rows.any():
            first = int(rows.argmax())
            example = f"line {frame[LINE][first]}: {excerpt(frame[column][first] or '')}"
            self._notes.problems.add(cause, example, int(rows.sum()))
