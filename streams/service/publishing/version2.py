"""Up to version 2 of the state folder, what waited for a target was a list of sentences."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

from streams.notify import Alert, Routes
from streams.store import Memory


@dataclass
class _Waiting:
    """`delivered` has the keys of the targets that have taken it."""

    item: dict[str, Any] = field(default_factory=dict)
    topic: str = ""
    delivered: list[str] = field(default_factory=list)

    def alert(self) -> Alert:
        """A sentence ended on its time, in a zone that it only abbreviated."""
        item = self.item
        alert = Alert(item["stream"], self.topic, item["incident"], item["stream"])
        note, _, when = item["sentence"].removesuffix(").").rpartition(" (")
        if when.endswith(" UTC") and re.fullmatch(r"\d{4}-\d\d-\d\d \d\d:\d\d", when[:-4]):
            alert.began = datetime.fromisoformat(when[:-4]).replace(tzinfo=UTC).timestamp()
        else:
            note += f", at {when}"
        if not item["is_over"]:
            alert.note = note
        else:
            alert.outcome = "recovered" if item["headline"].endswith("normal") else "reset"
            alert.ended, alert.ending = alert.began, note
        return alert


class Ungrouped:
    def __init__(self, stored: Mapping[str, Any]) -> None:
        self._memory = Memory("notification", _Waiting, stored)
        self.changes = self._memory.changes

    def routed(self, routes: Routes) -> Iterator[tuple[str, Alert]]:
        """Each with the key of a target that is to get it. What has none stays."""
        for number in sorted(self._memory.entries, key=int):
            waiting = self._memory.entries[number]
            if keys := routes.keys_for(waiting.item["stream"], waiting.topic):
                self._memory.remove(number)
                yield from ((key, waiting.alert()) for key in keys - {*waiting.delivered})
