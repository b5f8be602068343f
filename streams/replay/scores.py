"""The scores file: one CSV row a sample."""

from pathlib import Path

import numpy as np
import polars as pl

from detector import Verdicts
from detector.arrays import Floats
from detector.verdicts import STATES
from streams.text import spreadsheet_text
from streams.times import CALENDAR_FROM

HEADER = b"stream,time,state,q,threshold,score,alarm\n"


def append_scores(
    path: Path, stream: str, first: int, times: Floats | None, verdicts: Verdicts
) -> None:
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
    )
    with path.open("ab") as file:
        frame.write_csv(file, include_header=False, datetime_format="%Y-%m-%dT%H:%M:%S%.fZ")
