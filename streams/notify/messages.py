"""A batch in words, and in no more of them than its target has room for."""

import bisect
import collections
from collections.abc import Callable
from datetime import datetime

from detector.times import zone
from streams.notify.alerts import Alert
from streams.notify.causes import common_level
from streams.notify.dispatcher import Batch, Streams
from streams.notify.message import Message
from streams.text import CALENDAR_FROM, LAST_TIME, printable

LONGEST_NAME, LONGEST_NOTE, LONGEST_TITLE = 120, 400, 160
MOST_SENTENCES, MOST_NAMES = 200, 1000


def compose(
    batch: Batch, streams: Streams, page: str | None, fits: Callable[[Message], bool]
) -> Message:
    """Sentences for as many streams as fit, the gravest first; then names, and then a count."""
    by_stream = collections.defaultdict(list)
    for alert in sorted(batch.alerts, key=lambda alert: (alert.is_open, alert.began)):
        by_stream[alert.stream].append(alert)
    ranked = sorted(
        by_stream.values(), key=lambda own: (not own[-1].is_open, not own[-1].is_critical)
    )
    for alert in (a for own in ranked[:MOST_SENTENCES] for a in own if a.is_open):
        alert.note = streams.note(alert) or alert.note
    paragraphs = [_paragraph(own, page) for own in ranked[:MOST_SENTENCES]]
    title = _title(batch, ranked)

    def message(sentences: int, names: int) -> Message:
        rest = [_text(own[0].stream, LONGEST_NAME) for own in ranked[sentences : sentences + names]]
        more = sum(map(len, ranked[sentences + names :])) + batch.unlisted
        last = f"Also: {', '.join(rest)}. " * bool(rest)
        last += f"And {more:,} more: see {page or 'tailfence events'}" * bool(more)
        body = "\n\n".join([*paragraphs[:sentences], *[last.strip()] * bool(last)])
        return Message(title, body, _kind(batch), batch.group)

    def most(count: int, attempt: Callable[[int], Message]) -> int:
        if fits(attempt(count)):
            return count
        return max(bisect.bisect(range(count), False, key=lambda n: not fits(attempt(n))) - 1, 0)

    # A stream that is not even named is as good as dropped, so names come before sentences.
    names = min(len(ranked), MOST_NAMES)
    sentences = max(most(len(paragraphs), lambda n: message(n, names)), 1)
    return message(sentences, most(names, lambda n: message(sentences, n)))


def _kind(batch: Batch) -> str:
    if any(alert.is_open and alert.is_critical for alert in batch.alerts):
        return "failure"
    if batch.open or any(alert.is_open for alert in batch.alerts):
        return "warning"
    return "success" if all(alert.outcome == "recovered" for alert in batch.alerts) else "info"


def _title(batch: Batch, ranked: list[list[Alert]]) -> str:
    lead, ended = ranked[0][-1], sum(not alert.is_open for alert in batch.alerts)
    is_silent = all(alert.is_silent for alert in batch.alerts)
    if len(batch.streams) == len(ranked) == 1:
        title = _sentence(lead).partition("; ")[0]
    else:
        open_ = max(batch.open, len(batch.alerts) - ended)
        counts = [_counted(open_, "silent stream" if is_silent else "open incident")] * bool(open_)
        counts += [f"{ended:,} heard again" if is_silent else f"{ended:,} ended"] * bool(ended)
        level = common_level(batch.streams | {own[0].stream for own in ranked})
        title = f"{level[:LONGEST_NAME]}: " * bool(level) + ", ".join(counts)
    return _text(
        f"{batch.purpose.capitalize()}: " * (batch.purpose != "news") + title, LONGEST_TITLE
    )


def _paragraph(own: list[Alert], page: str | None) -> str:
    """One stream's alerts, so that its last word is its present state."""
    *earlier, last = own
    lines = [f"{'Earlier: ' * (not a.is_open)}{_line(a)}" for a in earlier[-2:]] + [_line(last)]
    lines[:0] = [f"{_counted(len(earlier) - 2, 'incident')} before these."] * (len(earlier) > 2)
    return "\n".join(lines) + f"\n{page}#incident={last.incident}" * bool(page)


def _line(alert: Alert) -> str:
    time, place = alert.began if alert.is_open else alert.ended, _text(alert.stream, LONGEST_NAME)
    if CALENDAR_FROM <= time < LAST_TIME:
        when = datetime.fromtimestamp(time, zone(alert.timezone))
        place += f", {'since ' * alert.is_open}{when:%Y-%m-%d %H:%M %Z}"
    sentence = _text(_sentence(alert), LONGEST_NOTE)
    if alert.note and not alert.is_open and alert.told_at is None:
        sentence += f". It began with: {_text(alert.note, LONGEST_NOTE)}"
    return f"{sentence} ({place})."


def _sentence(alert: Alert) -> str:
    """That of a stream with one channel has the stream's title in it."""
    title, note = alert.title[:LONGEST_NAME], alert.note if alert.is_open else alert.ending
    if alert.is_open and alert.is_silent:
        return f"{title} is silent" + f"; {note}" * bool(note)
    if not note:
        is_back = alert.outcome == "recovered"
        other = "is back to normal" if is_back else "has no incident any more"
        return f"{title} {'has an incident' if alert.is_open else other}"
    return note if note.removeprefix("the rise of ").startswith(title + " ") else f"{title}: {note}"


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _text(text: str, longest: int) -> str:
    return printable(text[:longest]) + "…" * (len(text) > longest)
