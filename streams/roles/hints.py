"""What a name suggests, by its words: `devAddr`, `dev_addr` and `Dev Addr` are alike."""

import functools
import re

from detector.names import fold

_UNIT = re.compile(r"\s*(\(.*\)|\[.*\])$|,.*")
_BREAK = re.compile(r"[\W_]+|(?<=[a-z])(?=[A-Z])")

_TIME = re.compile(
    r"((local|lst|utc|unix|epoch) )?(date ?time|time ?stamp|time|date|ts|epoch|unix ?time|elapsed"
    r"|last (changed|updated)|zeit|zeitstempel|datum|uhrzeit|heure|hora|ora|fecha)"
    r"( (utc|gmt|lst|local|string|start|begin|end|s|sec|[mµμun]s|min|h))?"
)
_EVENT_TIME = re.compile(
    r"(created|received|measured|observed|recorded|sampled|reported|published|collected)"
    r"( (at|on|time))?|(event|sample|observation|measurement|reading) time|dt|t"
)
_KEY = re.compile(
    r"(entity|device|dev|sensor|station|site|asset|machine|tag|metric|stream|node|probe|meter|var"
    r"|variable|item|point|signal|parameter|logger|host|instance)"
    r" ?(id|name|no|nr|number|code|cd|path)?"
    r"|series|topic|name|id|idx|channel|mac|serial|dev ?eui|address"
)
_VALUE = re.compile(r"(var ?|item ?|tag ?)?(value|val)|state|v|wert|messwert|reading|result")
_QUALITY = re.compile(
    r"(.* )?(quality|qual|validity|valid|qc|qa|qf|flag|cd)( (flag|code))?"
    r"|q|qc .*|(is )?good|questionable|substituted"
)
_COUNT = re.compile(r"|index( level \d+)?|idx|id|row|no|nr|n|sample|seq|record|rec|scan|step|t|k")
_SEQUENCE = re.compile(r"seq( ?no|uence( ?number)?)?|f ?cnt")
_BOOKKEEPING = re.compile(
    r"(.* )?(id|uid|uuid|guid|mac|imei|iccid|serial( ?(no|number))?|eui|deveui|addr|address"
    r"|seq( ?no)?|sequence( ?number)?|f ?cnt|f ?port|version|firmware|date code"
    r"|up ?time( ?(m?s|secs?|seconds|mins?|minutes|h|hrs|hours|days))?"
    r"|(rssi|rsrp|rsrq|snr)( ?d ?bm?)?|lqi|link ?quality|spreading factor|data ?rate|code rate"
    r"|epoch|time ?stamp|ts|unix ?time|last (seen|updated|changed))"
    r"|rec(ord)? ?(no|nr|num|number)?|(msg|message|packet|frame) ?(no|num|number|count|counter)"
    r"|(wifi|update|rx metadata|rx info|tx info) .*"
)
_STEPWISE = re.compile(
    r"(battery|batt?|akku|batterie) ?(level|percent|percentage|pct|ok|low|mv)?"
    r"|(.* )?(yesterday|gestern|(last|previous|prev) (day|week|month|year))( .*)?"
)
_FLAG = re.compile(r"(.* )?(battery|batt?|akku|batterie) ?(ok|low)")
_TROUBLE = re.compile(r"(.* )?(error|fault|alarm|alert|warning|problem)( (code|state|type|text))?")
_HAZARD = re.compile(
    r"(.* )?(leak|leakage|flood|smoke|fire|carbon monoxide)"
    r"( (sensor|detector|detected|alarm))?( \d+)?( (state|status))?"
)
_DESCRIPTION = re.compile(
    r"(.* )?(units?|uom|model|name|manufacturer|vendor|location|ip|ssid|mic|source|src|dst)"
    r"|type|description|comment|notes?|remarks?|label|class|method|region"
)
_UNIT_OF = re.compile(r"(?:(.*?) )??(?:eng(?:ineering)? ?)?(?:units?(?: of measure(?:ment)?)?|uom)")
_CALENDAR = re.compile(r"year|month|week|day|week ?day|day of (the )?(week|year)|doy|hour|minute")
_PLACE = re.compile(
    r"((gps|site|station) )?(lat(itude)?|lon(g|gitude)?|lng|elev(ation)?|alt(itude)?)"
    r"( (deg|dd|m|ft|va))?"
)
_NUMBERED = re.compile(r"(?!error|fault|alarm|alert|warning).+ (no|nr|num|number)")
PARTS = {
    "year": "year|yr|yy|yyyy|jahr|annee|année|año",
    "month": "month|mo|mon|mm|monat|mois|mes",
    "day": "day|dd|dy|da|tag|jour|dia|día",
    "doy": "doy|jday|jd|yday|julian( ?day)?|day ?of ?(the )?year|day",
    "hour": "hour|hr|hh|h|hhmm|hr ?mn|hour ?minute|stunde|heure|hora|time",
    "minute": "minute|min|mn|mi|mm",
    "second": "second|sec|ss|sekunde",
    "millisecond": "ms|msec|millis|millitm|millisecond",
}


