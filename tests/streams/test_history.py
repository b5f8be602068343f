"""Samples and events, looked back on."""

import contextlib
import json
import shutil
import signal
import sqlite3
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.rig import free_port, pour, until
from detector.detector import HostedDetector
from detector.knowledge import Limits
from streams.errors import InputError
from streams.history import AROUND, History, Window
from streams.history.chunks import envelope
from tests.detector.signals import process
from tests.streams.test_web import get

T, MB = 1.8e9, 1_000_000


class Recorder:
    """Judges rows a second apart, and saves them as the service would."""

    def __init__(self, folder, size=MB, age=1e9):
        self.folder, self.batch, self.detectors = folder, 1, {}
        self.history, self.largest = History(folder, size, age, 1), 0

    def play(self, name, rows, wanted=range(0), now=0.0):
        detector = self.detectors.setdefault(name, HostedDetector(["a", "b"], familiar=False))
        for t, row in enumerate(rows, start=detector.status().samples):
            self.history.add(name, T + t, detector.process(row), detector, t in wanted)
            if t % 250 == 249:
                self.history.save([name], [], self.batch, now)
                self.batch += 1
                self.largest = max(
                    self.largest, sum(f.stat().st_size for f in self.folder.iterdir())
                )

    def read(self, name, start=-np.inf, end=np.inf, points=100_000):
        return self.history.read(name, [], Window(T + start, T + end, points))


def test_within_its_size_it_keeps_an_incident_whole_every_peak_and_the_slow_streams(tmp_path):
    recorder, rows = Recorder(tmp_path), process(40_000)
    rows[[7, 12_345], 0] = 900, -800
    recorder.play("slow", rows[:1000])
    recorder.play("fast", rows, wanted=range(5000, 5100 + AROUND))
    around = recorder.read("fast", 5000 - AROUND, 5099 + AROUND)
    assert (around["channels"]["b"], around["thinned"]) == (rows[4700:5400, 1].tolist(), False)
    for points in (100_000, 200):
        whole = recorder.read("fast", points=points)
        assert (whole["thinned"], len(whole["time"]) <= min(points, 10_000)) == (True, True)
        assert (max(whole["channels"]["a"]), min(whole["channels"]["a"])) == (900, -800)
        assert (whole["time"][0], whole["time"][-1]) == (T, T + 39_999)
    for _ in range(5):
        recorder.play("fast", rows)
    assert recorder.read("slow")["channels"]["a"] == rows[:1000, 0].tolist()
    assert recorder.read("fast", 5000, 5099)["channels"]["b"] == rows[5000:5100, 1].tolist()
    assert recorder.read("fast", 0, 4000)["time"] == []
    assert MB / 2 < recorder.largest <= MB


def test_it_keeps_the_trouble_that_was_withheld_with_its_reason(tmp_path):
    recorder, rows = Recorder(tmp_path), process(2000)
    recorder.detectors["s"] = HostedDetector(["a", "b"])
    recorder.detectors["s"].set_limits([Limits(direction="down"), Limits()])
    rows[1240:1260, 0] += 50
    recorder.play("s", rows)
    recorder.history.close()
    history = History(tmp_path, MB, 1e9, recorder.batch)
    first, *_ = history.read("s", [], Window(T + 1000))["withheld"]
    assert (first["from"], first["reason"]) == (T + 1240, "direction")
    assert T + 1259 <= first["to"] < T + 1400
    assert history.read("s", [], Window(T + 1500))["withheld"] == []


def test_old_samples_go_and_a_lowered_size_gives_the_room_back(tmp_path):
    recorder, rows = Recorder(tmp_path, 100 * MB, age=100), process(40_000)
    recorder.play("s", rows[:1000], now=0.0)
    recorder.play("s", rows[1000:], now=150.0)
    assert recorder.read("s")["time"][0] == T + 1000
    recorder.history.close()
    assert (tmp_path / "history.db").stat().st_size > 2 * MB
    History(tmp_path, MB, 1e9, recorder.batch).close()
    assert (tmp_path / "history.db").stat().st_size <= MB


def test_a_damaged_history_is_put_aside_and_a_newer_one_is_refused(tmp_path):
    (tmp_path / "history.db").write_bytes(b"no database" * 1000)
    recorder = Recorder(tmp_path)
    recorder.play("s", process(500))
    assert (len(recorder.read("s")["time"]), recorder.history.trouble) == (500, None)
    assert (tmp_path / "history.damaged").read_bytes() == b"no database" * 1000
    recorder.history.close()
    with contextlib.closing(sqlite3.connect(tmp_path / "history.db")) as database, database:
        database.execute("UPDATE chunks SET data = substr(data, 9) WHERE id = 1")
    assert len(Recorder(tmp_path).read("s")["time"]) == 250
    with contextlib.closing(sqlite3.connect(tmp_path / "history.db")) as database:
        database.execute("PRAGMA user_version = 3")
    with pytest.raises(InputError, match="newer release"):
        Recorder(tmp_path)


