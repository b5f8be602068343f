"""What a column or a key is: a time, a stream's key, a reading, a quality flag or bookkeeping.

Files and payloads ask the same questions here. The structure of the values decides where there are
values enough to tell, and names are hints.
"""

from streams.roles import hints
from streams.roles.bookkeeping import WINDOW, counts_rows, follows_time, is_lively, radio_settings
from streams.roles.keys import Finding, find_keys
from streams.roles.quality import good, is_flag_column, trusted_flags
from streams.roles.times import (
    CENTURY,
    Timing,
    find_parts,
    from_parts,
    is_hinted,
    is_time,
    parts_named,
)
from streams.roles.units import measured_in

__all__ = [
    "CENTURY",
    "WINDOW",
    "Finding",
    "Timing",
    "counts_rows",
    "find_keys",
    "find_parts",
    "follows_time",
    "from_parts",
    "good",
    "hints",
    "is_flag_column",
    "is_hinted",
    "is_lively",
    "is_time",
    "measured_in",
    "parts_named",
    "radio_settings",
    "trusted_flags",
]
