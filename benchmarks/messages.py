"""What one target gets of 200 new healthy streams in four weeks, and of gross faults among them.

python -m benchmarks.messages --data DIR [--seeds N]
python -m benchmarks.messages --outage
"""

import argparse
import collections
import contextlib
import json
import subprocess
import tempfile
import threading
import time
from datetime import datetime
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.faults import lively
from benchmarks.incidents import read
from benchmarks.rig import TAILFENCE, Client, Mosquitto, Service, pour
from benchmarks.tables import print_table
from detector.times import DAY

STREAMS, SPAN, START = 200, 28 * DAY, 1_767_225_600
SHORTEST_PERIOD = 300.0
FAULTS, FAULT_SAMPLES = 15, 30
OUTAGE = 720  # seconds, which take in a group's update


def fleet(folder: Path, rng: np.random.Generator, slowed: bool) -> dict[str, tuple]:
    """Each stream's times and values: a stretch of one channel, from each series in turn.

    A series keeps its own pace: it is thinned to a sample in five minutes, and begins again if it
    ends. Or else it is `slowed` until it has that many, and lasts for the four weeks.
    """
    series, streams = [read(path)[:2] for path in sorted(folder.glob("healthy/*/*.csv.gz"))], {}
    for number in range(STREAMS):
        rows, times = series[number % len(series)]
        own = 3600.0 if times is None else float(np.median(np.diff(times)))
        period = max(own, SHORTEST_PERIOD, slowed * SPAN / len(rows))
        count, step = int(SPAN / period), 1 if slowed else round(period / own)
        first = rng.integers(len(rows) - count * step if count * step < len(rows) else len(rows))
        laps, places = np.divmod(first + step * np.arange(count), len(rows))
        stretch = rows[places] + laps[:, None] * _lap(rows)
        column = rng.choice(lively(stretch, stretch[:1]) or [0])
        offsets = rng.uniform(0, period) + period * np.arange(count)
        streams[f"site/area{number % 20}/sensor{number}"] = START + offsets, stretch[:, column]
    return streams


def _lap(rows: np.ndarray) -> np.ndarray:
    """A total goes on from where it ended."""
    is_total = (np.diff(rows, axis=0) < 0).mean(axis=0) < 1e-3
    return np.nan_to_num(is_total * (rows[-1] - rows[0]))


