"""A recording of any kind, as blocks of samples in time order."""

import copy
import dataclasses
import itertools
from collections.abc import Iterator
from pathlib import Path

from streams.config import Config
from streams.errors import InputError
from streams.recordings import captures
from streams.recordings.binary import parquet_frames, workbook_frames
from streams.recordings.decoding import decoded
from streams.recordings.delimited import delimited_frames
from streams.recordings.notes import Notes
from streams.recordings.opening import text_chunks
from streams.recordings.ordering import in_time_order
from streams.recordings.table import Table
from streams.samples import Block, Message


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
        for block in in_time_order(self._unordered(), self.notes.problems, sort):
            empty = False
            yield block
        if empty:
            causes = [f": {cause}, first {at}" for cause, at in self.notes.problems.first.items()]
            raise InputError("no sample can be read" + "".join(causes[:1]))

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

    def _unordered(self) -> Iterator[Block]:
        files, notes = self._config.files, self.notes
        if kind := self._binary():
            parquet = kind == "parquet"
            frames = (
                parquet_frames(self.path, notes)
                if parquet
                else workbook_frames(self.path, files, notes)
            )
        else:
            chunks = text_chunks(self.path, files.encoding, notes)
            first = next(chunks, b"")
            chunks = captures.as_lines(first, chunks)
            first = next(chunks)
            chunks = itertools.chain([first], chunks)
            if not files.separator and (found := captures.recognise(first)):
                notes.form, parse = found
                lines = captures.messages(chunks, parse, self.name, notes)
                config = copy.copy(self._config)
                order = files.date_order or captures.date_order(first)
                config.files = dataclasses.replace(files, date_order=order)
                for block in decoded(lines, config, self._label, notes):
                    if self._label and block.labels is None and not self._lenient:
                        raise InputError(f"--label: there is no key {self._label!r}")
                    yield block
                return
            frames = delimited_frames(chunks, files, notes)
        table = None
        for frame in filter(len, frames):
            own = self._config.for_stream(self.name)
            table = table or Table(frame, own, files, self._label, notes, self._lenient)
            yield from table.blocks(frame, self.name)

    def _binary(self) -> str | None:
        with self.path.open("rb") as file:
            magic = file.read(4)
        return {b"PAR1": "parquet", b"PK\x03\x04": "book", b"\xd0\xcf\x11\xe0": "book"}.get(magic)
