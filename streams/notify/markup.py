"""Names and notes come from devices, so no service may read them as links, mentions or markup."""

import re

# An address that stands by itself shows where it leads, and stays a link.
LINK = re.compile(r"((?<!\S)https?://(?:\[[\da-fA-F:]+\])?[\w.:/#%=&?+~,;!$'-]*)")

_GAP = "\u200b"  # has no width
_BRACKETS = str.maketrans("<>", "‹›")
_MENTION_OR_LINK = re.compile(r"@|\](?=[(\[:])|:(?=//)")
# An underscore within a word is no emphasis.
_MARKDOWN = re.compile(r"(?m)[\\`*~|#\[\]]|(?<![^\W_])_|_(?![^\W_])|&(?=#?\w+;)|^[-+=]")


def defused(text: str, markdown: bool = False) -> str:
    r"""Safe from <!channel>, <url|label>, @everyone and [label](url), and from all `markdown`.

    >>> print(defused("*pump_2* is off: https://plant/#incident=_1", markdown=True))
    \*pump_2\* is off: https://plant/#incident=_1
    """
    parts = LINK.split(text)
    for at in range(0, len(parts), 2):
        words = _MENTION_OR_LINK.sub(rf"\g<0>{_GAP}", parts[at].translate(_BRACKETS))
        parts[at] = _MARKDOWN.sub(r"\\\g<0>", words) if markdown else words
    return "".join(parts)
