"""Read a config, check every key, and answer which settings hold for a stream.

Top-level keys are the flags' names. `[streams."FILTER"]` overrides them for the streams that match,
later tables over earlier ones. `[join.NAME]` makes one stream of several.
"""

import contextlib
import dataclasses
import difflib
import functools
import re
import tomllib
import typing
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from detector import Model, ModelError, Settings
from detector.knowledge import Limits
from detector.settings import is_familiar
from streams.config.schema import (
    BrokerSettings,
    ChannelSettings,
    FileSettings,
    Join,
    NotifySettings,
    ServiceSettings,
    SourceSettings,
    names,
)
from streams.errors import InputError
from streams.text import excerpt, guess_encoding
from streams.topics import matches, require_filter

FORMAT_VERSION = 1
PER_STREAM = (Settings, SourceSettings, NotifySettings)
GROUPS = (*PER_STREAM, FileSettings, BrokerSettings, ServiceSettings)
BOUND_UP = ("low", "high", "direction", "least_change", "circular")

T = TypeVar("T")
Tables = tuple[tuple[str, dict[str, Any]], ...]


@dataclass(frozen=True)
class StreamConfig:
    """`channels` has the file's tables, and `amended` those of the command `set`."""

    detector: Settings
    source: SourceSettings
    model: Model | None
    notify: NotifySettings
    channels: Tables = ()
    amended: Tables = ()

    @functools.cached_property
    def live(self) -> Settings:
        """A live detector solves by quadrature at once. Its host may then ask the SDP."""
        return dataclasses.replace(self.detector, solver="quadrature")

    @functools.cached_property
    def takes_words(self) -> bool:
        """States are judged by what is familiar, and a given model fixes the channels."""
        return self.model is None and is_familiar(self.detector, given=False)

    @property
    def has_rules(self) -> bool:
        keys = {key for _, table in self.channels + self.amended for key in table}
        return bool(keys & {"missing", "valid", "circular"} or self.source.missing)

    def channel(self, name: str) -> ChannelSettings:
        """What all the tables that name a channel add up to, later ones over earlier ones."""
        keys = _sum_of(self.channels, name)
        for table in (table for pattern, table in self.amended if names(pattern, name)):
            try:
                ChannelSettings(**keys | table)
            except ValueError:  # what it outranks has been changed since, and contradicts it
                keys = {key: value for key, value in keys.items() if key not in BOUND_UP}
            keys |= table
        return ChannelSettings(**keys)

    def amended_by(self, tables: Mapping[str, Mapping[str, Any]]) -> "StreamConfig":
        """By channel, and under no name for the stream itself."""
        source, amended = self.source, list(self.amended)
        for name, table in tables.items():
            keys = {key: value for key, value in table.items() if key != "ignore"}
            if not name:
                source = dataclasses.replace(source, **_typed(keys, (SourceSettings,), "", Path()))
                continue
            if table.get("ignore"):
                source = dataclasses.replace(source, ignore=(*source.ignore, name))
            amended.append((name, _typed(keys, (ChannelSettings,), "", Path())))
        return dataclasses.replace(self, source=source, amended=tuple(amended))

    def require_agreement(self, name: str) -> None:
        """Raises `ValueError` if what was set for a channel contradicts itself or the file."""
        ChannelSettings(**_sum_of(self.channels, name) | _sum_of(self.amended, name))

    def ignores(self, name: str) -> bool:
        """Whether the settings leave a channel out. What a model needs is read all the same."""
        return self.source.wanted(name) is False and not any(names(n, name) for n in self.named)

    def asks_for(self, name: str) -> bool:
        """Whether the user has named a channel, which is then read whatever it looks like."""
        wanted = self.source.wanted(name)
        return any(names(asked, name) for asked in self.named) or (
            self.has_limit(name) if wanted is None else wanted
        )

    def has_limit(self, name: str) -> bool:
        """Whether a table gives this very channel a `low` or a `high`."""
        own = tuple(table for table in self.channels + self.amended if "*" not in table[0])
        return bool(_sum_of(own, name).keys() & {"low", "high"})

    def limits(self, channels: Sequence[str]) -> list[Limits]:
        if not (self.channels or self.amended):
            return [Limits()] * len(channels)
        return [self.channel(name).limits for name in channels]

    @property
    def inputs(self) -> tuple[str, ...]:
        return self.detector.inputs or (self.model.inputs if self.model else ())

    @property
    def named(self) -> tuple[str, ...]:
        """The channels that the settings or the model ask for by name."""
        return (*(self.model.outputs if self.model else ()), *self.inputs)


