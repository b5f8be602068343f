"""The first stage: from a row as it came to the values that the estimator reads."""

from detector.prepare.baseline import Baseline
from detector.prepare.channels import numbered, roles
from detector.prepare.cleaning import clean, finite, hold, quantile, runs, units, variance_floor
from detector.prepare.holding import Hold, stride
from detector.prepare.keys import Keys
from detector.prepare.local_time import FARTHEST
from detector.prepare.on_change import REMEMBERED, REPEATS
from detector.prepare.order import Order
from detector.prepare.pace import BURST, Pace
from detector.prepare.presence import Presence
from detector.prepare.rows import Cells, as_floats, as_row, as_rows, as_time, as_times, coded
from detector.prepare.sample import Sample
from detector.prepare.totals import Totals
from detector.prepare.words import LONGEST_WORD, are_words, by_code, code_of, is_present, is_word

__all__ = [
    "BURST",
    "FARTHEST",
    "LONGEST_WORD",
    "REMEMBERED",
    "REPEATS",
    "Baseline",
    "Cells",
    "Hold",
    "Keys",
    "Order",
    "Pace",
    "Presence",
    "Sample",
    "Totals",
    "are_words",
    "as_floats",
    "as_row",
    "as_rows",
    "as_time",
    "as_times",
    "by_code",
    "clean",
    "code_of",
    "coded",
    "finite",
    "hold",
    "is_present",
    "is_word",
    "numbered",
    "quantile",
    "roles",
    "runs",
    "stride",
    "units",
    "variance_floor",
]
