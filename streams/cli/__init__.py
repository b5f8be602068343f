"""The `tailfence` command. Each subcommand is a module, loaded only when it is called.

A subcommand's module has `configure(parser)`, which adds its arguments, and `execute(args)`.
"""

import argparse
import difflib
import importlib
import os
import re
import sys
from collections.abc import Sequence

from streams.errors import Failure, InputError

__all__ = ["main"]

COMMANDS = {
    "demo": "watch a simulated plant through an embedded broker",
    "run": "watch live topics on a broker and publish alarms",
    "replay": "judge recordings",
    "check": "validate a config, and show what a file or a feed would be read as",
    "fit": "learn a model from a recording and save it",
    "record": "save a broker's traffic",
    "publish": "play a recording to a broker",
    "status": "show the streams of a running service",
    "events": "list past events and actions, newest first",
    "why": "say whether a stream's trouble at some time was told, and if not, why",
    "ack": "acknowledge a stream's open incident",
    "shelve": "hold back a stream's events for a time",
    "label": "say that an incident was normal, or a fault",
    "set": "give a channel a limit, a title or a unit, or have it ignored",
    "relearn": "have a stream take its present behaviour as normal",
    "forget": "remove a stream, with all that was learned of it",
    "threshold": "solve for a threshold from moments, values of q, or a model",
    "reach": "find the states that an attack can reach with no alarm",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The status is 0 when the job was done, 2 for bad input, else 1."""
    argv = sys.argv[1:] if argv is None else list(argv)
    # The matrices are small: more BLAS threads would only spin, and slow the start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        parser = build_parser(argv[0] if argv else None)
        args, unknown = parser.parse_known_args(_with_negatives(argv) or ["--help"])
        if unknown:
            words = re.sub(r"://\S+", "://…", " ".join(unknown))  # a URL may hold a secret
            parser.error(f"unrecognized arguments: {words}{_hint(unknown, args.flags)}")
        args.execute(args)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (InputError, FileNotFoundError, IsADirectoryError, NotADirectoryError) as error:
        return _complain(error, 2)
    except (Failure, OSError) as error:
        return _complain(error, 1)
    except MemoryError:
        return _complain(Failure("there is not enough memory for this"), 1)
    except KeyboardInterrupt:
        return 130
    return 0


def build_parser(chosen: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="tailfence",
        description="Alarms on sensor feeds, at a false-alarm rate that is promised and kept.",
    )
    parser.add_argument("--version", action="version", version=_version(chosen))
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        # An abbreviated flag would stop working as soon as a later release added its twin.
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if name == chosen:
            module = importlib.import_module(f"streams.cli.{name}")
            module.configure(command)
            flags = [flag for action in command._actions for flag in action.option_strings]
            command.set_defaults(execute=module.execute, flags=flags)
    return parser


def _with_negatives(argv: list[str]) -> list[str]:
    """argparse takes a list like -200,-9999 for a flag, unless it is joined to its own."""
    words: list[str] = []
    for word in argv:
        if words and re.fullmatch(r"--[\w-]+", words[-1]) and re.match(r"-[\d.]\S*[,e]", word):
            word = f"{words.pop()}={word}"
        words.append(word)
    return words


def _hint(unknown: list[str], flags: list[str]) -> str:
    typed = [word.partition("=")[0] for word in unknown if word.startswith("--")]
    nearest = difflib.get_close_matches(typed[0], flags, 1, 0) if typed else []
    return f"; the nearest flag is {nearest[0]}" if nearest else ""


def _version(chosen: str | None) -> str:
    if chosen != "--version":
        return ""
    from importlib.metadata import version

    return f"tailfence {version('tailfence')}"


def _complain(error: Exception, status: int) -> int:
    from streams.text import printable

    lines: Sequence[object] = error.args if isinstance(error, InputError) else [error]
    if isinstance(error, OSError) and error.filename:
        lines = [f"{error.filename}: {error.strerror}"]
    for line in lines:
        print(f"tailfence: {printable(str(line))}", file=sys.stderr)
    return status
