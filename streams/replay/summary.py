"""A replay's results, as one JSON document and as a few lines for people."""

import collections
import functools
import operator
from collections.abc import Iterator
from typing import Any

from detector.times import duration
from streams.named import Notice, moment
from streams.replay.job import Result
from streams.text import percent

SHOWN_INCIDENTS = 10
IN_FULL, LISTED = 12, 40  # streams of a file: more than the first get a line each, up to the second


def document(results: list[Result]) -> dict[str, Any]:
    outcomes = [outcome for result in results for outcome in result.streams]
    streams: list[dict[str, Any]] = [
        outcome.summary | {"events": outcome.events} for outcome in outcomes
    ]
    totals: dict[str, Any] = {
        key: sum(s[key] for s in streams)
        for key in ("samples", "judged", "alarms", "incidents", "silences")
    }
    if tallies := [outcome.tally for outcome in outcomes if outcome.tally]:
        totals["labels"] = functools.reduce(operator.add, tallies).figures()
    files = [result.file | {"error": result.error} for result in results]
    return totals | {"streams": streams, "files": files}


def lines(summary: dict[str, Any]) -> Iterator[str]:
    by_file = collections.defaultdict(list)
    for stream in summary["streams"]:
        by_file[stream["file"]].append(stream)
    for file in summary["files"]:
        if "form" in file:
            yield from file_lines(file)
            if len(streams := by_file[file["file"]]) > IN_FULL:
                yield from _briefly(streams, file["doubts"])
            else:
                yield from (line for s in streams for line in _stream_lines(s, file["doubts"]))
            yield ""
    if len(summary["streams"]) > 1:
        yield f"All {len(summary['streams'])} streams"
        told = f"{summary['incidents']:,} incidents"
        told += f" and {summary['silences']:,} silences" * bool(summary["silences"])
        yield _row("samples", f"{summary['samples']:,}, with {told}")
        if "labels" in summary:
            yield from _labels(summary["labels"])


def file_lines(file: dict[str, Any]) -> Iterator[str]:
    yield f"{file['file']}: {file['form']}, " + (
        f"times from {file['time']}" if file["time"] else "no times"
    )
    if file["unused"]:
        yield _row("not used", some([f"{name} ({why})" for name, why in file["unused"].items()]))
    yield from (_row("in doubt", doubt) for doubt in file["doubts"])
    for problem in file["problems"][:LISTED]:
        yield _row("noted", f"{problem['cause']}: {problem['count']:,}, first {problem['first']}")


def some(items: list[str]) -> str:
    return ", ".join(items[:LISTED]) + f", and {len(items) - LISTED:,} more" * (len(items) > LISTED)


def _briefly(streams: list[dict[str, Any]], doubts: list[str]) -> Iterator[str]:
    """Those with most incidents."""
    yield _row("channels", some(list(dict.fromkeys(c for s in streams for c in s["channels"]))))
    yield f"  {'samples':>11} {'incidents':>9}  {'state':<11}  stream"
    for s in sorted(streams, key=lambda stream: -_told(stream))[:LISTED]:
        yield f"  {s['samples']:>11,} {_told(s):>9,}  {s['state']:<11}  {s['stream']}"
    if len(streams) > LISTED:
        yield f"  and {len(streams) - LISTED:,} more streams: see --json and --events"
    yield from stream_notes(streams, doubts)


def _told(stream: dict[str, Any]) -> int:
    return int(stream["incidents"] + stream["silences"])


def stream_notes(streams: list[dict[str, Any]], told: list[str]) -> Iterator[str]:
    """The commonest notes of many streams."""
    having = collections.defaultdict(list)
    for stream in streams:
        for note in set(stream["notes"]).difference(told):
            having[note].append(stream["stream"])
    ranked = sorted(having, key=lambda note: ("--" not in note, -len(having[note]), note))
    for note in ranked[:SHOWN_INCIDENTS]:
        others = len(having[note]) - 1
        yield _row("note", f"{having[note][0]}{f' and {others:,} more' * bool(others)}: {note}")


