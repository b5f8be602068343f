"""What is amiss though nothing has failed: settings that match nothing, and lost samples."""

from streams.config import Config
from streams.service.status import ServiceStatus
from streams.service.table import StreamTable
from streams.service.watchlist import Watchlist

MATCH_WITHIN = 10.0


class Warnings:
    """Each warning has a key that stays while its text changes, so that it is logged once."""

    def __init__(self) -> None:
        self._tables: list[str] | None = None
        self._streams = -1
        self._lost_before: int | None = None

    def unmatched(
        self, config: Config, watchlist: Watchlist, table: StreamTable, listened: float
    ) -> dict[str, str]:
        if self._tables is None and listened < MATCH_WITHIN:
            return {}
        if self._tables != [] and len(table) != self._streams:
            self._streams, streams = len(table), table.watched.values()
            self._tables = config.unmatched([n for s in streams for n in (s.name, s.topic)])
        texts = [f"no message has come under the filter {f}" for f in watchlist.unmatched]
        texts += [f'[streams."{f}"] matches no stream so far' for f in self._tables or ()]
        return {text: text for text in texts}

    def losses(self, status: ServiceStatus) -> dict[str, str]:
        if self._lost_before is None:
            self._lost_before = status.totals["lost"]
        if not (lost := status.totals["lost"] - self._lost_before):
            return {}
        return {
            "lost": f"gaps in streams' times or sequence numbers show {lost:,} lost samples: "
            "see `lost` in their states, and the size of the broker's queue"
        }
