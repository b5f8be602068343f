"""The first stage: from a row as it came to the values that the estimator reads."""

from detector.prepare.baseline import Baseline
from detector.prepare.channels import numbered, roles
from detector.prepare.cleaning import clean, finite, hold, runs, units, variance_floor
from detector.prepare.keys import Keys
from detector.prepare.local_time import FARTHEST
from detector.prepare.order import Order
from detector.prepare.pace import Pace
from detector.prepare.presence import Presence
from detector.prepare.rows import as_floats, as_row, as_rows, as_time, as_times
from detector.prepare.sample import Sample
from detector.prepare.totals import Totals

__all__ = [
    "FARTHEST",
    "Baseline",
    "Keys",
    "Order",
    "Pace",
    "Presence",
    "Sample",
    "Totals",
    "as_floats",
    "as_row",
    "as_rows",
    "as_time",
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
