"""`tailfence fit`."""

import argparse
from pathlib import Path

from detector import Detector, Settings
from streams.cli.options import add_settings, load_config, only
from streams.cli.output import print_lines
from streams.config import FileSettings, SourceSettings
from streams.errors import InputError

_RELEVANT = ("inputs", "season", "timezone")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a recording of healthy operation")
    parser.add_argument(
        "-o", "--output", type=Path, metavar="OUT.toml", required=True, help="the model file"
    )
    others = only(Settings, *_RELEVANT)
    add_settings(
        parser, Settings, SourceSettings, FileSettings, without=[*others, "model", "silent_after"]
    )


def execute(args: argparse.Namespace) -> None:
    import tomli_w

    from streams.cli import files

    config = load_config(args)
    files.require_outputs([args.output], [args.file, args.config])
    block = files.only_stream(args.file, config)
    settings = config.for_stream(block.stream).detector
    try:
        detector = Detector(block.channels, **{key: getattr(settings, key) for key in _RELEVANT})
        detector.train(block.values, block.times)
        model = detector.learned_model()
    except ValueError as error:
        raise InputError(f"{args.file}: {error}") from None
    args.output.write_text(tomli_w.dumps(model.to_mapping()), encoding="utf-8")
    print_lines(
        [
            f"{args.output}: a model of order {len(model.A) // len(model.C)} "
            f"from {len(block.values):,} samples",
            f"  outputs  {', '.join(model.outputs)}",
            f"  inputs   {', '.join(model.inputs) or 'none'}",
        ]
    )
