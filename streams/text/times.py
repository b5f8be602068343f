"""Times as devices and people write them, to epoch seconds and back."""

import functools
import math
import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import Literal
from zoneinfo import ZoneInfo

DateOrder = Literal["dmy", "mdy", "ymd"]

YEAR = 365 * 86_400
CALENDAR_FROM = 1e8  # smaller times count seconds from some start, not from 1970
LAST_TIME = 253_402_214_400.0  # the end of the year 9999

_MONTHS = {
    name: number
    for number, names in enumerate(
        [
            "jan jän ene gen",
            "feb fév fev",
            "mar mär mrz maa mrt",
            "apr avr abr",
            "may mai mei mag",
            "jun juin giu",
            "jul juil lug",
            "aug aoû ago",
            "sep set",
            "oct okt ott out",
            "nov",
            "dec dez déc dic",
        ],
        start=1,
    )
    for name in names.split()
}
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2, "mez": 1, "mesz": 2, "eet": 2, "eest": 3}
_ZONES |= {"est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "jst": 9}
_ZONES |= {"akst": -9, "akdt": -8, "hst": -10, "wet": 0, "west": 1, "msk": 3, "kst": 9}
_ZONES |= {"awst": 8, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13}
_ZONE = re.compile(rf"(?P<zone>{'|'.join(_ZONES)})?\s*(?P<offset>[+-]\d\d?(?::?\d\d)?)?")
_CLOCK = (
    r"(?P<hour>\d{1,2})(?:(?::|[.h](?=\d\d))(?P<minute>\d\d?)"
    r"(?:(?::|\.(?=\d\d))(?P<second>\d\d?(?:[.,]\d+)?)(?::(?P<ms>\d{1,3}))?)?)?"
    r"\s*(?P<half>[ap])?(?(half)(?:\.?m\.?)?)"
    rf"\s*{_ZONE.pattern}"
)
_DATE = (
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+)?"
    r"(?P<a>\d{1,4}|[^\W\d]{3,})(?:st|nd|rd|th)?(?P<mark>[-/.年 ])\s*"
    r"(?P<b>\d{1,2}|[^\W\d]{3,})(?:st|nd|rd|th)?[-/.,月 ]+(?P<c>\d{4}|\d{1,2})[.日]?"
)
_STAMP = re.compile(rf"{_DATE}(?:(?:t|_|,?\s+(?:at\s+|-\s+)?){_CLOCK})?")
_TIME_OF_DAY = re.compile(rf"(?=\d\d?:(?:\d\d|\d:)){_CLOCK}")
_YEAR_LAST = re.compile(r"([a-z ]+ \d\d?) (\d\d?:.*) (\d{4})")  # as C's ctime writes it
_ZONE_AFTER = re.compile(
    r"(.*:\d\d(?:[.,]\d+)? ?(?:Z|(?:GMT|UTC)?[+-]\d\d:?\d\d)|.*[\dM](?=[ \[]+[A-Z][a-z]+/))"
    r"[ \[(]+([A-Z][\w/ +-]*)[\])]?"
)
_COMPACT = re.compile(r"(?:19|20)\d\d[01]\d[0-3]\d(?:[T_ :]?[0-2]\d[0-5]\d(?:[0-5]\d)?)?")


class AmbiguousDate(ValueError):
    """A date such as 01/02/2026, with no order given."""


def epoch(number: float) -> float:
    """Seconds from a count of s, ms, µs or ns, told apart by size.

    >>> epoch(1772604902), epoch(1772604902500), epoch(1772604902500000000)
    (1772604902.0, 1772604902.5, 1772604902.5)
    """
    for unit in (1, 10**3, 10**6, 10**9):
        if abs(number) < 10**11 * unit:
            return number / unit
    raise ValueError("not a time")


def parse_time(text: str, zone: tzinfo = UTC, order: DateOrder | None = None) -> float:
    """Epoch seconds from a date and time in any usual spelling, or from a number.

    >>> parse_time("2026-03-04T06:15:02Z") == parse_time("4 Mar 2026, 7:15:02 AM +01:00")
    True
    """
    try:
        return epoch(float(text)) if not _COMPACT.fullmatch(text) else _seconds(text, zone, order)
    except ValueError:
        return _seconds(text, zone, order)


def _seconds(text: str, zone: tzinfo, order: DateOrder | None) -> float:
    moment = parse_moment(text, order)
    try:
        return (moment if moment.tzinfo else moment.replace(tzinfo=zone)).timestamp()
    except OverflowError:
        raise ValueError("not a time") from None


