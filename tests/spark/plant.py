"""Messages of several kinds of source, with faults, and what a replay makes of them."""

import json

from streams.recordings.captures import HEADER, capture_line
from streams.samples import Message
from tests.detector.signals import process
from tests.streams.feeds import BIRTH, T, packed, sparkplug

COUNT = 1200
CONFIG = """
warmup = 300

[streams."tank/#".channel."value"]
high = 40
"""


def messages():
    """A list of topic, payload and time for each second."""
    rows = [process(COUNT, 2, seed) for seed in range(5)]
    for seed, each in enumerate(rows):
        for start in (450 + 30 * seed, 850 + 30 * seed):
            each[start : start + 60, 0] += start / 8
    seconds = []
    for t in range(COUNT):
        (a, b), (level, _), east, west, (oil, _) = (each[t].tolist() for each in rows)
        payloads = [
            ("plant/pump", {"time": T + t, "flow": a, "pressure": b}),
            ("tank/1", level),
            ("hub", {"time": T + t, "id": "east", "x": east[0], "y": east[1]}),
            ("hub", {"time": T + t, "id": "west", "x": west[0], "y": west[1]}),
            ("spBv1.0/mill/NDATA/edge", sparkplug(T + t, {"alias": 7, "double": 61.5 + oil})),
        ]
        seconds.append([(topic, packed(p), T + t + n / 8) for n, (topic, p) in enumerate(payloads)])
    seconds[0][-1] = ("spBv1.0/mill/NBIRTH/edge", BIRTH, seconds[0][-1][2])
    return seconds


def replayed(cli, folder, config):
    lines = (capture_line(Message(*message), 1) for second in messages() for message in second)
    (path := folder / "capture.jsonl").write_bytes(
        json.dumps(HEADER).encode() + b"\n" + b"".join(lines)
    )
    streams = cli("replay", path, "--config", config, "--json").json()["streams"]
    assert [bool(stream["events"]) for stream in streams] == [True] * 5
    return ordered(event for stream in streams for event in stream["events"])


def ordered(events):
    """Spark's JSON leaves out what is null."""
    events = ({key: value for key, value in e.items() if value is not None} for e in events)
    return sorted(events, key=lambda event: event["id"])
