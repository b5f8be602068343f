"""InfluxDB line protocol: `measurement,tag=value field=1.5,count=2i 1772604902000000000`."""

import re
from collections.abc import Iterator

from streams.errors import PayloadError
from streams.payloads.fields import Fields, Record
from streams.text import excerpt

_NAME = r"(?:[^\\,= \n]|\\.)++"
_VALUE = r'"(?:[^"\\]|\\.)*+"|[^", \r\n]++'
_PAIR = re.compile(rf"({_NAME})=({_VALUE})")
_TAG = re.compile(rf",({_NAME})=({_NAME})")
_LINE = re.compile(
    rf"\s*+(?:#[^\n]*+|(?P<name>(?:[^\\, \n]|\\.)++)(?P<tags>(?:,{_NAME}={_NAME})*+) ++"
    rf"(?P<fields>{_NAME}=(?:{_VALUE})(?:,{_NAME}=(?:{_VALUE}))*+)(?: ++(?P<time>-?\d{{1,20}}))?)"
    r"[ \r]*+(?:\n|\Z)"
)


def looks_like(text: str) -> bool:
    return "=" in text and _LINE.match(text) is not None


def read_lines(text: str, fields: Fields) -> Iterator[Record]:
    text, position = text.strip(), 0
    while position < len(text):
        line = _LINE.match(text, position)
        if not line:
            raise PayloadError("not valid line protocol", excerpt(text[position : position + 50]))
        position = line.end()
        if line["name"]:
            tags = [_plain(value) for _, value in sorted(_TAG.findall(line["tags"]))]
            values = {_plain(key): _value(value) for key, value in _PAIR.findall(line["fields"])}
            time = fields.time(int(line["time"])) if line["time"] else None
            yield Record((_plain(line["name"]), *tags), time, fields.values(values))


def _plain(name: str) -> str:
    return re.sub(r"\\([,= \\])", r"\1", name)


def _value(text: str) -> str:
    if text[0] == '"':
        return text[1:-1]
    return {"t": "1", "f": "0"}.get(text.lower(), re.sub(r"(?<=\d)[iu]$", "", text))
