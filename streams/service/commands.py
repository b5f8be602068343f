"""What an operator can ask, from the command line or over MQTT."""

import logging
from typing import Any, Literal

import msgspec

from detector.times import seconds
from streams.service.board import Board
from streams.service.fleet import Fleet
from streams.text import format_time

LONGEST_SHELVING = 366 * 86_400

log = logging.getLogger("tailfence")


class Command(msgspec.Struct, forbid_unknown_fields=True):
    command: Literal["ack", "shelve", "relearn", "status"]
    stream: str = ""
    duration: str = "1h"


def obey(request: bytes, fleet: Fleet, board: Board, now: float) -> dict[str, Any]:
    """Carry out a request in JSON. The reply has `error` if it could not be."""
    try:
        command = msgspec.json.decode(request, type=Command)
        if command.command == "status":
            return board.overview(command.stream)
        done = _carry_out(command, fleet, now)
    except (ValueError, RecursionError) as error:
        return {"error": str(error)}
    log.info("%s: %s", command.stream, done)
    return {"done": done}


def _carry_out(command: Command, fleet: Fleet, now: float) -> str:
    watch = fleet.watches.get(command.stream)
    if watch is None:
        raise ValueError(f"there is no stream {command.stream!r}")
    if command.command == "relearn":
        fleet.announce(watch, watch.monitor.detector.relearn())
        return "warming up again"
    if command.command == "ack":
        if not watch.open:
            raise ValueError(f"{command.stream} has no open incident")
        fleet.announce(watch, notices=watch.acknowledge(round(now, 3)))
        return "acknowledged"
    if command.duration == "off":
        fleet.announce(watch, notices=watch.unshelve())
        return "no longer shelved"
    watch.shelved_until = round(now + min(seconds(command.duration), LONGEST_SHELVING), 3)
    fleet.announce(watch)
    return f"shelved until {format_time(watch.shelved_until)}"
