"""The SDP's part: each new problem goes to the background process, and its answer is swapped in."""

from collections.abc import Iterable

from calibration.background import Calibrator
from streams.service.changes import Changes, Entry
from streams.service.live.table import StreamTable


class Solving:
    """The process runs only once some stream may use it."""

    def __init__(self, table: StreamTable) -> None:
        self._table = table
        self._calibrator: Calibrator | None = None
        self._asked: dict[str, int] = {}
        self._unasked: set[str] = set()

    @property
    def counts(self) -> dict[str, int]:
        if self._calibrator is None:
            return {}
        solved = {f"calibrations_by_{by}": n for by, n in list(self._calibrator.solved.items())}
        return solved | {"calibrator_restarts": self._calibrator.restarts}

    @property
    def backlog(self) -> int:
        return self._calibrator.backlog if self._calibrator else 0

    def start(self) -> None:
        self._calibrator = self._calibrator or Calibrator()

    def close(self) -> None:
        if self._calibrator:
            self._calibrator.close()

    def forget(self, name: str) -> None:
        self._asked.pop(name, None)

    def step(self, touched: Iterable[str], behind: bool) -> Changes:
        """While the service is `behind` its feed, problems wait, and leave the cores to ingest."""
        changes, watched = Changes(), self._table.watched
        if self._calibrator is None:
            return changes
        self._unasked.update(touched)
        while self._unasked and not behind:
            stream = watched.get(self._unasked.pop())
            request = stream and not stream.waiting and stream.detector.request
            if stream and request and self._asked.get(stream.name) != request.serial:
                self._asked[stream.name] = request.serial
                if self._table.config_of(stream).detector.solver != "quadrature":
                    self._calibrator.submit(stream.name, request)
        for name, answer in self._calibrator.answers():
            if name in watched and watched[name].waiting:  # the journal has those before this
                self.forget(name)
            elif name in self._asked and name in watched and watched[name].detector.accept(answer):
                changes.entries.append(Entry(name, answer=answer))
                changes.touched.append(name)
        return changes
