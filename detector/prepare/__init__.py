"""The first stage: from a row as it came to the values that the estimator reads."""

from detector.prepare.baseline import Baseline
from detector.prepare.channels import numbered, roles
from detector.prepare.cleaning import clean, finite, hold, runs, units, variance_floor
from detector.prepare.counters import FEWEST_RISES, RESET
from detector.prepare.local_time import FARTHEST
from detector.prepare.pace import Pace
from detector.prepare.presence import Presence
from detector.prepare.rows import as_row, as_rows, as_times
from detector.prepare.sample import Sample

__all__ = [
    "FARTHEST",
    "FEWEST_RISES",
    "RESET",
    "Baseline",
    "Pace",
    "Presence",
    "Sample",
    "as_row",
    "as_rows",
    "as_times",
    "clean",
    "finite",
    "hold",
    "numbered",
    "roles",
    "runs",
    "units",
    "variance_floor",
]