class Config:
    """Checked settings. `flags` are values from the command line, and win over the file's."""

    def __init__(self, path: Path | None = None, flags: Mapping[str, Any] | None = None) -> None:
        document = read_toml(path) if path else {}
        self._path, self._given = path, flags
        if str(version := document.pop("version", FORMAT_VERSION)).removesuffix(".0") != str(
            FORMAT_VERSION
        ):
            raise InputError(f"{path}: version is {version!r}; this release reads {FORMAT_VERSION}")
        streams, joins = self._tables(document, "streams"), self._tables(document, "join")
        self._channels = {
            pattern: self._read_channels(table, f'streams."{pattern}".channel')
            for pattern, table in streams.items()
        }
        self._flags = _typed(flags or {}, GROUPS, "", Path())
        self._defaults = self._read(document, GROUPS, "")
        self._overrides = {
            pattern: self._read(table, PER_STREAM, f'[streams."{pattern}"]: ')
            for pattern, table in streams.items()
        }
        self._resolved: dict[tuple[str, ...], StreamConfig] = {}
        self._models: dict[str, Model] = {}

        where = f"{path}: " if path else ""
        values = self._defaults | self._flags
        self.files = _build(FileSettings, values, where)
        self.broker = _build(BrokerSettings, values, where)
        self.service = _build(ServiceSettings, values, where)
        self.joins = {
            name: _build(Join, self._read(table, (Join,), f"[join.{name}]: "), f"{where}{name}: ")
            for name, table in joins.items()
        }
        of_targets = {key: values[key] for key in values.keys() & {"notify_rate", "digest"}}
        self.notify = [
            (f, _build(NotifySettings, of_targets | layer, where), layer.get("notify") == ())
            for f, layer in [("", values), *self._overrides.items()]
        ]
        for pattern, layer in self._overrides.items():
            if layer.keys() & {"notify_rate", "digest"} and not layer.keys() & {
                "notify",
                "notify_file",
            }:
                raise InputError(
                    f'{where}[streams."{pattern}"]: notify_rate and digest are a target\'s: '
                    "put them beside its notify, or at the top"
                )
        self.default = self._resolve(())
        for pattern in self._overrides:
            try:
                require_filter(pattern)
            except ValueError as error:
                raise InputError(f"{where}{error}") from None
            self._resolve((pattern,))
        declared = [config.source.inputs_from for config in self._resolved.values()]
        self.input_topics = {topic for topic in declared if topic}
        self._has_rules = any(config.has_rules for config in self._resolved.values())
        self.amend({})
        self.uses_sdp = any(c.detector.solver != "quadrature" for c in self._resolved.values())

    def reloaded(self) -> "Config":
        """The same flags on the file as it is now."""
        return Config(self._path, self._given)

    def amend(self, amendments: Mapping[str, Mapping[str, Mapping[str, Any]]]) -> None:
        """What the command `set` has given streams and filters. It outranks the file and flags."""
        self._amendments, self._amended = amendments, dict[tuple[Any, ...], StreamConfig]()
        self._amended_filters = sorted((f for f in amendments if "+" in f or "#" in f), key=len)
        amended = (self.default.amended_by(tables) for tables in amendments.values())
        self.has_rules = self._has_rules or any(config.has_rules for config in amended)

    def unmatched(self, streams: Collection[str]) -> list[str]:
        """The `[streams]` tables that none of these streams and topics match."""
        return [f for f in self._overrides if not any(matches(f, name) for name in streams)]

    def misnamed(self, streams: Collection[tuple[str, str, Collection[str]]]) -> list[str]:
        """Given names, topics and channels: a warning for each table of a channel that none has."""
        found = []
        for pattern, tables in self._channels.items():
            own = (cs for *known_as, cs in streams if any(matches(pattern, n) for n in known_as))
            known = list(dict.fromkeys(c for channels in own for c in channels)) if tables else []
            plain = [re.sub(r"^(?:sin|cos)\((.*)\)$", r"\1", channel) for channel in known]
            found += [
                f'[streams."{pattern}".channel."{name}"] matches no channel so far: '
                f"there {'are' if known[1:] else 'is'} {', '.join(known[:20])}"
                for name, _ in tables
                if known and not any(names(name, channel) for channel in {*known, *plain})
            ]
        return found

    def for_stream(self, *known_as: str) -> StreamConfig:
        """The settings for a stream, given its name and the topic that it came on."""
        patterns = tuple(f for f in self._overrides if any(matches(f, name) for name in known_as))
        config = self._resolve(patterns)
        if not self._amendments:
            return config
        own = [f for f in self._amended_filters if matches(f, known_as[0]) and f != known_as[0]]
        own += [known_as[0]] * (known_as[0] in self._amendments)
        if (key := (patterns, *own)) not in self._amended:
            for name in own:
                config = config.amended_by(self._amendments[name])
            self._amended[key] = config
        return self._amended[key]

    def _resolve(self, patterns: tuple[str, ...]) -> StreamConfig:
        if patterns not in self._resolved:
            values: dict[str, Any] = {}
            for layer in (self._defaults, *(self._overrides[f] for f in patterns), self._flags):
                # A model and `residuals` exclude each other, so the later layer's choice stands.
                values |= {"model": None} if layer.get("residuals") else {}
                values |= {"residuals": False} if layer.get("model") else {}
                values |= layer
            where = f"{self._path}: " if self._path else ""
            where += "".join(f'[streams."{pattern}"]: ' for pattern in patterns)
            detector, source = (
                _build(Settings, values, where),
                _build(SourceSettings, values, where),
            )
            if source.model and detector.residuals:
                raise InputError(f"{where}give a model or residuals, not both")
            model = self._model(source.model) if source.model else None
            if source.inputs_from and not (detector.inputs or (model and model.inputs)):
                raise InputError(f"{where}inputs_from needs inputs, the names to take from it")
            channels = tuple(table for f in patterns for table in self._channels[f])
            notify = _build(NotifySettings, values, where)
            config = StreamConfig(detector, source, model, notify, channels)
            for name, _ in channels:  # tables that are each right may not be so together
                try:
                    config.channel(name)
                except ValueError as error:
                    raise InputError(f"{where}channel {name!r}: {error}") from None
            self._resolved[patterns] = config
        return self._resolved[patterns]

    def _model(self, path: str) -> Model:
        if path not in self._models:
            self._models[path] = read_model(Path(path))
        return self._models[path]

    def _tables(self, document: dict[str, Any], key: str) -> dict[str, dict[str, Any]]:
        tables = document.pop(key, {})
        if not isinstance(tables, dict) or not all(isinstance(t, dict) for t in tables.values()):
            raise InputError(f'{self._path}: {key} must hold tables, such as [{key}."plant/pump"]')
        return tables

    def _read_channels(self, table: dict[str, Any], at: str) -> list[tuple[str, dict[str, Any]]]:
        tables, read = table.pop("channel", {}), []
        if not isinstance(tables, dict) or not all(isinstance(t, dict) for t in tables.values()):
            raise InputError(f'{self._path}: channel must hold tables, such as [{at}."flow"]')
        for name, keys in tables.items():
            read.append((name, self._read(keys, (ChannelSettings,), f'[{at}."{name}"]: ')))
            _build(ChannelSettings, read[-1][1], f'{self._path}: [{at}."{name}"]: ')
        return read

    def _read(self, table: Mapping[str, Any], groups: tuple[type, ...], at: str) -> dict[str, Any]:
        folder = self._path.parent if self._path else Path()
        return _typed(table, groups, f"{self._path}: {at}", folder)


