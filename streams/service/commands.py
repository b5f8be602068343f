"""What an operator can ask, from the command line or over MQTT."""

import logging
from typing import Any, Literal

import msgspec

from detector.times import seconds
from streams.payloads import Router
from streams.service.changes import Changes
from streams.service.clock import Moment
from streams.service.live import Judging, StreamTable
from streams.service.status import ServiceStatus
from streams.text import format_time
from streams.topics import matches, require_filter

LONGEST_SHELVING = 366 * 86_400

log = logging.getLogger("tailfence")


class Command(msgspec.Struct, forbid_unknown_fields=True):
    command: Literal["ack", "shelve", "relearn", "forget", "status"]
    stream: str = ""
    duration: str = "1h"


class Commands:
    def __init__(
        self, table: StreamTable, router: Router, judging: Judging, status: ServiceStatus
    ) -> None:
        self._table, self._router, self._judging, self._status = table, router, judging, status

    def obey(self, request: bytes, now: Moment) -> tuple[dict[str, Any], Changes]:
        """Carry out a request in JSON. The reply has `error` if it could not be."""
        try:
            command = msgspec.json.decode(request, type=Command)
            if command.command == "status":
                return self._status.overview(command.stream), Changes()
            done, changes = _carry_out(command, self._table, now)
        except (ValueError, RecursionError, msgspec.DecodeError) as error:
            return {"error": str(error)}, Changes()
        if command.command == "relearn":
            self._judging.pardon(command.stream)
        self._router.forget(changes.removed)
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


def _carry_out(command: Command, table: StreamTable, now: Moment) -> tuple[str, Changes]:
    """What was done, in words, and the changes. Raises `ValueError` for what can't be."""
    if command.command == "forget":
        return _forget(command.stream, table, now)
    stream = table.watched.get(command.stream)
    if stream is None:
        raise ValueError(f"there is no stream {command.stream!r}")
    if command.command == "relearn":
        return "warming up again", stream.tell(stream.detector.relearn())
    if command.command == "ack":
        if not stream.alarms.open:
            raise ValueError(f"{command.stream} has no open incident")
        return "acknowledged", stream.acknowledge(now)
    if command.duration == "off":
        return "no longer shelved", stream.unshelve()
    until = stream.alarms.shelve(min(seconds(command.duration), LONGEST_SHELVING), now)
    return f"shelved until {format_time(until)}", stream.tell([])


def _forget(wanted: str, table: StreamTable, now: Moment) -> tuple[str, Changes]:
    """The stream of that name, or else all that it matches as a filter."""
    names, changes = [wanted], Changes()
    if table.get(wanted) is None:
        require_filter(wanted)
        names = [name for name in (*table.watched, *table.retired) if matches(wanted, name)]
    if not names:
        raise ValueError(f"there is no stream {wanted!r}")
    for name in names:
        changes += table.remove(name, "the stream was forgotten", now)
    return "forgotten" if names == [wanted] else f"{len(names):,} streams forgotten", changes
