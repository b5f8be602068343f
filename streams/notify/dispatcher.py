"""From events and a clock to what one target is sent. It has no I/O, so a replay runs it too.

    events → group by cause → priority and budget → a batch, for `compose`
                  ↑ reminders for what is open and unanswered

Nothing leaves until the target has taken it, so what waits is whatever has not been `sent`.
"""

import collections
import copy
import heapq
import math
from collections.abc import Iterable, Mapping
from typing import Any, Literal, NamedTuple, Protocol

from detector.times import DAY
from streams.notify.alerts import Alert, Group
from streams.notify.allowance import Allowance, Policy
from streams.notify.causes import SILENCE, cause_of, outages
from streams.store import Memory

GATHER = 1.0  # seconds, so that what happens together is one message
TOGETHER = 1800.0  # what begins so soon after a group's first alert may have the same cause
UPDATE, LONGEST_UPDATE = 600.0, 1200.0  # after the last to join a group, and after the first
AT_ONCE = 2  # critical messages of a group. A third gross fault there is no graver
MOST_ENDED = 100_000  # incidents that wait in full. Older ones wait as a count


class Streams(Protocol):
    """What the host knows of them now."""

    def count_under(self, level: str) -> int: ...

    def note(self, alert: Alert) -> str | None:
        """The present sentence of an open incident."""

    def first_reminder(self, alert: Alert) -> float | None: ...

    def is_shelved(self, alert: Alert) -> bool: ...


class Batch(NamedTuple):
    """Copies of the `alerts` for one message. Their groups have so many `open`, on `streams`.

    The message is about one `group`, or else about several.
    """

    purpose: Literal["news", "reminder", "digest"]
    alerts: list[Alert]
    group: str
    streams: set[str]
    open: int
    unlisted: int

    @property
    def is_critical(self) -> bool:
        return any(alert.is_critical for alert in self.alerts)


