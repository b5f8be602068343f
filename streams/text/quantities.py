"""Numbers as people write them: with decimal commas, digit groups and units."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from typing import Literal, NamedTuple

from streams.errors import InputError
from streams.text.units import unit_factor
from streams.text.values import read_value

Decimal = Literal["point", "comma"]

_QUANTITY = re.compile(
    r"(?P<open>\()?(?P<sign>[-+]?)\s?(?P<money>[$€£¥]?)\s?(?P<sign2>-?)"
    r"(?P<digits>\d(?:[\d.,]|[ '’](?=\d{3}))*|[.,]\d+)(?P<exponent>[eE][-+]?\d+)?"
    r"(?P<after>-?)\s?(?P<unit>(?:[^\W\d_]|[%°‰$€£¥])(?:[^\W\d]|[%°/·*^ .]|(?<=[m^])[23])*)?"
    r"(?(open)\))"
)
_WELL_FORMED = re.compile(r"(\d*|\d{1,3}([, '’]\d{3})+|\d{1,2}(,\d\d)+,\d{3})(\.\d*)?")
_EITHER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_UNIT = re.compile(r"%\S*|°\s?[CF]?|[kmM]?(V|A|Wh?|Hz|Pa|bar)|hPa|pp[mb]|lx|lux|rpm|dBm?|[CFK]|mm")
_SWAP = str.maketrans(".,", ",.")


class Spelling(NamedTuple):
    """How one column writes its numbers. With no `unit`, any will do."""

    decimal: Decimal
    unit: str | None


def looks_numeric(cell: str) -> bool:
    return read_value(cell) is not None or _quantity(cell) is not None


def decimal_votes(cells: Iterable[str]) -> tuple[Counter[Decimal], str | None]:
    """The cells that show a decimal mark beyond doubt, and one like 1,234 that does not."""
    votes: Counter[Decimal] = Counter()
    doubtful = None
    for cell in cells:
        if not (found := _quantity(cell)):
            continue
        digits = found["digits"]
        if _EITHER.fullmatch(digits) and not found["exponent"]:
            doubtful = cell if "," in digits else doubtful
        elif (point := _fits(digits, "point")) != _fits(digits, "comma"):
            votes["point" if point else "comma"] += 1
    return votes, doubtful


def spellings(samples: dict[str, list[str]], decimal: Decimal | None) -> dict[str, Spelling]:
    """Each column's decimal mark, by its own evidence and else the file's, and its unit."""
    evidence = {name: decimal_votes(cells) for name, cells in samples.items()}
    overall = sum((votes for votes, _ in evidence.values()), Counter[Decimal]())
    result = {}
    for name, (votes, doubtful) in evidence.items():
        if doubtful and not (decimal or overall):
            raise InputError(
                f"column {name!r}: the comma in {doubtful!r} may be a decimal mark or group "
                "thousands: settle it with --decimal comma or --decimal point"
            )
        ranked = (votes or overall).most_common(1)
        units = Counter(found["unit"] or "" for found in map(_quantity, samples[name]) if found)
        result[name] = Spelling(
            decimal or (ranked[0][0] if ranked else "point"),
            max(units, key=units.__getitem__, default=""),
        )
    return result


def read_cell(cell: str, spelling: Spelling) -> float | None:
    """A cell's value in the column's unit: NaN if it is missing, None if it is unreadable.

    >>> read_cell("1.234,5 W", Spelling("comma", "W")), read_cell("1.2 kW", Spelling("point", "W"))
    (1234.5, 1200.0)
    """
    found = _quantity(cell)
    if not found:
        return read_value(cell)
    digits = found["digits"]
    if not _fits(digits, spelling.decimal):
        # A lone 0.5 in a column of decimal commas can still be only one thing.
        if not _fits(digits, "comma" if spelling.decimal == "point" else "point"):
            return None
        digits = digits.translate(_SWAP)
    digits = digits.translate(_SWAP) if spelling.decimal == "comma" else digits
    value = float(re.sub(r"[, '’]", "", digits) + (found["exponent"] or ""))
    negative = found["open"] or "-" in found["sign"] + found["sign2"] + found["after"]
    factor = 1.0 if spelling.unit is None else unit_factor(found["unit"] or "", spelling.unit)
    if factor is None:
        return None
    return (-value if negative else value) * factor if math.isfinite(value) else math.nan


def read_quantity(text: str) -> tuple[float, str] | None:
    """A lone number with a unit or a decimal comma, where it can be nothing else.

    >>> [read_quantity(text) for text in ("21.0 °C", "45%", "21,5", "1,234 W", "5G", "00aa")]
    [(21.0, '°C'), (45.0, '%'), (21.5, ''), None, None, None]
    """
    found = _quantity(text) if len(text) < 40 else None
    if not found or not re.fullmatch(r"(0|[1-9]\d*)([.,]\d+)?", digits := found["digits"]):
        return None
    unit, spaced = found["unit"] or "", text.split()[-1] == found["unit"]
    plausible = _UNIT.fullmatch(unit) or (len(unit) <= 5 and (spaced or not digits.isdigit()))
    if not plausible or ("," in digits and _EITHER.fullmatch(digits)):
        return None
    value = read_cell(text, Spelling("comma" if "," in digits else "point", unit))
    return None if value is None else (value, unit)


def _quantity(cell: str) -> re.Match[str] | None:
    cell = unicodedata.normalize("NFKC", cell)
    cell = " ".join(cell.replace("−", "-").replace("–", "-").split())
    return _QUANTITY.fullmatch(cell.removeprefix("'").removeprefix("=").strip('"'))


def _fits(digits: str, decimal: Decimal) -> bool:
    digits = digits.translate(_SWAP) if decimal == "comma" else digits
    return _WELL_FORMED.fullmatch(digits) is not None and not digits.startswith("0,")