def parse_moment(text: str, order: DateOrder | None = None) -> datetime:
    """A date and time, with a zone only if the text names one. A bare time of day falls in 1970."""
    text = " ".join(text.split())
    if _COMPACT.fullmatch(text):
        digits = re.sub(r"\D", "", text)
        return datetime.strptime(digits, "%Y%m%d%H%M%S"[: len(digits) - 2])
    if text[4:5] == "-" or text[8:9] == "T":
        try:
            return datetime.fromisoformat(text.partition("/")[0])  # an interval by its start
        except ValueError:
            pass
    if len(text) < 100 and (found := _ZONE_AFTER.fullmatch(text)):
        # An offset says all, whatever name follows it.
        moment = parse_moment(found[1], order)
        if not (zone := moment.tzinfo or zone_named(found[2])):
            raise ValueError("not a time")
        return moment.replace(tzinfo=zone)
    lowered = text.lower()
    if found := _YEAR_LAST.fullmatch(lowered):
        lowered = found.expand(r"\1 \3 \2")
    if found := _STAMP.fullmatch(lowered):
        day = _date(found["a"], found["b"], found["c"], found["mark"], order)
    elif found := _TIME_OF_DAY.fullmatch(lowered):
        day = datetime(1970, 1, 1)
    else:
        raise ValueError("not a time")
    hour, minute = int(found["hour"] or 0), int(found["minute"] or 0)
    second = float((found["second"] or "0").replace(",", ".")) + int(found["ms"] or 0) / 1000
    if hour > (12 if found["half"] else 24) or minute > 59 or second >= 61:
        raise ValueError("not a time")
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"] == "p")
    try:
        moment = day + timedelta(hours=hour, minutes=minute, seconds=second)
    except OverflowError:
        raise ValueError("not a time") from None
    return moment.replace(tzinfo=_zone(found["zone"], found["offset"]))


def is_moment(cell: str) -> bool:
    try:
        parse_moment(cell)
    except ValueError as error:
        return isinstance(error, AmbiguousDate)
    return True


def zone_named(text: str) -> tzinfo | None:
    """The zone that a whole text names, by its letters, its offset, or as Area/City.

    >>> [str(zone_named(text)) for text in ("GMT-05:00", "EST", "Europe/Oslo", "dry")]
    ['UTC-05:00', 'UTC-05:00', 'Europe/Oslo', 'None']
    """
    try:
        if re.fullmatch(r"[A-Z][a-z]+(/[A-Z][\w-]+){1,2}", text := text.strip()):
            return ZoneInfo(text)
        found = _ZONE.fullmatch(text.lower())
        return _zone(found["zone"], found["offset"]) if found else None
    except (ValueError, LookupError, OSError):
        return None


def format_time(time: float | None) -> str | float | None:
    """ISO 8601 in UTC for a calendar time, and the number itself for a count of seconds.

    >>> format_time(1772604902.5), format_time(17.0)
    ('2026-03-04T06:15:02.500Z', 17.0)
    """
    if time is None or math.isnan(time):
        return None
    if not CALENDAR_FROM <= time < LAST_TIME:
        return time
    moment = datetime.fromtimestamp(time, UTC)
    digits = "microseconds" if moment.microsecond % 1000 else "milliseconds"
    return moment.isoformat(timespec=digits if moment.microsecond else "seconds")[:-6] + "Z"


@functools.lru_cache(maxsize=1024)
def _date(a: str, b: str, c: str, mark: str, order: DateOrder | None) -> datetime:
    if not a.isdigit():
        order = "mdy"
    elif len(a) > 2 or (order == "ymd" and len(c) <= 2):
        order = "ymd"
    elif not b.isdigit() or (order is None and (mark == "." or int(a) > 12 or int(a) == int(b))):
        order = "dmy"
    elif order is None and int(b) <= 12:
        raise AmbiguousDate("the day or the month may come first")
    parts = dict(zip(order or "mdy", (a, b, c), strict=True))
    name, year = parts["m"], int(parts["y"])
    month = int(name) if name.isdigit() else _MONTHS.get(name[:4], _MONTHS.get(name[:3], 0))
    if len(parts["y"]) <= 2:
        year += 2000 if year < 69 else 1900
    return datetime(year, month, int(parts["d"]))


def _zone(name: str | None, offset: str | None) -> tzinfo | None:
    # The offset wins: mosquitto_sub writes local time, a false Z, and then the true offset.
    if offset:
        digits = offset[1:].replace(":", "")
        hours, minutes = (digits[:-2], digits[-2:]) if len(digits) > 2 else (digits, "0")
        return timezone(int(offset[0] + "1") * timedelta(hours=int(hours), minutes=int(minutes)))
    return timezone(timedelta(hours=_ZONES[name])) if name else None