def _stream_lines(stream: dict[str, Any], doubts: list[str]) -> Iterator[str]:
    judged = stream["judged_channels"]
    yield _row("stream", stream["stream"])
    yield _row("channels", ", ".join(judged))
    if others := [name for name in stream["channels"] if name not in judged]:
        yield _row("not judged", ", ".join(others))
    yield _row("samples", f"{stream['samples']:,}, of which {stream['judged']:,} judged")
    if states := stream["states"]:
        yield _row("states", some([f"{name} is {state}" for name, state in states.items()]))
    if stream["threshold"] is None and not states.keys() >= {*judged}:  # states need no model
        yield _row(
            "state", f"still warming up: that takes {stream['warmup']:,} samples (see --warmup)"
        )
    elif stream["threshold"] is not None:
        yield _row(
            "threshold", f"{stream['threshold']:.4g} ({_standing(stream)}, by {stream['solver']})"
        )
        rates = f"{percent(stream['rate'])} promised, {percent(stream['observed_rate'])} observed"
        quiet = f" ({percent(stream['quiet_rate'])} outside lasting trouble)"
        yield _row("alarm rate", rates + quiet * (stream["quiet_rate"] is not None))
    if stream["threshold"] is not None or stream["incidents"] or stream["silences"] or states:
        yield _row("incidents", f"{stream['incidents']:,}")
        if stream["silences"]:
            yield _row("silences", f"{stream['silences']:,}")
        yield from _incidents(stream["events"], _told(stream))
    yield from (_row("note", note) for note in stream["notes"] if note not in doubts)
    if "labels" in stream:
        yield from _labels(stream["labels"])


def _standing(stream: dict[str, Any]) -> str:
    if not stream["certified_in"]:
        return str(stream["state"])
    time = stream.get("certified_in_seconds")
    return f"provisional for about {stream['certified_in']:,} more samples" + (
        f" or {duration(time)}" if time else ""
    )


def _incidents(events: list[Notice], total: int) -> Iterator[str]:
    ends = {event["incident"]: event for event in events if event["event"] == "cleared"}
    listed = [event for event in events if event["event"] != "cleared"][:SHOWN_INCIDENTS]
    for event in listed:
        when = f"sample {event['time']}" if isinstance(event["time"], int) else event["time"]
        if event["event"] != "raised":
            yield f"    {when}  {event['event']}: {event['note']}"
            continue
        end = ends.get(event["incident"])
        length = _length(event, end) if end else "to the end"
        length += ", critical" * _is_critical(event, events)
        length += f", by {event['measure']}" * bool(event["measure"])
        yield f"    {when}  {length}: {event['note']}"
        if end and end["note"] and event["kind"] != "silent":
            yield f"      {end['note']}"
    if (more := total - sum(event["event"] == "raised" for event in listed)) > 0:
        yield f"    and {more:,} more: see --events"


def _length(raised: Notice, cleared: Notice) -> str:
    if isinstance(raised["time"], int):
        return f"{cleared['sample'] - raised['sample']:,} samples"
    return duration(moment(cleared) - moment(raised))


def _is_critical(raised: Notice, events: list[Notice]) -> bool:
    return any(e["incident"] == raised["incident"] and e["priority"] == "critical" for e in events)


def _labels(figures: dict[str, Any]) -> Iterator[str]:
    f1 = "-" if figures["f1"] is None else f"{figures['f1']:.3f}"
    delay = "-" if figures["delay"] is None else f"{figures['delay']:.1f} samples"
    yield _row(
        "labels",
        f"by alarms: detection rate {percent(figures['detection_rate'])}, "
        f"false alarms {percent(figures['false_alarm_rate'])}, F1 {f1}, delay {delay}",
    )
    yield _row(
        "faults",
        f"{figures['faults']:,} labelled: {figures['faults_in_incidents']:,} with an incident, "
        f"{figures['faults_hit']:,} with an alarm",
    )


def _row(name: str, text: str) -> str:
    return f"  {name:<11} {text}"
