"""Every setting of a detector, declared once: flags, TOML keys and docs are made from these."""

import difflib
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, Literal, TypeVar

from detector.constants import PER_SAMPLE, UNTIMED, WEEKLY
from detector.measures import NAMES
from detector.plain import plain
from detector.times import seconds, zone

T = TypeVar("T")
if TYPE_CHECKING:
    MeasureName = str
else:
    MeasureName = Literal[NAMES]

MAX_ORDER = 12
MIN_WARMUP = 20


class _Unsaid(int):
    """A default that can be told from the same number given on purpose."""


def setting(default: T, text: str, **options: Any) -> T:
    """Declare a setting as a dataclass field, with the sentence that explains it.

    Options: `metavar` names the flag's value, `flag=False` keeps the setting to the config file,
    `path=True` resolves it against the config file's folder, `split=False` keeps the commas
    in the items of a list, and `secret=True` keeps the value out of messages.
    """
    return field(default=default, metadata={"help": text, **options})


@dataclass(frozen=True)
class Settings:
    """How one stream is judged. One set of defaults serves all data."""

    rate: float | str = setting(
        0.01, "promised false alarms: per sample (0.01) or in time (1/day)", metavar="RATE"
    )
    confidence: float = setting(0.95, "confidence with which a certified stream keeps the rate")
    order: int = setting(
        8, "number of moments of the statistic that set the threshold", metavar="K"
    )
    warmup: int = setting(_Unsaid(500), "samples learned before any is judged", metavar="N")
    solver: Literal["sdp", "quadrature"] | None = setting(
        None, "who solves for the threshold (live: sdp; replay and Python: quadrature)"
    )
    residuals: bool = setting(False, "the feed already is the residual r: use no model")
    inputs: tuple[str, ...] = setting(
        (), "channels that are known inputs u: they predict and are not judged", metavar="COL,COL"
    )
    season: Literal["daily", "weekly"] | None = setting(
        None, "a cycle that the learned model follows; the week includes the days"
    )
    timezone: str = setting(
        "UTC", "zone of the season's clock and of times that name none", metavar="ZONE"
    )
    measures: tuple[MeasureName, ...] = setting(
        NAMES, "what is watched; q alone is the paper's rule", metavar="NAME,NAME"
    )
    memory: int = setting(20_000, "samples after which old data is forgotten", metavar="N")
    freeze: bool = setting(False, "learn nothing after the warm-up: keep model and threshold")
    new_normal: int | str = setting(
        _Unsaid(1000),
        "an incident this long, in samples or time (6h), becomes the new normal; or never",
        metavar="LENGTH",
    )
    on_delay: int = setting(3, "alarms in a row that raise an incident", metavar="N")
    off_delay: int = setting(_Unsaid(10), "quiet samples in a row that clear it", metavar="N")
    deadband: float = setting(0.2, "a sample is quiet if its score is this far below 1")
    spike: float = setting(10.0, "a score that raises an incident at once", metavar="SCORE")
    familiar: bool | None = setting(
        None, "learn what is familiar and tell only the rest (default: where the model is learned)"
    )
    incident_rate: float | str | None = setting(
        None,
        "budget of notices: in time (1/week), per sample, or off (default: with familiar, 1/week "
        "and at most one in 2,000 samples)",
        metavar="RATE",
    )
    early_warning: bool | None = setting(
        None, "with familiar, tell gross faults in the warm-up (default: unless warmup is given)"
    )
    keep_open: bool | None = setting(
        None,
        "with familiar, a fault outlasts new_normal until it is routine (default: unless "
        "new_normal is given)",
    )

    timed_recovery: bool | None = setting(
        None,
        "with familiar, each 10 s that a value holds counts as a sample of off_delay (default: "
        "unless off_delay is given)",
    )

    def __post_init__(self) -> None:
        if self.timed_recovery is None:
            object.__setattr__(self, "timed_recovery", isinstance(self.off_delay, _Unsaid))
        if self.early_warning is None:
            object.__setattr__(self, "early_warning", isinstance(self.warmup, _Unsaid))
        if self.keep_open is None:
            object.__setattr__(self, "keep_open", isinstance(self.new_normal, _Unsaid))
        for declared in fields(self):
            name = declared.name
            object.__setattr__(self, name, plain(name, getattr(self, name), declared.type))
        budget(self, familiar=False)
        if not isinstance(self.rate, str):
            self._require("rate", 0 < self.rate < 1, "between 0 and 1, or in time like 1/day")
        self.rate_at(1.0)
        self.new_normal_at(1.0)
        self._require("confidence", 0.5 <= self.confidence < 1, "at least 0.5 and below 1")
        self._require("order", 1 <= self.order <= MAX_ORDER, f"from 1 to {MAX_ORDER}")
        self._require("warmup", self.warmup >= MIN_WARMUP, f"at least {MIN_WARMUP}")
        self._require("solver", self.solver in (None, "sdp", "quadrature"), "sdp or quadrature")
        self._require("season", self.season in (None, "daily", "weekly"), "daily or weekly")
        zone(self.timezone)
        known = "q" in self.measures and set(self.measures) <= set(NAMES)
        self._require("measures", known, f"q, with or without {' and '.join(NAMES[1:])}")
        self._require("memory", self.memory >= 1000, "at least 1000")
        self._require("on_delay", self.on_delay >= 1, "at least 1")
        self._require("off_delay", self.off_delay >= 1, "at least 1")
        self._require("deadband", 0 <= self.deadband < 1, "at least 0 and below 1")
        self._require("spike", self.spike >= 1, "at least 1")

    def rate_at(self, period: float) -> float:
        """The promised rate per sample, for samples that come `period` seconds apart."""
        if not isinstance(self.rate, str):
            return self.rate
        per_second = _per_second(self.rate)
        self._require("rate", 0 < per_second < math.inf, "between 0 and 1, or in time like 1/day")
        return min(per_second * period, 0.5)

    def new_normal_at(self, period: float) -> float:
        """The samples for which an incident lasts before it becomes the new normal."""
        if self.new_normal == "never":
            return math.inf
        if isinstance(self.new_normal, str):
            return max(seconds(self.new_normal) / period, MIN_WARMUP)
        self._require("new_normal", self.new_normal >= MIN_WARMUP, f"at least {MIN_WARMUP}")
        return self.new_normal

    def _require(self, name: str, holds: bool, what: str) -> None:
        if not holds:
            raise ValueError(f"{name} must be {what}, not {getattr(self, name)!r}")


