"""The settings of all that lies around the detector, each declared once."""

import contextlib
import datetime
import math
import re
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Literal

from detector.knowledge import Limits
from detector.names import fold
from detector.settings import setting
from detector.times import seconds
from streams.text import read_value
from streams.topics import Outlets, publishable, require_filter

LONGEST_TITLE, LONGEST_UNIT = 120, 24
MOST_MESSAGES = 1000

Format = Literal[
    "auto",
    "json",
    "tasmota",
    "zigbee2mqtt",
    "shelly",
    "telegraf",
    "influx",
    "ttn",
    "opcua",
    "kepware",
    "senml",
    "sparkplug",
    "rtl_433",
    "domoticz",
]


@dataclass(frozen=True)
class SourceSettings:
    """What a stream is made of. Like the detector's settings, these can differ by topic."""

    model: str | None = setting(
        None, "a model file; with none, a model is learned", metavar="FILE.toml", path=True
    )
    channels: tuple[str, ...] = setting(
        (), "the only columns or keys to watch; * is a wildcard", metavar="COL,COL"
    )
    ignore: tuple[str, ...] = setting(
        (), "columns or keys to leave out; * is a wildcard", metavar="COL,COL"
    )
    time_key: str | None = setting(
        None,
        "the column or key with the time; DATE,columns for a row a day; or none",
        metavar="COL",
    )
    stream_key: str | None = setting(
        None, "the column or key whose value tells streams apart, or none", metavar="COL"
    )
    missing: tuple[float | str, ...] = setting(
        (), "values that mean no reading, in all channels", metavar="CODE,CODE"
    )
    format: Format = setting("auto", "the shape of the payloads", metavar="NAME")  # noqa: RUF009
    inputs_from: str | None = setting(
        None, "a topic whose latest values supply the inputs", metavar="TOPIC"
    )
    silent_after: str = setting(
        "auto", "silence that raises an incident: auto, never or a duration", metavar="DURATION"
    )
    title: str | None = setting(None, "the stream's name for people", metavar="TEXT")
    unit: str | None = setting(None, "the unit of channels that have no other", metavar="TEXT")

    def __post_init__(self) -> None:
        _require_short(self.title, self.unit)
        if self.silent_after not in ("auto", "never"):
            seconds(self.silent_after)
        if self.inputs_from:
            require_filter(self.inputs_from)

    @property
    def codes(self) -> frozenset[float]:
        return _codes(self.missing)

    @property
    def patience(self) -> float | None:
        """The seconds of `silent_after`, unless that is left to the stream."""
        after = self.silent_after
        return None if after == "auto" else math.inf if after == "never" else seconds(after)

    def calls_missing(self, word: str) -> bool:
        return any(isinstance(code, str) and fold(code) == fold(word) for code in self.missing)

    def wanted(self, name: str) -> bool | None:
        """Whether the user asked for a channel or against it; None where nothing was said."""
        if any(names(pattern, name) for pattern in self.ignore):
            return False
        return any(names(pattern, name) for pattern in self.channels) if self.channels else None


@dataclass(frozen=True)
class ChannelSettings:
    """What is known of one channel, in a table `[streams."FILTER".channel."NAME"]`."""

    missing: tuple[float | str, ...] = setting((), "values that mean no reading")
    valid: tuple[float, ...] = setting((), "the lowest and highest reading; any other is missing")
    circular: bool | float = setting(False, "it is an angle: true for degrees, or else a full turn")
    low: float = setting(-math.inf, "a reading below this is always told")
    high: float = setting(math.inf, "a reading above this is always told")
    direction: Literal["up", "down", "both"] = setting("both", "the changes that are told")
    least_change: float = setting(0.0, "a smaller change is not told")
    title: str | None = setting(None, "its name for people")
    unit: str | None = setting(None, "the unit of its readings")

    def __post_init__(self) -> None:
        _require_short(self.title, self.unit)
        if self.valid and not (len(self.valid) == 2 and self.valid[0] <= self.valid[1]):
            raise ValueError(f"valid must be [lowest, highest], not {list(self.valid)}")
        if self.circular is not False and not 0 < self.circular < math.inf:
            raise ValueError(f"circular must be true or a full turn, not {self.circular}")
        if not (self.low <= self.high and self.low < math.inf and self.high > -math.inf):
            raise ValueError(f"low must be below high, not {self.low} and {self.high}")
        if not 0 <= self.least_change < math.inf:
            raise ValueError(f"least_change must be a number from 0 up, not {self.least_change}")
        if self.circular and self.limits != Limits():
            raise ValueError("an angle has no low, high, direction or least_change")

    @property
    def limits(self) -> Limits:
        return Limits(self.low, self.high, self.direction, self.least_change)

    @property
    def codes(self) -> frozenset[float]:
        return _codes(self.missing)

    @property
    def period(self) -> float | None:
        return 360.0 if self.circular is True else self.circular or None


