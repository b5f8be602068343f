"""A recording of any kind, as blocks of samples in time order."""

import contextlib
import copy
import dataclasses
import itertools
import tomllib
from collections.abc import Iterator
from pathlib import Path

import polars as pl

from streams.config import Config
from streams.errors import InputError
from streams.recordings import captures
from streams.recordings.binary import parquet_frames, workbook_frames
from streams.recordings.days import Days
from streams.recordings.decoding import decoded
from streams.recordings.delimited import delimited_frames
from streams.recordings.documents import document_messages, is_document, timed_parser
from streams.recordings.grid import HEAD_ROWS
from streams.recordings.notes import Notes
from streams.recordings.opening import text_chunks
from streams.recordings.ordering import in_time_order
from streams.recordings.registers import signed
from streams.recordings.table import Table
from streams.samples import Block, Message, Rules
from streams.text import excerpt


class Recording:
    """`name` is the stream of a file that holds only one. `notes` tells how the reading went.

    A `lenient` recording, such as one to train on, may lack the label and the ignored columns.
    """

    def __init__(
        self, path: Path, config: Config, name: str, label: str | None = None, lenient: bool = False
    ) -> None:
        self.path, self.name, self.notes = path, name, Notes()
        self._config, self._label, self._lenient = config, label, lenient

    def blocks(self, sort: bool = False) -> Iterator[Block]:
        """Stream the samples in constant memory, or with `sort` read them all and order them."""
        self.notes = Notes()
        empty = True
        for block in in_time_order(self._limited(self._unordered()), self.notes, sort):
            empty = False
            self.notes.inspect(block)
            yield block
        if empty:
            problems = self.notes.problems
            cause = max(problems.counts, key=problems.counts.__getitem__, default=None)
            why = f": {cause}, first {problems.first[cause]}" if cause else ""
            raise InputError("no sample can be read" + why)

    def messages(self) -> Iterator[Message] | None:
        """The messages of a capture, as they were sent; None for any other recording."""
        if self._binary():
            return None
        chunks = text_chunks(self.path, self._config.files.encoding, self.notes)
        first = next(chunks, b"")
        form, parse = captures.recognise(first) or ("", None)
        if not (parse and form.startswith("a capture")):
            return None
        lines = captures.messages(itertools.chain([first], chunks), parse, self.name, self.notes)
        return (message for _, message in lines)

    def _limited(self, blocks: Iterator[Block]) -> Iterator[Block]:
        streams, most = set(), self._config.service.max_streams
        for block in blocks:
            streams.add(block.stream)
            if len(streams) > most:
                raise InputError(
                    f"it has more than {most:,} streams: if {excerpt(block.stream)} is none, give "
                    "--stream-key; else split the file, or raise max_streams in a config"
                )
            yield block

    def _unordered(self) -> Iterator[Block]:
        files, own, notes = self._config.files, self._config.for_stream(self.name), self.notes
        if kind := self._binary():
            parquet = kind == "parquet"
            frames = (
                parquet_frames(self.path, notes)
                if parquet
                else workbook_frames(self.path, files, notes)
            )
            return self._of_table(frames)
        chunks = text_chunks(self.path, files.encoding, notes)
        first = next(chunks, b"")
        chunks = itertools.chain([first], chunks)
        _refuse_settings(first)
        if not files.separator and is_document(first):
            notes.form = "a JSON document"
            return self._of_messages(document_messages(chunks, self.name, own, notes), first)
        if not files.separator and (found := captures.recognise(first)):
            notes.form, parse = found
            parse = timed_parser(first, own) if notes.form == "JSON Lines" else parse
            return self._of_messages(captures.messages(chunks, parse, self.name, notes), first)
        picking = bool(own.source.channels or own.source.ignore)
        return self._of_table(delimited_frames(chunks, files, notes, picking))

    def _of_messages(self, lines: Iterator[tuple[str, Message]], head: bytes) -> Iterator[Block]:
        config, files = copy.copy(self._config), self._config.files
        order = files.date_order or captures.date_order(head)
        config.files = dataclasses.replace(files, date_order=order)
        for block in decoded(lines, config, self._label, self.notes):
            if self._label and block.labels is None and not self._lenient:
                raise InputError(f"--label: there is no key {self._label!r}")
            yield block

    def _of_table(self, frames: Iterator[pl.DataFrame]) -> Iterator[Block]:
        head: list[pl.DataFrame] = []
        while sum(map(len, head)) < HEAD_ROWS and (frame := next(frames, None)) is not None:
            head.append(frame)
        if not any(map(len, head)):
            return
        first, config = pl.concat(head, how="vertical_relaxed"), self._config
        own = config.for_stream(self.name)
        is_picked = own.source.channels or own.named
        if not is_picked and (days := Days.find(first, own.source.time_key, self.notes)):
            first, frames = days.unfolded(first), map(days.unfolded, frames)
            source = dataclasses.replace(own.source, time_key=days.time_key)
            own = dataclasses.replace(own, source=source)
        table = Table(first, own, config.files, self._label, self.notes, self._lenient)
        for frame in filter(len, itertools.chain([first], frames)):
            for block in table.blocks(frame, self.name):
                ruled = self._ruled(block) if config.has_rules else block
                yield signed(ruled, config.for_stream(block.stream, self.name), self.notes)

    def _ruled(self, block: Block) -> Block:
        block, dropped = Rules(self._config.for_stream(block.stream, self.name)).block(block)
        for name, count in dropped.items():
            if count:
                self.notes.problems.add("values taken as missing, as asked", name, count)
        return block

    def _binary(self) -> str | None:
        with self.path.open("rb") as file:
            magic = file.read(4)
        return {b"PAR1": "parquet", b"PK\x03\x04": "book", b"\xd0\xcf\x11\xe0": "book"}.get(magic)


def _refuse_settings(head: bytes) -> None:
    with contextlib.suppress(tomllib.TOMLDecodeError, UnicodeDecodeError, RecursionError):
        if b"=" in head[:10_000] and len(head) < 1 << 21 and (keys := tomllib.loads(head.decode())):
            kind = (
                "a model file: give it with --model"
                if "A" in keys
                else "a config: give it with --config"
            )
            raise InputError(f"it holds no samples, and is {kind}")
