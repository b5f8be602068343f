"""Words that stand for a reading, or for the lack of one."""

import math

MISSING = frozenset(
    {"", "nan", "-nan", "null", "none", "nil", "na", "n/a", "#n/a", "-", "--", "---", "—", "–", "?"}
    | {"unavailable", "unknown", "undefined", "inf", "+inf", "-inf", "infinity", "-infinity"}
)
SWITCHES = dict.fromkeys(("true", "on", "yes", "open", "wahr", "vrai"), 1.0)
SWITCHES |= dict.fromkeys(("false", "off", "no", "closed", "close", "falsch", "faux"), 0.0)
_PAIRS = (("off", "on"), ("no", "yes"), ("closed", "open"), ("close", "open"))


def switch_words(sent: str) -> tuple[str, str]:
    """For 0 and 1, in the style of a word that a switch has been sent as.

    >>> switch_words("OFF"), switch_words("Open"), switch_words("true")
    (('OFF', 'ON'), ('Closed', 'Open'), ('off', 'on'))
    """
    off, on = next((pair for pair in _PAIRS if sent.lower() in pair), _PAIRS[0])
    style = str.upper if sent.isupper() else str.title if sent.istitle() else str.lower
    return style(off), style(on)


def read_value(text: str) -> float | None:
    """A number, 1 or 0 for a switch, NaN for a missing value, and None for any other text.

    >>> read_value(" 21.5"), read_value("ON"), read_value("unavailable"), read_value("auto")
    (21.5, 1.0, nan, None)
    """
    word = text.strip().lower()
    if word in MISSING:
        return math.nan
    if word in SWITCHES:
        return SWITCHES[word]
    try:
        number = float(word)
    except ValueError:
        return None
    if "_" in word:
        return None
    return number if math.isfinite(number) else math.nan
