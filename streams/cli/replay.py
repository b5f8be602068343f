"""`tailfence replay`."""

import argparse
import contextlib
import os
import shutil
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

import msgspec

from detector import Settings
from streams.cli.options import add_settings, load_config
from streams.cli.output import print_json, print_lines
from streams.config import FileSettings, NotifySettings, SourceSettings
from streams.errors import InputError

if TYPE_CHECKING:
    from streams.replay.job import Outcome


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "files",
        nargs="+",
        metavar="FILE",
        help="recordings, each judged apart; - is standard input",
    )
    add("--train", metavar="FILE", help="healthy samples to warm up on, all of them")
    add(
        "--label",
        metavar="COL",
        help="a column that is above 0 in faults: prints how well they were found",
    )
    add("--scores", type=Path, metavar="OUT.csv", help="write a row for each sample")
    add("--events", type=Path, metavar="OUT.jsonl", help="write a line for each event")
    add("--report", type=Path, metavar="OUT.html", help="write a page with charts")
    text = "write a line for each message that one target would get; nothing is sent"
    add("--notifications", type=Path, metavar="OUT.jsonl", help=text)
    add("--json", action="store_true", help="print the summary as JSON")
    add("--jobs", type=int, metavar="N", help="processes to use (default: all cores, if it pays)")
    add("--scheduler", metavar="ADDRESS", help="run on a Dask cluster whose workers see the files")
    add_settings(
        parser,
        Settings,
        SourceSettings,
        FileSettings,
        NotifySettings,
        without=("notify", "notify_file"),
    )


def execute(args: argparse.Namespace) -> None:
    from streams.cli import files
    from streams.replay import scores, summary
    from streams.replay.job import Job
    from streams.replay.rehearsal import Rehearsal
    from streams.replay.scheduling import run_jobs

    config, arguments = load_config(args), list(dict.fromkeys(args.files))
    outputs = [args.scores, args.events, args.report, args.notifications]
    files.require_outputs(
        outputs, [*arguments, args.train, args.config, config.default.source.model]
    )
    if args.jobs is not None and args.jobs < 1:
        raise InputError("--jobs must be at least 1")
    training = {}
    if args.train:
        blocks, notes = files.read_whole(args.train, config, args.label)
        files.warn_of(args.train, notes)
        training = {block.stream: block for block in blocks}
    with contextlib.ExitStack() as stack:
        # Scores can outgrow a temporary folder in memory, so they wait beside their file.
        beside = args.scores and not args.scores.exists() and os.access(args.scores.parent, os.W_OK)
        scratch = tempfile.TemporaryDirectory(
            prefix=".tailfence-", dir=args.scores.parent if beside else None
        )
        folder = Path(stack.enter_context(scratch))
        prefixed, wanted = len(arguments) > 1, [bool(path) for path in outputs]
        jobs = [
            Job(path, argument, name, prefixed, config, args.label, training, (1, 1), *wanted)
            for argument, name in zip(arguments, files.stream_names(arguments), strict=True)
            for path in [stack.enter_context(files.readable(argument))]
        ]
        results = run_jobs(jobs, folder, args.jobs, args.scheduler)
        for result in results:
            result.streams.sort(key=lambda outcome: outcome.summary["stream"])
        outcomes = [outcome for result in results for outcome in result.streams]
        for kind, path, header in (
            ("scores", args.scores, scores.HEADER),
            ("events", args.events, b""),
        ):
            if path and outcomes:
                _assemble(path, header, kind, outcomes)
    if args.notifications and (stories := [each.story for each in outcomes if each.story]):
        messages = Rehearsal(stories, config).messages()
        args.notifications.write_bytes(msgspec.json.Encoder().encode_lines(list(messages)))
    document = summary.document(results)
    if args.report and outcomes:
        from streams.web.report import write_report

        write_report(args.report, document, [outcome.pictures for outcome in outcomes])
    if outcomes:
        streams = {s["stream"]: [*s["channels"], *s["states"]] for s in document["streams"]}
        files.warn_of_tables(config, streams, {job.name for job in jobs})
        print_json(document) if args.json else print_lines(summary.lines(document))
    if errors := [f"{r.file['file']}: {r.error}" for r in results if r.error]:
        raise InputError(*errors)


def _assemble(path: Path, header: bytes, kind: str, outcomes: list["Outcome"]) -> None:
    with path.open("wb") as target:
        target.write(header)
        for part in (outcome.parts[kind] for outcome in outcomes):
            if isinstance(part, bytes):
                target.write(part)
            else:
                with part.open("rb") as source:
                    shutil.copyfileobj(source, target, 1 << 20)