class Dispatcher:
    """Times are the wall's, since a digest goes by that and a reminder counts a stop too."""

    def __init__(
        self, key: str, stored: Mapping[str, Any], policy: Policy, streams: Streams
    ) -> None:
        self._alerts = Memory(f"alert {key}", Alert, stored)
        self._groups = Memory(f"group {key}", Group, stored)
        self._allowance = Memory(f"allowance {key}", Allowance, stored)
        by_age = sorted(self._groups.entries.items(), key=lambda entry: entry[1].began)
        self._joinable = {group.cause: name for name, group in by_age}
        self._streams, self._now, self._has_new_silence = streams, math.inf, True
        self._policy, self.wake_at = policy, -math.inf

    @staticmethod
    def keys(stored: Mapping[str, Any]) -> set[str]:
        """Of the targets that something is stored for."""
        parts = (key.partition(":")[0].partition(" ") for key in stored)
        return {key for part, _, key in parts if part in ("alert", "allowance")}

    @property
    def alerts(self) -> Iterable[Alert]:
        return self._alerts.entries.values()

    @property
    def waiting(self) -> set[str]:
        return {alert.incident for alert in self.alerts if alert.since is not None}

    @property
    def is_in_use(self) -> bool:
        """Whether it has been opened, and not closed since."""
        return bool(self._allowance.entries)

    def knows(self, incident: str) -> bool:
        return incident in self._alerts.entries

    def open(self, policy: Policy) -> None:
        self._policy, self.wake_at = policy, -math.inf
        self._allowance.edit()

    def changes(self) -> dict[str, Any]:
        return self._alerts.changes() | self._groups.changes() | self._allowance.changes()

    def take(self, event: Alert, now: float) -> None:
        if not self.knows(event.incident):
            new = copy.copy(event)
            new.group, new.since, new.deferred = self._join(event, now), None, False
            self._alerts.put(event.incident, new)
        self._alerts.edit(event.incident).follow(event, now)
        self._has_new_silence |= event.is_silent and event.is_open
        self.wake_at = min(self.wake_at, now + GATHER)

    def acknowledge(self, incident: str) -> None:
        if self.knows(incident):
            self._alerts.edit(incident).is_acknowledged = True

    def due(self, now: float, gather: float = GATHER) -> Batch | None:
        """The next message. With none, `wake_at` says when to ask again."""
        if now < self._now:
            self._rewind(now)
        self._now = now
        if now < self.wake_at and gather:
            return None
        if self._has_new_silence:
            self._escalate_outages(now)
        members = self._members()
        self.wake_at = math.inf
        if (allowance := self._allowance.edit()).burst(now) < 1 and gather:
            self.wake_at = allowance.next_message()
            return None
        batch = self._news(members, now, gather) or self._reminder(members, now)
        if batch := batch or self._digest(members, now):
            self.wake_at = now
        return batch

    def sent(self, batch: Batch, now: float) -> None:
        """The target has taken it."""
        allowance = self._allowance.edit()
        allowance.spend(self._policy, now, batch.purpose == "news" and self._costs(batch.alerts))
        allowance.unlisted -= batch.unlisted
        for name in {alert.group for alert in batch.alerts} & self._groups.entries.keys():
            group = self._groups.edit(name)
            group.messages, group.critical = group.messages + 1, group.critical + batch.is_critical
        reminders = 1 + max(alert.reminders for alert in batch.alerts)
        for told in (alert for alert in batch.alerts if self.knows(alert.incident)):
            alert = self._alerts.edit(told.incident)
            alert.told_at, alert.deferred = now, False
            alert.reminders = reminders if batch.purpose == "reminder" else alert.reminders
            if alert.revision == told.revision:
                alert.since = None
                if not alert.is_open:
                    self._alerts.remove(alert.incident)
        if not any(alert.deferred for alert in self.alerts):
            allowance.deferred = None
        self._members()
        self.wake_at = now

    def hand_over(self, alert: Alert, heir: "Dispatcher", now: float) -> None:
        """To a target that has taken this one's place."""
        if alert.since is not None:
            heir.take(alert, now)
        elif not heir.knows(alert.incident):
            heir._alerts.put(alert.incident, copy.copy(alert))
            heir._groups.put(alert.group, copy.copy(self._groups.entries[alert.group]))

    def drop(self, incident: str) -> None:
        self._alerts.remove(incident)

    def close(self) -> None:
        """Its target is gone. Only what waits is kept."""
        for alert in [alert for alert in self.alerts if alert.since is None]:
            self.drop(alert.incident)
        self._members()
        self._allowance.remove("")

    def _join(self, alert: Alert, now: float) -> str:
        """A group has the id of its first incident."""
        cause = cause_of(alert)
        group = self._groups.entries.get(name := self._joinable.get(cause, ""))
        if group and now - group.began <= TOGETHER and (cause == SILENCE or not self._policy.pages):
            return name
        self._groups.put(alert.incident, Group(cause, now))
        self._joinable[cause] = alert.incident
        return alert.incident

    def _members(self) -> dict[str, list[Alert]]:
        """By group. A group that has none left goes."""
        ended = [alert for alert in self.alerts if not alert.is_open]
        for alert in heapq.nsmallest(len(ended) - MOST_ENDED, ended, lambda alert: alert.ended):
            self.drop(alert.incident)
            self._allowance.edit().unlisted += 1
        members = collections.defaultdict(list)
        for alert in self.alerts:
            members[alert.group].append(alert)
        for name in self._groups.entries.keys() - members.keys():
            if (gone := self._groups.remove(name)) and self._joinable.get(gone.cause) == name:
                del self._joinable[gone.cause]
        return members

    def _escalate_outages(self, now: float) -> None:
        """A whole group that has gone silent is critical, and one cause however long it took."""
        self._has_new_silence = False
        silent = [alert for alert in self.alerts if alert.is_silent and alert.is_open]
        for down in outages(silent, self._streams.count_under).values():
            known = next((alert.group for alert in down if alert.is_critical), None)
            if not any(alert.since is not None and not alert.is_critical for alert in down):
                continue
            for each in (a for a in down if not (a.is_critical or a.is_acknowledged)):
                alert = self._alerts.edit(each.incident)
                alert.group = known if known and alert.told_at is None else alert.group
                alert.renew(now, is_critical=True)

    def _news(self, members: dict[str, list[Alert]], now: float, gather: float) -> Batch | None:
        allowance, policy = self._allowance.edit(), self._policy
        left, due = allowance.left(policy, now), list[tuple[bool, float, str]]()
        for name, alerts in members.items():
            if not (news := [a for a in alerts if a.since is not None and not a.deferred]):
                continue
            time = self._due_at(self._groups.entries[name], alerts, news, gather)
            costs = self._costs(news)
            if costs and policy.digest is None:
                time = max(time, allowance.next_warning(policy))
            if time > now and (time < math.inf or policy.digest is None):
                self.wake_at = min(self.wake_at, time)
            elif time > now or (costs and not left):
                allowance.deferred = allowance.deferred or now
                for alert in news:
                    self._alerts.edit(alert.incident).deferred = True
            else:
                due.append((costs, time, name))
        if not due:
            return None
        is_crowded = len(due) > allowance.burst(now) or sum(costs for costs, *_ in due) > left
        names = [name for *_, name in (due if is_crowded and not policy.pages else [min(due)])]
        alerts = [alert for name in names for alert in members[name] if alert.since is not None]
        if not policy.pages:  # a stream's last word must be its present state
            streams = {alert.stream for alert in alerts}
            alerts = [a for a in self.alerts if a.stream in streams and a.since is not None]
        return self._batch("news", alerts, members, names)

    def _due_at(self, group: Group, alerts: list[Alert], news: list[Alert], gather: float) -> float:
        """Infinite for what can wait for the group's next message, or else the digest."""
        times = [alert.since for alert in news if alert.since is not None]
        trouble = [alert for alert in news if alert.is_open or alert.told_at is None]
        at_once = 1 if group.cause == SILENCE else AT_ONCE
        is_graver = any(
            a.is_stated or (a.is_critical and group.critical < at_once) for a in trouble
        )
        is_alone = all(alert.stream == alerts[0].stream for alert in alerts)
        if is_graver or is_alone or not group.messages or not any(a.is_open for a in alerts):
            return min(times) + gather
        is_outage = group.cause == SILENCE and all(a.is_critical and a.is_open for a in news)
        if is_outage and group.messages > AT_ONCE and self._policy.digest is not None:
            return math.inf
        return min(max(times) + UPDATE, min(times) + LONGEST_UPDATE)

    def _costs(self, alerts: list[Alert]) -> bool:
        """Whether a message of these is a warning. One that closes a page always goes."""
        closes = self._policy.pages and not any(alert.is_open for alert in alerts)
        return not (closes or any(alert.is_critical for alert in alerts))

    def _reminder(self, members: dict[str, list[Alert]], now: float) -> Batch | None:
        due = {}
        for name, alerts in members.items():
            times = [(self._reminder_at(a, now), a) for a in alerts if a.is_unanswered]
            first = min((time for time, _ in times), default=math.inf)
            self.wake_at = min(self.wake_at, first)
            if first <= now:
                awake = (a for time, a in times if time < math.inf)
                due[name] = [alert for alert in awake if not self._streams.is_shelved(alert)]
                due[name] += [alert for alert in alerts if alert.deferred]
        names = list(due)[: 1 if self._policy.pages else None]
        alerts = [alert for name in names for alert in due[name]]
        return self._batch("reminder", alerts, members, names) if alerts else None

    def _reminder_at(self, alert: Alert, now: float) -> float:
        if (first := self._streams.first_reminder(alert)) is None or alert.told_at is None:
            return math.inf
        time = alert.told_at + min(first * 2.0 ** min(alert.reminders, 20), max(first, DAY))
        return now + UPDATE if time <= now and self._streams.is_shelved(alert) else time

    def _digest(self, members: dict[str, list[Alert]], now: float) -> Batch | None:
        if (since := self._allowance.edit().deferred) is None:
            return None
        self.wake_at = min(self.wake_at, time := self._policy.next_digest(since))
        streams = {alert.stream for alert in self.alerts if alert.deferred} if time <= now else ()
        alerts = [a for a in self.alerts if a.stream in streams and a.since is not None]
        if time <= now and not alerts:
            self._allowance.edit().deferred, self.wake_at = None, now + GATHER
        return self._batch("digest", alerts, members, []) if alerts else None

    def _batch(
        self,
        purpose: Literal["news", "reminder", "digest"],
        alerts: list[Alert],
        members: dict[str, list[Alert]],
        groups: list[str],
    ) -> Batch:
        related = [alert for name in groups for alert in members[name]] or alerts
        return Batch(
            purpose,
            list(map(copy.copy, alerts)),
            groups[0] if len(groups) == 1 else "",
            {alert.stream for alert in related},
            sum(alert.is_open for alert in related),
            self._allowance.edit().unlisted,
        )

    def _rewind(self, now: float) -> None:
        """A clock that is set back must hold nothing up."""
        self.wake_at = -math.inf
        self._allowance.edit().rewind(now)
        for name in [n for n, g in self._groups.entries.items() if g.began > now]:
            self._groups.edit(name).began = now
        for each in [a for a in self.alerts if max(a.since or 0, a.told_at or 0) > now]:
            alert = self._alerts.edit(each.incident)
            alert.since = alert.since and min(alert.since, now)
            alert.told_at = alert.told_at and min(alert.told_at, now)
