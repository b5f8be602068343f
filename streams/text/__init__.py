"""Text as devices and people write it, to encodings, values and times; and text for people."""

from streams.text.display import excerpt, percent, printable, spreadsheet_text
from streams.text.encoding import guess_encoding
from streams.text.times import (
    CALENDAR_FROM,
    LAST_TIME,
    YEAR,
    AmbiguousDate,
    DateOrder,
    epoch,
    format_time,
    parse_moment,
    parse_time,
)
from streams.text.values import MISSING, SWITCHES, read_value

__all__ = [
    "CALENDAR_FROM",
    "LAST_TIME",
    "MISSING",
    "SWITCHES",
    "YEAR",
    "AmbiguousDate",
    "DateOrder",
    "epoch",
    "excerpt",
    "format_time",
    "guess_encoding",
    "parse_moment",
    "parse_time",
    "percent",
    "printable",
    "read_value",
    "spreadsheet_text",
]