def with_faults(streams: dict, rng: np.random.Generator) -> tuple[dict, dict[str, tuple]]:
    """After the first week, a channel rises by four times its whole range for a while."""
    changed, spans = dict(streams), {}
    moving = [name for name, (_, values) in streams.items() if np.nanstd(values) > 0]
    for name in rng.choice(moving, FAULTS, replace=False).tolist():
        times, values = streams[name][0], streams[name][1].copy()
        first = rng.integers(len(times) // 4, len(times) - FAULT_SAMPLES)
        values[first : first + FAULT_SAMPLES] += 4 * (np.nanmax(values) - np.nanmin(values))
        changed[name], spans[name] = (times, values), times[[first, first + FAULT_SAMPLES]]
    return changed, spans


def rehearse(streams: dict) -> tuple[list[dict], list[dict]]:
    """The events and the messages of `tailfence replay`, with their times in seconds."""
    frames = (
        pl.DataFrame({"time": times.round(3), "topic": name, "payload": values}).drop_nans()
        for name, (times, values) in streams.items()
    )
    lines = pl.concat(frames).sort("time").cast({"payload": pl.String})
    with tempfile.TemporaryDirectory() as folder:
        capture, *outputs = (Path(folder, f"{n}.jsonl") for n in ("capture", "events", "messages"))
        header = json.dumps({"format": "tailfence-capture", "version": 1})
        capture.write_text(f"{header}\n{lines.with_columns(qos=1, retain=False).write_ndjson()}")
        flags = "--events", outputs[0], "--notifications", outputs[1]
        subprocess.run([*TAILFENCE, "replay", capture, *flags], check=True, capture_output=True)
        events, messages = (map(json.loads, path.read_text().splitlines()) for path in outputs)
    return list(map(_timed, events)), list(map(_timed, messages))


def _timed(line: dict) -> dict:
    return line | {"time": datetime.fromisoformat(line["time"]).timestamp()}


def delay(name: str, span: tuple, events: list[dict], messages: list[dict]) -> float:
    """From a fault's first notice to the first message of its stream. Infinite with neither."""
    own = (e for e in events if e["stream"] == name and e["event"] in ("raised", "worsened"))
    noticed = min((e["time"] for e in own if span[0] - 1 <= e["time"] < span[1]), default=np.inf)
    sent = (m["time"] for m in messages if name in m["streams"] and m["time"] >= noticed)
    return min((time - noticed for time in sent), default=np.inf)


def trial(folder: Path, seed: int, slowed: bool) -> dict:
    streams = fleet(folder, rng := np.random.default_rng(seed), slowed)
    events, messages = rehearse(streams)
    warnings = (message for message in messages if message["priority"] != "critical")
    by_day = collections.Counter(message["time"] // DAY for message in warnings)
    faulty, spans = with_faults(streams, rng)
    told = rehearse(faulty)
    delays = [delay(name, span, *told) for name, span in spans.items()]
    return {
        "Fleet": f"{'slowed' if slowed else 'own pace'}, seed {seed}",
        "Notices": sum(event["event"] in ("raised", "worsened") for event in events),
        "Messages": len(messages),
        "Most on a day, critical ones apart": max(by_day.values()),
        "Critical": len(messages) - by_day.total(),
        "Gross faults with an incident": f"{np.isfinite(delays).sum()} of {FAULTS}",
        "Sent within a minute of it": sum(seconds <= 60 for seconds in delays),
    }


def outage(folder: Path, count: int = 10_000) -> dict:
    """On a real broker and webhook, that many streams fall silent while one goes on."""
    taken, names = [], [f"plant/hall{n % 7}/{n}" for n in range(count)]

    class Webhook(BaseHTTPRequestHandler):
        def do_POST(self) -> None:
            taken.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(200)
            self.end_headers()

        def log_message(self, *_) -> None:
            pass

    with contextlib.ExitStack() as stack:
        server = stack.enter_context(HTTPServer(("127.0.0.1", 0), Webhook))
        threading.Thread(target=server.serve_forever, daemon=True).start()
        stack.callback(server.shutdown)
        broker = stack.enter_context(Mosquitto(folder))
        filters = "tailfence/status", "tailfence/alarm/#", "tailfence/state/other"
        client = stack.enter_context(Client(broker.port, *filters))
        flags = "--topic", "plant/#", "other", "--state", folder / "state", "--silent-after", "60s"
        flags += "--notify", f"json://127.0.0.1:{server.server_port}"
        stack.enter_context(Service(broker.url, folder, client, *flags))
        for _ in range(2):  # the second time, all are heard within a second or so
            pour(broker.port, [*((name, b"1.5") for name in names), ("other", b"1.5")])
        sent, waits = client.await_samples("other", 2, 300)["samples"], []
        for _ in range(OUTAGE // 2):
            client.send("other", 1.5)
            began, sent = time.monotonic(), sent + 1
            client.await_samples("other", sent)
            waits.append(time.monotonic() - began)
            time.sleep(max(2 - waits[-1], 0))
        return {
            "Silences published": len(client.events("silent")),
            "Messages": len(taken),
            "The last": taken[-1]["title"],
            "Another stream's state, at most late by (s)": max(waits),
        }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    part = parser.add_mutually_exclusive_group(required=True)
    part.add_argument("--data", type=Path)
    part.add_argument("--outage", action="store_true", help="10,000 silences at once, live")
    parser.add_argument("--seeds", type=int, default=3, help="fleets to make")
    args = parser.parse_args()
    if args.outage:
        with tempfile.TemporaryDirectory() as folder:
            print_table("An outage", [outage(Path(folder))])
        return
    fleets = [*((seed, False) for seed in range(args.seeds)), (0, True)]
    print_table("Messages", [trial(args.data / "feeds", *each) for each in fleets])


if __name__ == "__main__":
    main()
