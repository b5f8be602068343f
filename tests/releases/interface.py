"""The public interface, a line for each name, argument and flag.

A release adds its own to the list:

    python tests/releases/interface.py | sort -u - tests/releases/interface.txt -o tests/releases/interface.txt
"""

import dataclasses
import importlib
import inspect

from streams.cli import COMMANDS, build_parser

MODULES = ("calibration", "detector", "detector.river", "detector.simulation")


def lines():
    for name in MODULES:
        module = importlib.import_module(name)
        own = [n for n, v in vars(module).items() if getattr(v, "__module__", None) == name]
        for public in getattr(module, "__all__", own):
            yield from _described(f"{name}.{public}", getattr(module, public))
    for command in COMMANDS:
        parser = build_parser(command)._subparsers._group_actions[0].choices[command]
        for action in parser._actions:
            takes = "" if action.nargs == 0 else " VALUE" if action.option_strings else ""
            for flag in action.option_strings or [action.dest.upper()]:
                yield f"tailfence {command} {flag}{takes}"


def _described(name, value):
    yield name
    if inspect.isclass(value):
        ours = [c for c in value.__mro__ if c.__module__.startswith(("detector", "calibration"))]
        members = {member for kind in ours for member in vars(kind)}
        if dataclasses.is_dataclass(value):
            members |= {field.name for field in dataclasses.fields(value)}
        for member in members:
            if not member.startswith("_") or member == "__len__":
                yield from _described(f"{name}.{member}", getattr(value, member, None))
    if inspect.isroutine(value) or (inspect.isclass(value) and not issubclass(value, Exception)):
        for place, parameter in enumerate(inspect.signature(value).parameters.values()):
            yield f"{name}({_argument(place, parameter)})"


def _argument(place, parameter):
    """How it can be passed: by place, by name, and whether it can be left out."""
    bare = str(parameter.replace(annotation=parameter.empty, default=parameter.empty))
    by_place = parameter.kind in (parameter.POSITIONAL_ONLY, parameter.POSITIONAL_OR_KEYWORD)
    return f"{place}: " * by_place + bare + "=" * (parameter.default is not parameter.empty)


if __name__ == "__main__":
    print(*sorted(lines()), sep="\n")