@dataclass(frozen=True)
class FileSettings:
    """What settles a recording that can be read in two ways. Each is found by itself otherwise."""

    encoding: str | None = setting(None, "text encoding, such as cp1251", metavar="NAME")
    separator: str | None = setting(None, "a character, tab or space", metavar="CHAR")
    decimal: Literal["point", "comma"] | None = setting(None, "the decimal mark")
    date_order: Literal["dmy", "mdy", "ymd"] | None = setting(None, "how 01/02/03 is read")
    header: Literal["yes", "no"] | None = setting(None, "whether the first row holds names")
    sheet: str | None = setting(None, "the sheet of a workbook", metavar="NAME")

    def __post_init__(self) -> None:
        try:
            "".encode(self.encoding or "utf-8")
        except LookupError:
            raise ValueError(f"encoding {self.encoding!r} is not known") from None
        if self.separator not in (None, "tab", "space") and not re.fullmatch(
            r"[\t -!#-~]", self.separator or ""
        ):
            raise ValueError("separator must be one plain character, tab or space")


@dataclass(frozen=True)
class BrokerSettings:
    """How to reach the broker. The password comes from a file or from TAILFENCE_PASSWORD."""

    broker: str | None = setting(None, "mqtt://, mqtts://, ws:// or wss://HOST:PORT", metavar="URL")
    topic: tuple[str, ...] = setting((), "topic filters to watch", metavar="FILTER", split=False)
    qos: Literal[0, 1] = setting(1, "quality of service for samples")
    protocol: Literal["auto", "5", "3.1.1"] = setting("auto", "MQTT version; auto tries 5 first")
    username: str | None = setting(None, "name to log in with", metavar="NAME")
    password_file: str | None = setting(
        None, "file that holds the password, else TAILFENCE_PASSWORD", metavar="FILE", path=True
    )
    ca_file: str | None = setting(
        None, "authorities to trust in place of the system's", metavar="FILE", path=True
    )
    cert_file: str | None = setting(None, "client certificate", metavar="FILE", path=True)
    key_file: str | None = setting(None, "the certificate's key", metavar="FILE", path=True)
    insecure: bool = setting(False, "accept any certificate from the broker")
    client_id: str | None = setting(None, "MQTT client id; by default one is made", metavar="ID")

    def __post_init__(self) -> None:
        for pattern in self.topic:
            require_filter(pattern)
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")


@dataclass(frozen=True)
class NotifySettings:
    """Who is told. Those of a `[streams]` table add to those at the top, and TAILFENCE_NOTIFY's."""

    notify: tuple[str, ...] = setting(
        (),
        "Apprise URLs, or $NAME of a variable that holds one",
        metavar="URL",
        split=False,
        secret=True,
    )
    notify_file: str | None = setting(
        None, "file that holds such URLs, one a line", metavar="FILE", path=True, secret=True
    )
    notify_rate: str = setting("5/day", "a target's budget of warnings, or off", metavar="RATE")
    digest: str = setting(
        "08:00", "when warnings beyond it are sent; never: as it allows", metavar="HH:MM"
    )
    remind: str = setting(
        "4h",
        "until an unanswered critical incident is sent again, doubling up to a day; or never",
        metavar="DURATION",
    )

    def __post_init__(self) -> None:
        _ = self.budget, self.digest_time, self.first_reminder
        # Or the message that there is no such file would show the URL.
        if (file := self.notify_file) and re.search(r"\w\w:/", file) and not Path(file).exists():
            raise ValueError("notify_file must name a file, and a URL goes under notify")

    @property
    def budget(self) -> tuple[int, float] | None:
        """So many messages in any so many seconds."""
        if self.notify_rate == "off":
            return None
        with contextlib.suppress(ValueError):
            count, span = self.notify_rate.split("/")
            if 0 <= int(count) <= MOST_MESSAGES and (int(count) or self.digest != "never"):
                return int(count), seconds(span)
        raise ValueError(
            f"notify_rate must be like 5/day, from 1 to {MOST_MESSAGES:,} or with a digest 0; "
            f"or off, not {self.notify_rate!r}"
        )

    @property
    def digest_time(self) -> datetime.time | None:
        if self.digest == "never":
            return None
        if found := re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)", self.digest):
            return datetime.time(int(found[1]), int(found[2]))
        raise ValueError(f"digest must be a time of day like 08:00, or never, not {self.digest!r}")

    @property
    def first_reminder(self) -> float | None:
        with contextlib.suppress(ValueError):
            if self.remind == "never" or seconds(self.remind) >= 1:
                return None if self.remind == "never" else seconds(self.remind)
        raise ValueError(f"remind must be a duration like 4h, or never, not {self.remind!r}")


