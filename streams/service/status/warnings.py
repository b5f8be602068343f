"""What is amiss though nothing has failed: settings that match nothing, and lost samples."""

import itertools
import math

from streams.config import Config
from streams.service.intake import Watchlist
from streams.service.live import StreamTable
from streams.service.status.status import ServiceStatus

MATCH_WITHIN = 10.0
SHOWN_MISFITS = 10


class Warnings:
    """Each warning has a key that stays while its text changes, so that it is logged once."""

    def __init__(
        self, config: Config, watchlist: Watchlist, table: StreamTable, status: ServiceStatus
    ) -> None:
        self._config, self._watchlist, self._table, self._status = config, watchlist, table, status
        self._lost_before = status.totals["lost"]
        self._tables: list[str] | None = None
        self._streams = -1
        self._misnamed: list[str] = []
        self._looked_at = -math.inf

    def review(self, listened: float) -> dict[str, str]:
        """Given for how many seconds the service has been listening."""
        if unread := len(self._table.unread):
            text = f"{unread:,} stored streams are still being read, and are not shown until then"
            return {"unread": text}
        patient = self._tables is None and listened < MATCH_WITHIN
        warnings = {} if patient else {text: text for text in self._unmatched()}
        if not patient:
            warnings |= {text.partition(" so far")[0]: text for text in self._channels(listened)}
        warnings |= dict(itertools.islice(self._table.misfits.items(), SHOWN_MISFITS))
        if lost := self._lost():
            warnings["lost"] = (
                f"gaps in streams' times or sequence numbers show {lost:,} lost samples: "
                "see `lost` in their states, and the size of the broker's queue"
            )
        return warnings

    def _lost(self) -> int:
        """The total never falls, but a stream's own count does when its samples come after all."""
        lost = self._status.totals["lost"] - self._lost_before
        return lost and min(lost, sum(state["lost"] for state in self._status.streams.values()))

    def _channels(self, listened: float) -> list[str]:
        """A channel may come at any time, so this is looked at now and then."""
        if abs(listened - self._looked_at) >= MATCH_WITHIN * (1 + len(self._table) // 1000):
            streams = [(s.name, s.topic, s.detector.channels) for s in self._table.watched.values()]
            self._misnamed, self._looked_at = self._config.misnamed(streams), listened
        return self._misnamed

    def _unmatched(self) -> list[str]:
        if self._tables != [] and len(self._table) != self._streams:
            self._streams, streams = len(self._table), self._table.watched.values()
            self._tables = self._config.unmatched([n for s in streams for n in (s.name, s.topic)])
        filters = [f"no message has come under the filter {f}" for f in self._watchlist.unmatched]
        return filters + [f'[streams."{f}"] matches no stream so far' for f in self._tables or ()]
