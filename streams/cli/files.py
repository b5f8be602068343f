"""Files named on the command line: inputs that may be pipes, and outputs that must do no harm."""

import contextlib
import shutil
import sys
import tempfile
from collections.abc import Collection, Iterable, Iterator, Mapping
from pathlib import Path

from streams.config import Config
from streams.errors import InputError
from streams.recordings import Notes, Recording
from streams.samples import Block
from streams.text import printable

_SUFFIXES = (".gz", ".bz2", ".xz")


@contextlib.contextmanager
def readable(argument: str) -> Iterator[Path]:
    """A path that can be read twice: standard input and pipes are copied to a file first."""
    path = Path(argument)
    if argument != "-" and not (path.is_fifo() or path.is_char_device()):
        yield path.absolute()
        return
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        source = sys.stdin.buffer if argument == "-" else stack.enter_context(path.open("rb"))
        with (copy := Path(folder) / "input").open("wb") as target:
            shutil.copyfileobj(source, target)
        yield copy


def stream_names(arguments: list[str]) -> list[str]:
    """Each file's name without its ending, and with its folder if two would be the same."""
    paths = [Path("stdin" if argument == "-" else argument) for argument in arguments]
    plain = [path.with_suffix("") if path.suffix in _SUFFIXES else path for path in paths]
    for names in ([p.stem for p in plain], [f"{p.parent.name}/{p.stem}" for p in plain]):
        if len(set(names)) == len(names):
            return [name.encode(errors="replace").decode() for name in names]
    return [path.as_posix() for path in paths]


def read_whole(
    argument: str, config: Config, label: str | None = None, name: str | None = None
) -> tuple[list[Block], Notes]:
    """All of a recording's streams, one block each."""
    with readable(argument) as path:
        recording = Recording(
            path, config, name or stream_names([argument])[0], label, lenient=True
        )
        try:
            return list(recording.blocks(sort=True)), recording.notes
        except InputError as error:
            raise InputError(f"{argument}: {error}") from None


def only_stream(argument: str, config: Config) -> Block:
    blocks, notes = read_whole(argument, config)
    warn_of(argument, notes)
    if len(blocks) > 1:
        raise InputError(f"{argument}: it holds {len(blocks)} streams, and one is needed")
    return blocks[0]


def warn_of(argument: str, notes: Notes) -> None:
    for cause, count in notes.problems.counts.items():
        text = f"{argument}: {cause}: {count:,}, first {notes.problems.first[cause]}"
        print(f"tailfence: {printable(text)}", file=sys.stderr)
    for doubt in [
        *notes.doubts,
        *(n for s in list(notes.inspections)[:5] for n in notes.of_stream(s)),
    ]:
        print(f"tailfence: {printable(f'{argument}: {doubt}')}", file=sys.stderr)


def warn_of_tables(
    config: Config, streams: Mapping[str, Collection[str]], files: Collection[str] = ()
) -> None:
    """Given each stream's channels. A misspelling would leave its settings unused in silence."""
    own = {n.split("/", 1)[-1]: streams[n] for n in streams if n.split("/", 1)[0] in files}
    # A table may also match the topic, with which a stream's name begins.
    known = [
        (name, name.rsplit("/", cut)[0], channels)
        for name, channels in {**own, **streams}.items()
        for cut in range(name.count("/") + 1)
    ]
    unmatched = config.unmatched({*files, *(topic for _, topic, _ in known)})
    for text in [f'[streams."{f}"] matches no stream' for f in unmatched] + config.misnamed(known):
        print(f"tailfence: {printable(text)}", file=sys.stderr)


def require_outputs(outputs: Iterable[Path | None], inputs: Iterable[object]) -> None:
    """Refuse, before any work, an output that can't be written or would destroy an input."""
    taken = {Path(str(name)).resolve() for name in inputs if name}
    for path in filter(None, outputs):
        if path.resolve() in taken and not path.is_char_device():
            raise InputError(f"{path} would be overwritten while it is in use: name another output")
        if path.is_dir() or not path.parent.is_dir():
            raise InputError(
                f"{path}: " + ("it is a folder" if path.is_dir() else "no such folder")
            )
        taken.add(path.resolve())