@functools.lru_cache(maxsize=4096)
def words(name: str) -> str:
    """
    >>> words("txInfo.spreadingFactor"), words("#YY"), words("Date Time, GMT-05:00")
    ('tx info spreading factor', 'yy', 'date time')
    """
    return fold(" ".join(filter(None, _BREAK.split(_UNIT.sub("", name)))))


def time(name: str) -> bool:
    return bool(_TIME.fullmatch(words(name)))


def event_time(name: str) -> bool:
    """A weaker hint than `time`: it needs a value that can only be a time."""
    return time(name) or bool(_EVENT_TIME.fullmatch(words(name)))


def part(unit: str, name: str) -> bool:
    return bool(re.fullmatch(f"({PARTS[unit]})s?( (utc|lst|local))?", words(name)))


@functools.lru_cache(maxsize=4096)
def key(name: str) -> bool:
    return bool(_KEY.fullmatch(words(name)))


def value(name: str) -> bool:
    return bool(_VALUE.fullmatch(words(name)))


def quality(name: str) -> bool:
    return bool(_QUALITY.fullmatch(words(name)))


def count(name: str) -> bool:
    return bool(_COUNT.fullmatch(words(name)))


def sequence(name: str) -> bool:
    return bool(_SEQUENCE.fullmatch(words(name)))


def bookkeeping(name: str) -> bool:
    return bool(_BOOKKEEPING.fullmatch(words(name)))


@functools.lru_cache(maxsize=4096)
def stepwise(name: str) -> bool:
    """A battery's level or a past period's total, which stands still and then steps."""
    return any(_STEPWISE.fullmatch(words(part)) for part in (name, name.rpartition(".")[2]))


@functools.lru_cache(maxsize=4096)
def flag(name: str) -> bool:
    """A battery's own warning, which is `stepwise` too."""
    return bool(_FLAG.fullmatch(words(name)))


@functools.lru_cache(maxsize=4096)
def trouble(name: str) -> bool:
    """A key that is empty while all is well."""
    return bool(_TROUBLE.fullmatch(words(name)))


def hazard(name: str, stream: str) -> bool:
    """What is never well while it is on. A bare value goes by the name of its stream.

    >>> hazard("water_leak", "cellar"), hazard("value", "hall/smoke/state"), hazard("test", "smoke")
    (True, True, False)
    """
    return bool(_HAZARD.fullmatch(words(stream if name in ("value", "state") else name)))


@functools.lru_cache(maxsize=4096)
def describes(name: str) -> bool:
    """Text that says what a device is, and not how it is doing."""
    return key(name) or event_time(name) or bool(_DESCRIPTION.fullmatch(words(name)))


@functools.lru_cache(maxsize=4096)
def unit_of(name: str) -> str | None:
    """What a field gives the unit of, which is empty where its name does not say.

    >>> unit_of("TempUnit"), unit_of("unit_of_measurement"), unit_of("unit_id")
    ('temp', '', None)
    """
    found = _UNIT_OF.fullmatch(words(name))
    return (found[1] or "") if found else None


def calendar(name: str) -> bool:
    return bool(_CALENDAR.fullmatch(words(name)))


def labels(name: str) -> bool:
    """What may say whose the readings are, if it is a number that never changes."""
    return describes(name) or bool(_NUMBERED.fullmatch(words(name)))


def place(name: str) -> bool:
    return bool(_PLACE.fullmatch(words(name)))
