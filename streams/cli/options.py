"""Flags made from the declarations of the settings, and the config that they add up to."""

import argparse
import dataclasses
import typing
from collections.abc import Collection
from pathlib import Path
from typing import Any

from detector import Settings
from streams.config import (
    BrokerSettings,
    Config,
    FileSettings,
    NotifySettings,
    ServiceSettings,
    SourceSettings,
)
from streams.config.load import choices
from streams.errors import InputError

TITLES: dict[type, str] = {
    Settings: "detector",
    SourceSettings: "streams",
    FileSettings: "reading",
    BrokerSettings: "broker",
    ServiceSettings: "service",
    NotifySettings: "notifications",
}


def add_settings(
    parser: argparse.ArgumentParser, *groups: type, without: Collection[str] = ()
) -> None:
    parser.add_argument("--config", type=Path, metavar="FILE.toml", help="settings; flags win")
    for group in groups:
        section = parser.add_argument_group(TITLES[group])
        for field in dataclasses.fields(group):
            if field.name not in without:
                section.add_argument(
                    "--" + field.name.replace("_", "-"),
                    dest=f"setting_{field.name}",
                    help=explain(field),
                    **_behaviour(field),
                )


def only(group: type, *names: str) -> list[str]:
    """What to go `without`, to be left with just these of a group's settings."""
    return [field.name for field in dataclasses.fields(group) if field.name not in names]


def load_config(args: argparse.Namespace) -> Config:
    flags = {
        key.removeprefix("setting_"): value
        for key, value in vars(args).items()
        if key.startswith("setting_") and value is not None
    }
    return Config(args.config, flags)


def explain(field: dataclasses.Field[Any]) -> str:
    """A setting's sentence, with its choices and its default."""
    text, default = str(field.metadata["help"]), field.default
    if "metavar" in field.metadata and (allowed := choices(field.type)):
        text += ": " + ", ".join(allowed)
    if default in (None, ()) or field.type is bool:
        return text
    return f"{text} (default: {','.join(default) if isinstance(default, tuple) else default})"


def _behaviour(field: dataclasses.Field[Any]) -> dict[str, Any]:
    if field.type in (bool, bool | None):
        return {"action": argparse.BooleanOptionalAction}
    metavar = field.metadata.get("metavar") or "|".join(choices(field.type)) or "X"
    if typing.get_origin(field.type) is not tuple:
        return {"metavar": metavar}
    if field.metadata.get("split", True):
        return {"metavar": metavar, "action": "extend", "type": _items}
    return {"metavar": metavar, "action": "extend", "nargs": "+"}


def _items(text: str) -> list[str]:
    return [item.strip() for item in text.split(",") if item.strip()]


def numbers(text: str, flag: str) -> list[float]:
    try:
        return [float(item) for item in text.split(",")]
    except ValueError:
        raise InputError(f"{flag} takes numbers with commas between them, not {text!r}") from None
