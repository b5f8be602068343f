"""What a release stored for every kind of stream, and how it went on from there.

A release writes its own fixtures, once. With its checkout first on the path, and Mosquitto:

    python tests/releases/stored.py tests/releases/v2.zip.xz
"""

import dataclasses
import io
import json
import lzma
import signal
import sys
import tempfile
import zipfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import tomli_w
from scipy.signal import lfilter

from benchmarks import rig
from detector import Model
from detector.detector import HostedDetector
from detector.knowledge import Limits
from streams.config import Config
from streams.spark import source

START, PERIOD, FURTHER = 1_774_310_400, 1800.0, 300
PLANT = {"A": [[0.7, 0], [0, 0.7]], "C": [[1, 0], [0, 1]], "outputs": ["a", "b"]}
PLANT |= {"Sigma_w": [[2, 0], [0, 2]], "Sigma_v": [[0.1, 0], [0, 0.1]]}
COMMON = {"warmup": 100, "new_normal": 200, "solver": "quadrature"}
KINDS = {
    "learned": {},
    "residuals": {"residuals": True},
    "given": {"model": PLANT},
    "laws": {"model": PLANT | {"noise_w": "laplace", "noise_v": "gaussian"}},
    "inputs": {"inputs": ["b"]},
    "season": {"season": "daily", "timezone": "Europe/Berlin"},
    "counter": {},
    "frozen": {"freeze": True},
}
MOMENTS = {"warm-up": 70, "health": 520, "incident": 620}
RARER = {
    "learned": {"empty": 0, "hole": 451, "gap": 481, "recovery": 665, "change": 1000},
    "laws": {"empty": 0, "hole": 451},
    "season": {"first-cycle": 20},
    "inputs": {"mature": 12_000},
}

# Faults of 40 samples at the machine, as first row, column and size; and the label that each gets.
TAUGHT = {(9000, 1, 60): "fault", (12_000, 1, -60): "normal", (15_000, 2, 30): None}
LIMIT = 200.0


def feed(kind):
    """Rows and times with holes at 450, a gap at 480, a fault at 600 and a change from 850."""
    rng = np.random.default_rng(list(KINDS).index(kind))
    noise = rng.laplace(size=(12_000 + FURTHER, 2))
    rows = noise if kind == "residuals" else lfilter([1], [1, -0.7], noise, axis=0)
    times = START + PERIOD * np.arange(len(rows))
    times[480:] += 5 * PERIOD
    if kind == "inputs":
        rows[:, 0] += 2 * rows[:, 1]
    if kind == "season":
        rows[:, 0] += 10 * np.sin(2 * np.pi * times / 86_400)
    if kind == "counter":
        rows[:, 1] = np.cumsum(20 + rows[:, 1])
    rows[600:640, 0] += 80
    rows[850:, 0] += 90
    rows[[450, 560, 700], 0] = rows[[540, 720], 1] = np.nan
    return rows.round(3), times


