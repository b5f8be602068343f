"""Units of measurement: which texts are one, and how one turns into another."""

import re

LONGEST_UNIT = 20

_PREFIXES = {"": 1, "n": 1e-9, "µ": 1e-6, "μ": 1e-6, "u": 1e-6, "m": 1e-3, "c": 1e-2, "h": 1e2}
_PREFIXES |= {"k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "Ki": 2**10, "Mi": 2**20, "Gi": 2**30}
_SPELLINGS = dict.fromkeys(("C", "Cel", "degC", "Deg C", "deg C", "DegC", "℃"), "°C")
_SPELLINGS |= dict.fromkeys(("F", "degF", "Deg F", "deg F", "DegF", "℉"), "°F")
_SYMBOL = (
    r"[nµμumchdkKMG]?i?(?:V|VAr?h?|varh?|Ah?|Wh?|J|Hz|Pa|bar|Nm?|[gmslLBSΩ]|bps|Ohm|mol)"
    r"|[CFKht]|%(?: ?(?i:rh|vol))?|‰|°\s?[CF]?|dB[mA]?|(?:mm|in) ?Hg"
    r"|(?i:pp[mb]|lx|lux|rpm|psi[ag]?|min|sec|hr|deg(?:rees?)?|rad|volts?|amps?|watts?|mph|kph"
    r"|kts?|knots|ft|in|gal|gpm|cfm|cfs|lbs?|mb|ntu|percent|celsius|fahrenheit)"
)
_FACTOR = rf"(?:{_SYMBOL})(?:\^?-?[123]|[²³])?"
_KNOWN = re.compile(rf"(?:1|{_FACTOR})(?:[/·*]{_FACTOR})+|{_FACTOR}")


def read_unit(text: object) -> str | None:
    """What a source gives as a unit, if that is fit to store and to show.

    >>> [read_unit(text) for text in ("[m/s]", "Cel", "-", "7", "\\ud800", "x" * 99)]
    ['m/s', '°C', None, None, None, None]
    """
    if not isinstance(text, str) or len(text) > 2 * LONGEST_UNIT:
        return None
    unit = " ".join(text.split())
    unit = unit[1:-1].strip() if unit[:1] + unit[-1:] in ("()", "[]") else unit
    is_fit = len(unit) <= LONGEST_UNIT and unit.isprintable()
    is_named = re.search(r"[^\W\d_]|[%‰°℃℉$€£¥]", unit) and unit.lower() not in ("none", "n/a")
    return _SPELLINGS.get(unit, unit) if is_fit and is_named else None


def is_unit(text: str) -> bool:
    """Whether a text is one of the usual units, and so hardly a name.

    >>> [is_unit(text) for text in ("kWh", "W/m^2", "(Deg C)", "Temp", "hall")]
    [True, True, True, False, False]
    """
    return bool(_KNOWN.fullmatch(read_unit(text) or ""))


def base_unit(unit: str) -> str:
    """A usual unit with no prefix, so that `kW` and `W` are alike."""
    bases = (unit[len(prefix) :] for prefix in _PREFIXES if prefix and unit.startswith(prefix))
    return next(filter(is_unit, bases), unit) if is_unit(unit) else unit


def other_unit(channel: str, unit: str, first: str) -> str:
    """The doubt about a stated unit that no factor turns into the channel's first."""
    return (
        f"{channel} is in {unit}, and was in {first}. It is judged as it comes: "
        "if these are several sensors, give --stream-key"
    )


def unit_factor(unit: str, wanted: str) -> float | None:
    """Dashboards write 900 W beside 1.2 kW. Any other change of unit can't be read."""
    if unit in ("", wanted):
        return 1.0
    for prefix, factor in _PREFIXES.items():
        for other, divisor in _PREFIXES.items():
            base = unit.removeprefix(prefix)
            if wanted == other + base and unit == prefix + base and (base or prefix in "kKMG"):
                return factor / divisor
    return None
