"""Judge a whole frame at once: the water-flow recording by Tecnojest that river ships."""

import polars as pl
from river.datasets import WaterFlow

from detector import Detector

frame = pl.read_csv(WaterFlow().path)
verdicts = Detector(channels=["Water flow [l/s]"], warmup=80).process_many(frame)

for event in verdicts.events:
    print(frame["Time"][event.sample], event.event)