def read_toml(path: Path) -> dict[str, Any]:
    data = path.read_bytes()
    try:
        text = data.decode(guess_encoding(data)).removeprefix("\ufeff")
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n").replace("=\xa0", "= "))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None


def read_model(path: Path) -> Model:
    try:
        return Model.from_mapping(read_toml(path))
    except ModelError as error:
        raise InputError(f"{path}: {error}") from None


def _sum_of(tables: Tables, name: str) -> dict[str, Any]:
    own = (table for pattern, table in tables if names(pattern, name))
    return {key: value for table in own for key, value in table.items()}


def _fields(groups: tuple[type, ...]) -> dict[str, dataclasses.Field[Any]]:
    return {field.name: field for group in groups for field in dataclasses.fields(group)}


def _typed(
    table: Mapping[str, Any], groups: tuple[type, ...], where: str, folder: Path
) -> dict[str, Any]:
    fields, values = _fields(groups), {}
    for written, value in table.items():
        key = written.lower().replace("-", "_")
        if key not in fields:
            raise InputError(where + _unknown(written, value, fields))
        if key in values:
            raise InputError(f"{where}{key} is given twice")
        field = fields[key]
        try:
            values[key] = _convert(value, field)
        except msgspec.ValidationError:
            given = "" if field.metadata.get("secret") else f", not {value!r}"
            raise InputError(f"{where}{key} must be {_kind(field.type)}{given}") from None
        if field.metadata.get("path"):
            values[key] = _path(values[key], folder, where + key)
    return values


