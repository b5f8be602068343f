"""What an operator can ask: from the command line, from the page, or over MQTT."""

import dataclasses
import logging
import re
import uuid
from typing import Annotated, Any, Literal

import msgspec
from msgspec import UNSET

from detector.times import seconds
from streams.config import ChannelSettings
from streams.named import Notice
from streams.payloads import Router
from streams.service.amendments import Amendments
from streams.service.changes import Announcement, Changes
from streams.service.clock import Moment
from streams.service.live import BackgroundJudging, LiveStream, StreamTable
from streams.service.status import Hindsight, ServiceStatus
from streams.text import format_time
from streams.topics import matches, require_filter

LONGEST_SHELVING = 366 * 86_400

log = logging.getLogger("tailfence")


class Command(msgspec.Struct, forbid_unknown_fields=True):
    """`stream` is a name, or else a filter."""

    command: Literal["ack", "shelve", "relearn", "forget", "label", "set", "status", "why"]
    stream: str = ""
    duration: str = "1h"
    note: Annotated[str, msgspec.Meta(max_length=1000)] = ""
    label: Literal["normal", "fault", "none"] | None = None
    incident: str | None = None
    at: float | None = None
    channel: Annotated[str, msgspec.Meta(max_length=1000)] | None = None
    low: Any = UNSET
    high: Any = UNSET
    direction: Any = UNSET
    least_change: Any = UNSET
    title: Any = UNSET
    unit: Any = UNSET
    ignore: Any = UNSET
    missing: Any = UNSET
    valid: Any = UNSET
    circular: Any = UNSET

    @property
    def settings(self) -> dict[str, Any]:
        """Those that `set` is given."""
        keys = [*(field.name for field in dataclasses.fields(ChannelSettings)), "ignore"]
        return {key: getattr(self, key) for key in keys if getattr(self, key) is not UNSET}


Outcome = tuple[str, Changes]