def test_what_was_written_ahead_of_a_commit_that_never_came_is_taken_back(tmp_path):
    recorder = Recorder(tmp_path)
    recorder.play("s", process(750))
    recorder.history.close()
    assert len(History(tmp_path, MB, 1e9, batch=3).read("s", [], Window())["time"]) == 500


@settings(max_examples=50)
@given(st.lists(st.floats(-1e9, 1e9) | st.just(np.nan), min_size=1, max_size=60), st.integers(1, 9))
def test_an_envelope_has_each_buckets_extremes(values, width):
    rows = np.column_stack([np.arange(len(values)), values])
    thin = envelope(rows, np.arange(0, len(rows), width))
    assert (np.diff(thin[:, 0]) >= 0).all()
    for bucket, pair in enumerate(thin[:, 1].reshape(-1, 2)):
        known = [value for value in values[bucket * width :][:width] if value == value]
        assert sorted(pair[pair == pair]) == ([min(known), max(known)] if known else [])


@pytest.mark.slow
def test_each_sample_is_there_once_across_kills(broker, client, service, cli, tmp_path):
    port, rows, state = free_port(), process(3000), tmp_path / "state"
    rows[1500:1520, 1] += 40
    running = service("--topic", "plant/#", "--state", state, "--http", port)
    for part in np.array_split(np.arange(3000), 3):
        feed = [
            json.dumps({"time": T + t, "a": rows[t, 0], "b": rows[t, 1]}).encode()
            for t in part.tolist()
        ]
        pour(broker.port, ((f"plant/{name}", payload) for payload in feed for name in "xy"))
        running.stop(signal.SIGKILL)
        running.start()
    client.await_samples("plant/y", 3000)
    client.send("plant/uptime", *({"time": t, "a": 1e6 * (t > 600) + t % 7} for t in range(605)))
    client.await_samples("plant/uptime", 605)

    def ask(route):
        return json.loads(get(port, f"/api/{route}")[1])

    history = ask("history?name=plant/x")
    assert history["time"] == (T + np.arange(3000)).tolist()
    assert history["channels"] == {"a": rows[:, 0].tolist(), "b": rows[:, 1].tolist()}
    assert (history["score"][0], history["score"][1500] > 1) == (None, True)
    assert history["low"]["b"][1510] < 0 < history["high"]["b"][1510] < rows[1510, 1]
    assert len(ask(f"history?name=plant/x&from={T + 10}&to=2027-01-15T08:00:19Z")["time"]) == 10
    assert len(ask("stream?name=plant/x")["pictures"]["channels"][1]["expected"]) == 300

    events = until(lambda: ask("events?stream=plant/x")["events"])
    assert [event["event"] for event in events] == ["cleared", "raised"]
    assert events[::-1] == [e for e in client.events() if e["stream"] == "plant/x"]
    assert [e["stream"] for e in ask(f"events?from={T}&to={T + 1500}")["events"]] == [
        "plant/y",
        "plant/x",
    ]
    (incident,) = ask("incidents?stream=plant/uptime&from=5min")["incidents"]
    assert abs(incident["start"] - ask("history?name=plant/uptime")["time"][601]) < 1e-3
    bad = [
        "history?name=none",
        "history?name=plant/x&from=soon",
        "events?to=nan",
        "events?limit=-1",
    ]
    assert [get(port, f"/api/{route}")[0] for route in bad] == [404, 400, 400, 400]
    assert cli("events", "plant/x", "--http", port, "--json").json()["events"] == events
    running.stop(signal.SIGKILL)
    assert cli("events", "+/x", "--state", state, "--json").json()["events"] == events
    assert events[1]["note"] in cli("events", "--state", state, "--from", "2027-01-01").out


def test_the_first_releases_events_are_in_the_history(client, service, cli, tmp_path):
    fixtures, state, port = Path(__file__).with_name("fixtures"), tmp_path / "state", free_port()
    shutil.copytree(fixtures / "state-v1", state)
    (raised,) = cli("events", "plant/pump", "--state", state, "--json").json()["events"]
    service("--config", fixtures / "state-v1.toml", "--state", state, "--http", port)
    assert json.loads(get(port, "/api/events?stream=plant/pump")[1])["events"] == [raised]
    (incident,) = json.loads(get(port, "/api/incidents?stream=plant/pump")[1])["incidents"]
    assert (incident["incident"], incident["end"]) == (raised["incident"], None)
    assert cli("ack", "plant/pump", "--note", "seen", "--state", state).status == 0
    assert "too old" in cli("label", "plant/pump", "fault", "--state", state).err
