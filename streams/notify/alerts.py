"""An incident as one target knows it, and the group of those that seem to share its cause."""

from dataclasses import dataclass
from typing import Self

from streams.named import Notice, moment

TOLD = ("raised", "worsened", "cleared")
STATED = ("limit", "label", "state")  # measures that are critical by a person's word or a hazard's


@dataclass
class Alert:
    """It `began` then, and has an `outcome`, a time when it `ended`, and an `ending` once cleared.

    It has had news for the target `since` then, which may be `deferred` to the digest. Each event
    is a new `revision`. It was last `told_at` that time, and so many of those were `reminders`.
    """

    stream: str = ""
    topic: str = ""
    incident: str = ""
    title: str = ""
    note: str = ""
    timezone: str = "UTC"
    began: float = 0.0
    is_silent: bool = False
    is_critical: bool = False
    is_stated: bool = False
    is_acknowledged: bool = False
    outcome: str | None = None
    ended: float = 0.0
    ending: str = ""
    group: str = ""
    revision: int = 0
    since: float | None = None
    deferred: bool = False
    told_at: float | None = None
    reminders: int = 0

    @classmethod
    def of(cls, notice: Notice, topic: str, timezone: str) -> Self:
        """What one event says."""
        is_over, note = notice["event"] == "cleared", notice["note"] or ""
        is_critical = notice.get("priority") == "critical"
        return cls(
            notice["stream"],
            topic,
            notice["incident"],
            notice.get("title") or notice["stream"],
            "" if is_over else note,
            timezone,
            moment(notice),
            notice["kind"] == "silent",
            is_critical,
            is_critical and notice.get("measure") in STATED,
            outcome=(notice.get("outcome") or "reset") if is_over else None,
            ended=moment(notice) if is_over else 0.0,
            ending=note if is_over else "",
        )

    @property
    def is_open(self) -> bool:
        return self.outcome is None

    @property
    def is_unanswered(self) -> bool:
        is_told = self.told_at is not None and self.since is None
        return self.is_critical and self.is_open and is_told and not self.is_acknowledged

    def follow(self, later: "Alert", now: float) -> None:
        """Take a further event of its incident."""
        self.title, self.note, self.is_stated = (
            later.title,
            later.note or self.note,
            later.is_stated,
        )
        self.outcome, self.ended, self.ending = later.outcome, later.ended, later.ending
        self.is_acknowledged = False
        self.renew(now, later.is_critical)

    def renew(self, now: float, is_critical: bool) -> None:
        self.is_critical |= is_critical
        self.since = now if self.since is None or self.deferred else self.since
        self.revision, self.deferred = self.revision + 1, self.deferred and not self.is_critical


@dataclass
class Group:
    """It `began` then, and takes in the alerts of its `cause` for a while.

    It has had so many `messages`, of which some were `critical`.
    """

    cause: str = ""
    began: float = 0.0
    messages: int = 0
    critical: int = 0
