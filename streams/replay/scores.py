"""The scores file: one CSV row a sample."""

from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import polars as pl

from detector import Verdicts
from detector.arrays import Floats
from detector.verdicts import REASONS, STATES
from streams.text import CALENDAR_FROM, spreadsheet_text

HEADER = b"stream,time,state,q,threshold,score,alarm,reason\n"


class Scribe:
    """Writes one block's rows while the next is judged."""

    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1)
        self._writing: Future[None] | None = None

    def write(
        self, path: Path, stream: str, first: int, times: Floats | None, verdicts: Verdicts
    ) -> None:
        self.wait()
        self._writing = self._thread.submit(_append, path, stream, first, times, verdicts)

    def wait(self) -> None:
        if self._writing:
            self._writing.result()


def _append(path: Path, stream: str, first: int, times: Floats | None, verdicts: Verdicts) -> None:
    """With no times, `time` counts the samples from 0, and `first` is this block's first."""
    if times is None:
        time = pl.Series(np.arange(first, first + len(verdicts)))
    elif times.min() >= CALENDAR_FROM:
        time = pl.Series((times * 1e6).round().astype(np.int64)).cast(pl.Datetime("us"))
    else:
        time = pl.Series(times)
    frame = pl.select(
        stream=pl.lit(spreadsheet_text(stream)),
        time=time,
        state=pl.Series(STATES).gather(verdicts.state_codes),
        q=pl.Series(verdicts.q, nan_to_null=True),
        threshold=pl.Series(verdicts.threshold, nan_to_null=True),
        score=pl.Series(verdicts.score, nan_to_null=True),
        alarm=pl.Series(verdicts.alarm).cast(pl.UInt8),
        reason=pl.Series(REASONS).gather(verdicts.reason_codes),
    )
    with path.open("ab") as file:
        frame.write_csv(file, include_header=False, datetime_format="%Y-%m-%dT%H:%M:%S%.fZ")
