"""Events as plain sentences, and several of those as one message."""

from dataclasses import dataclass
from datetime import datetime, tzinfo
from typing import Self

from streams.named import Notice, moment
from streams.notify.message import Message
from streams.text import printable

LEAST_ROOM, MOST_ROOM = 500, 30_000  # characters
LONGEST_NAME, LONGEST_NOTE = 120, 300


@dataclass
class Item:
    """One event, in words."""

    stream: str
    incident: str
    headline: str
    sentence: str
    is_over: bool

    @classmethod
    def of(cls, notice: Notice, zone: tzinfo) -> Self:
        event, silent = notice["event"], notice["kind"] == "silent"
        note = notice["note"] or ""
        recovered = notice.get("outcome") == "recovered"
        headline = {
            "raised": "is silent" if silent else "has an incident",
            "worsened": "has got worse",
            "cleared": "is back to normal" if recovered else "has no incident any more",
        }[event]
        name = printable(notice["stream"][:LONGEST_NAME])
        why = f": {printable(note[:LONGEST_NOTE])}" * bool(note)
        when = f"{datetime.fromtimestamp(moment(notice), zone):%Y-%m-%d %H:%M %Z}"
        sentence = f"{name} {headline}{why} ({when})."
        return cls(
            notice["stream"], notice["incident"], f"{name} {headline}", sentence, event == "cleared"
        )


def compose(items: list[Item], page: str | None, room: int) -> Message:
    """The sentences that there is `room` for, of new trouble first, and a count of the rest."""
    room, new = min(max(room, LEAST_ROOM), MOST_ROOM), [item for item in items if not item.is_over]
    lines: list[str] = []
    for item in sorted(items, key=lambda item: item.is_over):
        line = item.sentence + (f"\n{page}#incident={item.incident}" if page else "")
        if (room := room - len(line) - 2) < 100 and lines:
            break
        lines.append(line)
    if more := len(items) - len(lines):
        lines.append(f"And {more:,} more: see {page or 'tailfence events'}")
    streams, over = len({item.stream for item in items}), len(items) - len(new)
    counts = [f"{len({item.incident for item in new}):,} new"] * bool(new)
    counts += [f"{over:,} cleared"] * bool(over)
    where = f"{streams:,} streams" if streams > 1 else printable(items[0].stream[:LONGEST_NAME])
    title = items[0].headline if len(items) == 1 else f"Incidents on {where}: {', '.join(counts)}"
    return Message(title, "\n\n".join(lines), "failure" if new else "success")