def _path(text: str, folder: Path, key: str) -> str:
    try:
        path = folder / Path(text).expanduser()
        with contextlib.suppress(FileNotFoundError, NotADirectoryError, PermissionError):
            path.stat()  # those three are for whoever opens it to report
    except RuntimeError:
        raise InputError(f"{key}: {excerpt(text)} is in the home of an unknown user") from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{key}: {excerpt(text)} is not a usable path: {cause}") from None
    return str(path)


def _convert(value: Any, field: dataclasses.Field[Any]) -> Any:
    kinds = typing.get_args(field.type)
    if isinstance(value, str) and typing.get_origin(field.type) is tuple:
        parts = value.split(",") if field.metadata.get("split", True) else [value]
        value = [part.strip() for part in parts if part.strip()]
    elif type(value) in (int, float) and field.name == "missing":
        value = [value]
    elif field.name == "circular" and type(value) in (int, float):
        return float(value)
    elif field.name == "history_size" and value in (0, "0", False):
        return "off"
    elif isinstance(value, str) and str in kinds and kinds[0] in (int, float):
        try:
            value = kinds[0](value[:-1]) / 100 if value.endswith("%") else kinds[0](value)
        except ValueError:
            return value
    elif type(value) is int and str(value) in kinds:
        value = str(value)
    return msgspec.convert(value, field.type, strict=False)


def choices(kind: Any) -> list[str]:
    """The values that a Literal inside a field's type allows."""
    if typing.get_origin(kind) is typing.Literal:
        return [str(choice) for choice in typing.get_args(kind)]
    return [choice for part in typing.get_args(kind) for choice in choices(part)]


def _kind(kind: Any) -> str:
    if allowed := choices(kind):
        return "one of " + ", ".join(allowed)
    if typing.get_origin(kind) is tuple:
        return "a list of names" if typing.get_args(kind)[0] is str else "a list of numbers"
    words = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}
    return " or ".join(words[part] for part in typing.get_args(kind) or [kind] if part in words)


def _unknown(key: str, value: Any, known: Collection[str]) -> str:
    if key in _fields((ChannelSettings,)) or key == "channel":
        return f'{key} belongs in a table such as [streams."FILTER".channel."NAME"]'
    if key in _fields(PER_STREAM):
        return f'{key} holds for a whole stream: put it in [streams."FILTER"] or at the top'
    if key in _fields(GROUPS):
        return f"{key} holds for the whole program: put it at the top of the file"
    nearest = difflib.get_close_matches(key.lower(), [*known, "streams", "join"], 1, 0)[0]
    hint = '; defaults go at the top of the file, overrides in [streams."FILTER"]'
    return f"unknown key {key!r}; the nearest known one is {nearest!r}" + hint * isinstance(
        value, dict
    )


def _build(group: type[T], values: Mapping[str, Any], where: str) -> T:
    try:
        return group(**{key: values[key] for key in _fields((group,)).keys() & values})
    except ValueError as error:
        raise InputError(f"{where}{error}") from None