def settings_from(keywords: Mapping[str, Any]) -> Settings:
    """As `Settings(**keywords)`, but an unknown one is a `ValueError` too."""
    known = [declared.name for declared in fields(Settings)]
    for key in sorted(keywords.keys() - known):
        nearest = difflib.get_close_matches(key.lower(), known, 1, 0)[0]
        raise ValueError(f"unknown setting {key!r}; the nearest known one is {nearest!r}")
    return Settings(**keywords)


def is_familiar(settings: Settings, given: bool) -> bool:
    """Where someone may attack the plant, a repeated attack must not become familiar."""
    papers_rule = given or settings.residuals or settings.freeze or set(settings.measures) == {"q"}
    return not papers_rule if settings.familiar is None else settings.familiar


def budget(settings: Settings, familiar: bool) -> tuple[float, float, float]:
    """Notices for each second, at most for each sample, and for a sample with no time."""
    rate = settings.incident_rate
    if rate == "off" or (rate is None and not familiar):
        return math.inf, math.inf, math.inf
    if rate is None:
        return WEEKLY, PER_SAMPLE, UNTIMED
    amount = _per_second(rate) if isinstance(rate, str) else rate
    settings._require("incident_rate", 0 < amount < math.inf, "like 1/week, above 0, or off")
    if not isinstance(rate, str):
        return math.inf, math.inf, amount
    is_lower = familiar and amount <= WEEKLY  # than the default, so it must not give more
    return amount, PER_SAMPLE * amount / WEEKLY if is_lower else math.inf, amount


def _per_second(rate: str) -> float:
    """NaN for what is no rate in time."""
    count, _, span = rate.partition("/")
    try:
        return float(count) / seconds(span)
    except (ValueError, ZeroDivisionError):
        return math.nan