@dataclass(frozen=True)
class ServiceSettings:
    """The live service as a whole."""

    state: str | None = setting(None, "folder for durable state", metavar="DIR", path=True)
    prefix: str = setting("tailfence", "the first level of all published topics", metavar="TOPIC")
    http: str | None = setting(None, "serve the page, API and metrics here", metavar="HOST:PORT")
    http_control: bool = setting(False, "let the page and the API change things")
    page_url: str | None = setting(
        None, "where people reach the page, for the links in notifications", metavar="URL"
    )
    token_file: str | None = setting(
        None, "file that holds the HTTP token, else TAILFENCE_TOKEN", metavar="FILE", path=True
    )
    http_hosts: tuple[str, ...] = setting(
        (), "further host names that the page answers to", metavar="NAME,NAME"
    )
    name: str | None = setting(None, "tells this service's status from others'", metavar="NAME")
    share: str | None = setting(None, "own the Ith of N shares of the streams", metavar="I/N")
    max_streams: int = setting(
        20_000, "streams beyond this many are refused, in a recording too", metavar="N"
    )
    max_memory: str = setting(
        "auto", "for all streams, such as 2GB; auto is half the machine's", metavar="SIZE"
    )
    expire: str = setting("30d", "forget a stream after this much silence", metavar="DURATION")
    history: int = setting(10_000, "events kept on disk once they are sent", metavar="N")
    history_size: str = setting("1GB", "for samples on disk, or off", metavar="SIZE")
    history_age: str = setting("90d", "samples older than this go", metavar="DURATION")
    commands: bool = setting(False, "take an operator's commands over MQTT")
    rebirth: bool = setting(False, "ask Sparkplug nodes for a birth that was missed")
    home_assistant: bool = setting(False, "announce each stream through Home Assistant discovery")
    home_assistant_attributes: Literal["all", "incident"] = setting(
        "all", "its attributes: the whole state, or only what changes with an incident"
    )
    log: Literal["text", "json"] = setting("text", "the form of log lines")

    def __post_init__(self) -> None:
        seconds(self.expire), seconds(self.history_age)
        if self.history_size != "off" and size(self.history_size) < 1_000_000:
            raise ValueError(
                f"history_size must be at least 1MB, or off, not {self.history_size!r}"
            )
        if self.page_url and not re.fullmatch(r"https?://[\w.:\[\]-]+(/[^\s#?]*)?", self.page_url):
            raise ValueError("page_url must be like https://HOST/PATH, with no login or query")
        if self.http_control and not self.http:
            raise ValueError("http_control needs http, the address to serve on")
        if self.max_memory != "auto":
            size(self.max_memory)
        for key in ("prefix", "name"):
            value = getattr(self, key)
            if value is not None and (not value.strip("/$") or publishable(value) != value):
                raise ValueError(f"{key} must be a topic with no wildcard, not {value!r}")
        if min(self.max_streams, self.history) < 1:
            raise ValueError("max_streams and history must be at least 1")
        if not 1 <= self.shares[0] <= self.shares[1]:
            raise ValueError(f"share must be like 1/3, the first of three, not {self.share!r}")

    @property
    def shares(self) -> tuple[int, int]:
        found = re.fullmatch(r"(\d+)/(\d+)", self.share or "1/1")
        return (int(found[1]), int(found[2])) if found else (0, 0)

    @property
    def outlets(self) -> Outlets:
        name = self.name or (self.share and "{}-of-{}".format(*self.shares))
        return Outlets(self.prefix, name)


@dataclass(frozen=True)
class Join:
    """Several streams sampled together as one."""

    topics: tuple[str, ...] = setting((), "filters of the streams to join", split=False)
    period: str = setting("10s", "time between joined samples")
    stale: str | None = setting(None, "a value older than this is missing; by default 5 periods")

    def __post_init__(self) -> None:
        if not self.topics:
            raise ValueError("topics must list what to join")
        for pattern in self.topics:
            require_filter(pattern)
        if seconds(self.stale or self.period) < seconds(self.period):
            raise ValueError("stale must be at least the period")


def _require_short(title: str | None, unit: str | None) -> None:
    for key, text, most in (("title", title, LONGEST_TITLE), ("unit", unit, LONGEST_UNIT)):
        if len(text or "") > most:
            raise ValueError(f"{key} must have at most {most} characters")


def _codes(missing: tuple[float | str, ...]) -> frozenset[float]:
    """Those that are numbers. Any other word is no reading as it is."""
    numbers = (read_value(code) if isinstance(code, str) else code for code in missing)
    return frozenset(number for number in numbers if number is not None)


def size(text: str) -> int:
    """Bytes.

    >>> size("1.5 GB"), size("64MiB")
    (1500000000, 67108864)
    """
    if not (found := re.fullmatch(r"(\d{1,9}(?:\.\d+)?) ?([kmgt])(i?)b?", text.strip().lower())):
        raise ValueError(f"{text!r} is not a size, such as 500MB or 2GB")
    return int(float(found[1]) * (1024 if found[3] else 1000) ** " kmgt".index(found[2]))


def names(pattern: str, name: str) -> bool:
    """Whether a user's word names a column. Only * is special."""
    return fnmatchcase(fold(name), re.sub(r"[\[?]", r"[\g<0>]", fold(pattern)))
