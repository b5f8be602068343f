"""What an operator's commands share: a stream of the service that holds a state folder."""

import argparse
from pathlib import Path

from streams.cli.output import print_lines
from streams.config import Config
from streams.errors import InputError


def add_place(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--state", type=Path, metavar="DIR", help="the running service's state folder"
    )
    parser.add_argument(
        "--config", type=Path, metavar="FILE.toml", help="or its config, which names it"
    )


def configure(parser: argparse.ArgumentParser, text: str = "the stream's name") -> None:
    parser.add_argument("stream", metavar="STREAM", help=text)
    add_place(parser)


def state_folder(args: argparse.Namespace) -> Path:
    if not (folder := args.state or Config(args.config).service.state):
        raise InputError("give the service's state folder with --state")
    return Path(folder)


def order(args: argparse.Namespace, command: str, **details: str) -> None:
    from streams.store.remote import ask

    request = {"command": command, "stream": args.stream, **details}
    reply = ask(state_folder(args), request)
    print_lines([f"{args.stream}: {reply['done']}"])