def machine():
    """Three weeks by the minute: a compressor with a daily test run, and two steady channels."""
    t, rng = np.arange(30_000), np.random.default_rng(0)
    rows = rng.normal(size=(len(t), 3))
    rows[:, 0] += 100 * (t % 47 < 12) + 300 * (t % 1440 // 15 == 20)
    for start, column, size in TAUGHT:
        rows[start : start + 40, column] += size
    return rows.round(2), START + 60.0 * t


def opened(path):
    return zipfile.ZipFile(io.BytesIO(lzma.decompress(path.read_bytes())))


def read(path):
    """Each case of a release's archive, by name."""
    with opened(path) as archive:
        return {
            name: SimpleNamespace(
                snapshot=archive.read(f"{name}.snapshot"),
                **np.load(io.BytesIO(archive.read(f"{name}.npz"))),
                **facts,
            )
            for name, facts in json.loads(archive.read("cases.json")).items()
        }


def payloads(rows, times):
    return [
        {"time": time} | {name: x for name, x in zip("ab", row, strict=True) if x == x}
        for row, time in zip(rows.tolist(), times.tolist(), strict=True)
    ]


def write_snapshots(archive):
    cases = {}
    for kind, settings in KINDS.items():
        rows, times = feed(kind)
        model = "model" in settings and {"model": Model.from_mapping(settings["model"])}
        for moment, count in (MOMENTS | RARER.get(kind, {})).items():
            name, detector = (
                f"{kind}/{moment}",
                HostedDetector(["a", "b"], **COMMON | settings | (model or {})),
            )
            detector.process_many(rows[:count], times[:count])
            archive.writestr(f"{name}.snapshot", detector.to_bytes())
            status, rest = detector.status(), slice(count, count + FURTHER)
            verdicts, arrays = detector.process_many(rows[rest], times[rest]), io.BytesIO()
            figures = {
                key: np.float32(getattr(verdicts, key)) for key in ("q", "threshold", "score")
            }
            np.savez(arrays, rows=rows[rest], times=times[rest], **figures)
            archive.writestr(f"{name}.npz", arrays.getvalue())
            events = [dataclasses.asdict(event) for event in verdicts.events]
            cases[name] = {"status": dataclasses.asdict(status), "events": events}
    archive.writestr("cases.json", json.dumps(cases))


def write_taught(archive):
    """The machine with labels and a limit: in health, and then in a fault that goes on."""
    (rows, times), detector, done = machine(), HostedDetector(["a", "b", "c"]), 0
    detector.set_limits([Limits(), Limits(), Limits(high=LIMIT)])
    for (start, _, _), label in TAUGHT.items():
        events = detector.process_many(rows[done : start + 2000], times[done : start + 2000]).events
        (incident,) = (e.incident for e in events if e.event == "raised" and e.sample >= start)
        detector.label(incident, label)
        done = start + 2000
    detector.process_many(rows[done:20_000], times[done:20_000])
    archive.writestr("taught/health.snapshot", detector.to_bytes())
    detector.process_many(rows[20_000:20_100] - [0, 0, 90], times[20_000:20_100])
    archive.writestr("taught/incident.snapshot", detector.to_bytes())
    facts = {"labels": detector.labels, "status": dataclasses.asdict(detector.status())}
    archive.writestr("taught/facts.json", json.dumps(facts))


def spark_rows(start, stop):
    rows, times = feed("learned")
    each = payloads(rows[start:stop], times[start:stop])
    return [source.Row(x["time"], b"plant", json.dumps(x).encode()) for x in each]


def write_spark(archive):
    """A source's state in an incident, and the events up to then."""
    state, events, _ = source.advance(
        Config(None, COMMON), None, spark_rows(0, MOMENTS["incident"])
    )
    archive.writestr("spark/state", state)
    archive.writestr("spark/events.json", f"[{','.join(events)}]")


def write_state(archive, folder):
    """The same streams through the service, which is then killed."""
    streams = {f"{kind}/#": dict(settings) for kind, settings in KINDS.items()}
    for kind, settings in zip(KINDS, streams.values(), strict=True):
        if "model" in settings:
            (folder / f"{kind}.toml").write_text(tomli_w.dumps(settings["model"]))
            settings["model"] = f"{kind}.toml"
    config = {"version": 1, "topic": list(streams), "silent_after": "never", "expire": "1000y"}
    (folder / "config.toml").write_text(tomli_w.dumps(config | COMMON | {"streams": streams}))
    flags = ["--config", folder / "config.toml", "--state", folder / "state"]
    with (
        rig.Mosquitto(folder) as broker,
        rig.Client(broker.port, "tailfence/#") as client,
        rig.Service(broker.url, folder, client, *flags) as service,
    ):
        for kind in KINDS:
            rows, times = feed(kind)
            for moment, count in MOMENTS.items():
                client.send(f"{kind}/{moment}", *payloads(rows[:count], times[:count]))
                client.await_samples(f"{kind}/{moment}", count)
            if kind == "residuals":  # the first kinds are in the history, the rest in the journal
                service.stop()
                service.start()
        archive.writestr("service/events.json", json.dumps(client.events(None)))
        service.stop(signal.SIGKILL)
    for path in (*folder.glob("*.toml"), *folder.glob("state/*.db*")):
        archive.write(path, f"service/{path.relative_to(folder)}")


if __name__ == "__main__":
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive, tempfile.TemporaryDirectory() as folder:
        write_snapshots(archive)
        write_taught(archive)
        write_spark(archive)
        write_state(archive, Path(folder))
    with lzma.open(sys.argv[1], "x") as file:  # as a whole, since the cases have much in common
        file.write(packed.getvalue())
