"""What a stream is called by people who have given it no title: the levels that tell what it is."""

import re

# Levels that say only which system or which kind of message it is.
_FILLER = re.compile(
    r"state|status|values?|data|json|raw|sensors?|binary_sensor|switch|tele(metry)?|stat|events?"
    r"|up(link)?|out|get|readings?|measurements?|devices?|ha|homeassistant|zigbee2mqtt|shellies"
    r"|esphome|mqtt|spBv1\.0|[ND]DATA|",
    re.IGNORECASE,
)
_QUANTITY = re.compile(
    r"temp(erature)?|humidity|pressure|power|energy|voltage|current|flow|level|speed|battery|co2"
    r"|contact|motion|total|k?wh?|\d+",
    re.IGNORECASE,
)


def title_of(stream: str) -> str:
    """A quantity or a number tells little without the level above it.

    >>> [title_of(s) for s in ("ha/sensor/pump_power/state", "shop/freezer/temperature", "a/pump")]
    ['pump power', 'freezer temperature', 'pump']
    """
    levels = [level for level in stream.split("/") if not _FILLER.fullmatch(level)]
    count = 1
    while count < min(len(levels), 3) and _QUANTITY.fullmatch(levels[-count]):
        count += 1
    return " ".join(levels[-count:]).replace("_", " ").replace("%20", " ").strip() or stream


def parent_of(stream: str) -> str:
    """The level above the last that tells anything. One with none above it is its own.

    >>> parent_of("site/boiler/flue/state"), parent_of("pump")
    ('site/boiler', 'pump')
    """
    levels = stream.split("/")
    while len(levels) > 1 and _FILLER.fullmatch(levels[-1]):
        levels.pop()
    return "/".join(levels[:-1]) or stream
