"""Text as devices and people write it, to encodings, values and times; and text for people."""

from streams.text.display import excerpt, percent, printable, spreadsheet_text
from streams.text.encoding import guess_encoding
from streams.text.quantities import (
    Spelling,
    looks_numeric,
    read_cell,
    read_quantity,
    spellings,
)
from streams.text.times import (
    CALENDAR_FROM,
    LAST_TIME,
    YEAR,
    AmbiguousDate,
    DateOrder,
    epoch,
    format_time,
    is_moment,
    parse_moment,
    parse_time,
    zone_named,
)
from streams.text.units import base_unit, is_unit, other_unit, read_unit, unit_factor
from streams.text.values import MISSING, SWITCHES, read_value, switch_words
from streams.text.words import Word, apart, read_word, says_none

__all__ = [
    "CALENDAR_FROM",
    "LAST_TIME",
    "MISSING",
    "SWITCHES",
    "YEAR",
    "AmbiguousDate",
    "DateOrder",
    "Spelling",
    "Word",
    "apart",
    "base_unit",
    "epoch",
    "excerpt",
    "format_time",
    "guess_encoding",
    "is_moment",
    "is_unit",
    "looks_numeric",
    "other_unit",
    "parse_moment",
    "parse_time",
    "percent",
    "printable",
    "read_cell",
    "read_quantity",
    "read_unit",
    "read_value",
    "read_word",
    "says_none",
    "spellings",
    "spreadsheet_text",
    "switch_words",
    "unit_factor",
    "zone_named",
]