class Commands:
    """Each action says in words what it did. It raises `ValueError` before it changes anything."""

    def __init__(
        self,
        table: StreamTable,
        router: Router,
        judging: BackgroundJudging,
        status: ServiceStatus,
        amendments: Amendments,
        hindsight: Hindsight,
    ) -> None:
        self._amendments, self._hindsight = amendments, hindsight
        self._table, self._router, self._judging, self._status = table, router, judging, status
        self._actions = {
            "ack": self._acknowledge,
            "shelve": self._shelve,
            "relearn": self._relearn,
            "forget": self._forget,
            "label": self._label,
            "set": self._set,
        }

    def obey(self, request: bytes, now: Moment) -> tuple[dict[str, Any], Changes]:
        """Carry out a request in JSON. The reply has `error` if it could not be."""
        changes = Changes()
        try:
            command = msgspec.json.decode(request, type=Command)
            if command.command == "status":
                return self._status.overview(command.stream), changes
            if command.command == "why":
                at = now.wall if command.at is None else command.at
                return self._hindsight.why(command.stream, at), changes
            if command.command != "set" and (extra := next(iter(command.settings), None)):
                raise ValueError(f"{extra} belongs to the command set")
            changes += self._judging.finish()
            self._table.get(command.stream)  # which may not have been read yet
            done, made = self._actions[command.command](command, now)
        except (ValueError, RecursionError, msgspec.DecodeError) as error:
            return {"error": str(error)}, changes
        changes += made
        log.info("%s: %s", command.stream, done)
        return {"done": done}, changes

    def answer(self, requests: list[tuple[int, bytes]], now: Moment) -> Changes:
        """Obey numbered requests, and reply to each."""
        changes = Changes()
        for number, request in requests:
            reply, made = self.obey(request, now)
            changes += made
            changes.replies.append((number, msgspec.json.encode(reply)))
        return changes

    def _acknowledge(self, command: Command, now: Moment) -> Outcome:
        streams, changes = [s for s in self._chosen(command) if s.alarms.open], Changes()
        if not streams:
            raise ValueError(f"{command.stream} has no open incident")
        for stream in streams:
            changes += stream.acknowledge(now, command.note)
        return _counted(command, [s.name for s in streams], "acknowledged"), changes

    def _shelve(self, command: Command, now: Moment) -> Outcome:
        if command.duration == "off":
            return self._unshelve(command, now)
        length = min(seconds(command.duration), LONGEST_SHELVING)
        table, names = self._table, self._named(command, or_none=True)
        if stream := table.watched.get(command.stream):
            until, changes = stream.alarms.shelve(length, now), stream.tell([])
        else:
            until, changes = table.shelves.shelve(command.stream, length, now), table.cover()
        done = _counted(command, names, f"shelved until {format_time(until)}")
        changes += _recorded(command, "shelved", done, now, until=format_time(until))
        return done, changes

    def _unshelve(self, command: Command, now: Moment) -> Outcome:
        table, changes = self._table, Changes()
        if command.stream in table.watched and (over := table.shelves.over(command.stream)):
            raise ValueError(f"{command.stream} is shelved with all of {min(over)}: end that")
        # A stream's own shelving outlasts that of a filter over it.
        streams = [] if command.stream in table.shelves.listed() else self._chosen(command)
        if command.stream not in table.watched and table.shelves.end(command.stream):
            changes += table.cover()
        for stream in streams:
            if stream.alarms.shelved_until:
                changes += stream.unshelve()
        changes += _recorded(command, "unshelved", "no longer shelved", now)
        return "no longer shelved", changes

    def _relearn(self, command: Command, now: Moment) -> Outcome:
        streams, changes = self._chosen(command), Changes()
        for stream in streams:
            changes += stream.tell(stream.detector.relearn())
            self._judging.pardon(stream.name)
        return _counted(command, [s.name for s in streams], "warming up again"), changes

    def _forget(self, command: Command, now: Moment) -> Outcome:
        streams, changes = self._chosen(command, retired=True), Changes()
        for stream in streams:
            changes += self._table.remove(stream.name, "the stream was forgotten", now)
        changes.forgotten += changes.removed
        self._router.forget(changes.removed)
        if not self._amendments.given.keys().isdisjoint(changes.removed):
            self._amendments.forget(changes.removed, self._table.config)
            self._router.configure(self._table.config)
        done = _counted(command, changes.removed, "forgotten")
        changes += _recorded(command, "forgotten", done, now)
        return done, changes

    def _label(self, command: Command, now: Moment) -> Outcome:
        if (stream := self._table.watched.get(command.stream)) is None:
            raise ValueError(f"there is no stream {command.stream!r}")
        if command.label is None:
            raise ValueError("give a label: normal, fault or none")
        label = None if command.label == "none" else command.label
        number = _incident_number(stream, command.incident, undoing=label is None)
        incident = stream.named.incident_id(number)
        try:
            cleared = stream.tell(stream.detector.label(number, label))
        except ValueError as error:
            raise ValueError(f"incident {incident}: {error}") from None
        words = {
            "normal": "is labelled normal",
            "fault": "is labelled a fault",
            None: "has no label",
        }
        done = f"incident {incident} {words[label]}"
        changes = _recorded(command, "labelled", done, now, incident=incident, label=label)
        changes += cleared
        return done, changes

    def _set(self, command: Command, now: Moment) -> Outcome:
        table, name, changes = self._table, command.stream, Changes()
        is_gone = name in self._amendments.given and not (table.get(name) or _is_filter(name))
        streams = [] if is_gone else self._chosen(command, True, name in self._amendments.given)
        try:
            done = self._amendments.change(
                name, command.channel, command.settings, streams, table.config
            )
        finally:
            self._router.configure(table.config)
        for stream in (stream for stream in streams if stream.name in table.watched):
            changes += table.follow_config(stream, now)
            changes.touched.append(stream.name)
        changes += _recorded(command, "set", done, now)
        return done, changes

    def _chosen(
        self, command: Command, retired: bool = False, or_none: bool = False
    ) -> list[LiveStream]:
        streams = filter(None, map(self._table.get, self._named(command, retired, or_none)))
        return [stream for stream in streams if retired or stream.name in self._table.watched]

    def _named(self, command: Command, retired: bool = False, or_none: bool = False) -> list[str]:
        """The stream of that name, or else all that it matches as a filter."""
        table = self._table
        known = [*table.watched, *table.unread, *(table.retired if retired else ())]
        if command.stream in known:
            return [command.stream]
        if _is_filter(command.stream):
            require_filter(command.stream)
            if (names := [name for name in known if matches(command.stream, name)]) or or_none:
                return names
        raise ValueError(f"there is no stream {command.stream!r}")


def _is_filter(name: str) -> bool:
    return "+" in name or "#" in name


def _incident_number(stream: LiveStream, incident: str | None, undoing: bool) -> int:
    """By default of its last incident, or of its last with a label."""
    known = stream.detector.labels if undoing else range(1, stream.detector.status().incidents + 1)
    what = f"{stream.name} has no {'labelled ' * undoing}incident"
    if incident is None:
        if not known:
            raise ValueError(what)
        return max(known)
    number = incident.removeprefix(f"{stream.named.origin}-i")
    if re.fullmatch(r"s\d+", number):
        raise ValueError("a silence takes no label: see silent_after")
    if not (re.fullmatch(r"\d{1,12}", number) and int(number) in known):
        raise ValueError(f"{what} {incident!r}")
    return int(number)


def _counted(command: Command, names: list[str], done: str) -> str:
    if names == [command.stream]:
        return done
    return f"{len(names):,} stream{'s' * (len(names) != 1)} {done}"


def _recorded(command: Command, event: str, done: str, now: Moment, **more: Any) -> Changes:
    """An action as an event for the history. Consumers of the alarms don't get these."""
    notice: Notice = {
        "id": uuid.uuid4().hex,
        "incident": None,
        "stream": command.stream,
        "event": event,
        "kind": "action",
        "time": format_time(round(now.wall, 3)),
        **dict.fromkeys(
            ("sample", "q", "threshold", "score", "measure", "repeat", "outcome", "worst")
        ),
        "priority": None,
        "title": None,
        "channels": [],
        "note": f"{done}: {command.note}" if command.note else done,
    }
    return Changes(announcements=[Announcement(notice | more, publish=False)])
