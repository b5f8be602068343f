"""Durations and time zones, as people write them."""

import re
from datetime import UTC, tzinfo

HOUR, DAY = 3600.0, 86_400.0
SECONDS = {"ms": 0.001, "s": 1, "min": 60, "h": 3600, "d": 86_400, "w": 604_800, "y": 31_557_600}
SECONDS |= {"second": 1, "minute": 60, "hour": 3600, "day": 86_400, "week": 604_800}
SECONDS |= {"month": 2_629_800, "year": 31_557_600}


def seconds(duration: str) -> float:
    """Read a duration.

    >>> seconds("90s"), seconds("1.5 hours"), seconds("day"), seconds("250ms")
    (90.0, 5400.0, 86400.0, 0.25)
    """
    match = re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)?\s*([a-z]+)\s*", duration.lower())
    unit = match and SECONDS.get(match[2], SECONDS.get(match[2].removesuffix("s")))
    if not match or not unit:
        raise ValueError(f"{duration!r} is not a duration: write it like 30s, 10min, 6h or 2d")
    return float(match[1] or 1) * unit


def zone(name: str) -> tzinfo:
    if name == "UTC":
        return UTC
    import zoneinfo

    try:
        return zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"timezone must be a name like Europe/Berlin, not {name!r}") from None


def duration(seconds: float) -> str:
    """
    >>> duration(45), duration(5400), duration(3e6)
    ('45 s', '90 min', '34.7 days')
    """
    for size, unit in ((86_400, "days"), (3600, "h"), (60, "min")):
        if seconds >= 2 * size:
            return f"{float(f'{seconds / size:.3g}'):,g} {unit}"
    return f"{seconds:.3g} s"


def samples_long(samples: float, period: float) -> str:
    """As a time, unless the period is not known.

    >>> samples_long(40, 60.0), samples_long(1200, float("nan"))
    ('40 min', '1,200 samples')
    """
    return duration(samples * period) if period > 0 else f"{samples:,.0f} samples"
