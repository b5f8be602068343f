"""Readings that wait, behind a wide stream's fit or in a backlog, give the same results."""

import json
import signal
import threading

import pytest

from benchmarks import live
from benchmarks.rig import pour, until
from detector.detector import HostedDetector
from streams.service.changes import Changes, Entry
from streams.service.live import BackgroundJudging, LiveStream, table
from streams.service.persistence import Checkpoints
from tests.detector.signals import process
from tests.streams.feeds import T
from tests.streams.test_service import samples, story
from tests.streams.test_streams import Plant

WIDTH = 50


def wide(count=700):
    rows = process(count, WIDTH)
    rows[520:530, 3] += 500
    named = (dict(zip(map("c{}".format, range(WIDTH)), row, strict=True)) for row in rows.tolist())
    return [values | {"time": T + t} for t, values in enumerate(named)]


def told(notices):
    return [(n["event"], n["sample"], pytest.approx(n["score"])) for n in notices]


def replayed(cli, path, feed):
    path.write_text("".join(json.dumps(sample) + "\n" for sample in feed))
    (stream,) = cli("replay", path, "--json").json()["streams"]
    assert stream["events"]
    return told(stream["events"])


@pytest.fixture
def gate(monkeypatch):
    """Fits in the background wait until it is set. By then one has `reached` it."""
    gate, judge = threading.Event(), LiveStream.judge
    gate.reached = threading.Event()

    def held(stream, *sample):
        if threading.current_thread().name.startswith("fitting"):
            gate.reached.set()
            assert gate.wait(100)
        return judge(stream, *sample)

    monkeypatch.setattr(LiveStream, "judge", held)
    yield gate
    gate.set()


def test_others_are_told_while_it_is_fitted(broker, client, running, gate, cli, tmp_path):
    service = running(broker.url, topic="+", state=str(tmp_path / "state"), silent_after="never")
    client.send("wide", *(feed := wide()))
    assert gate.reached.wait(60)
    client.send("pump", *samples(600), *samples(5, 1, 50))
    assert [event["stream"] for event in until(client.events)] == ["pump"]
    assert client.state("wide")["state"] == "warming"
    gate.set()
    until(lambda: service.samples("wide") == len(feed))
    expected = replayed(cli, tmp_path / "wide.jsonl", feed)
    until(lambda: len(client.events(None)) == 1 + len(expected))
    assert told(client.events(None)[1:]) == expected


def test_a_command_comes_after_the_samples_that_wait(broker, client, running, gate):
    running(broker.url, topic="+", commands=True)
    client.send("wide", *wide(525))
    assert gate.reached.wait(60)
    client.send("tailfence/command", {"command": "ack", "stream": "wide"})
    gate.set()
    until(lambda: story(client) == ["raised", "acknowledged"])


def test_a_snapshot_has_the_samples_that_wait():
    plant, plain = Plant(), Plant()
    plant.judging = BackgroundJudging(plant.table, None)
    for each in (plant, plain):
        each.send("wide", *wide(560))
    stored = LiveStream.from_bytes(plant.table.watched["wide"].to_bytes())
    assert [entry.reading.time - T for entry in stored.waiting] == list(range(499, 560))
    plant.made += plant.judging.finish()
    assert plant.told("anomaly") == plain.told("anomaly") != []
    assert len({each.table.watched["wide"].detector.to_bytes() for each in (plant, plain)}) == 1


@pytest.mark.slow
def test_a_kill_in_the_middle_of_fits_loses_and_doubles_nothing(
    broker, client, service, cli, tmp_path
):
    running, feed = service("--topic", "+", "--state", tmp_path / "state"), wide()
    for start, stop in ((0, 540), (540, 620)):
        pour(broker.port, (("wide", json.dumps(x).encode()) for x in feed[start:stop]))
        client.send(f"mark{stop}", 1)
        client.await_samples(f"mark{stop}", 1)
        running.stop(signal.SIGKILL)
        running.start()
    client.send("wide", *feed[620:])
    assert client.await_samples("wide", len(feed))["samples"] == len(feed)
    expected = replayed(cli, tmp_path / "wide.jsonl", feed)
    running.stop()
    history = cli("events", "wide", "--state", tmp_path / "state", "--json").json()["events"]
    assert told(reversed(history)) == expected


def test_in_a_backlog_readings_are_judged_in_runs_and_none_waits_for_long():
    plant, plain, feed = Plant(), Plant(), [*samples(600), *samples(5, 1, 50)]
    plant.judging = judging = BackgroundJudging(plant.table, None)
    for each in (plant, plain):
        for number in range(100):
            each.send(f"other/{number}", 1, every=0)
    judging.expect(500)
    for each in (plant, plain):
        each.send("pump", *feed, every=0.01)
    assert (plant.state("pump")["samples"], plant.told("anomaly")) == (577, [])
    assert not judging.catch_up(plant.now).touched
    plant.wait(2)
    plant.made += judging.catch_up(plant.now)
    assert (plant.told("anomaly"), judging.behind) == (["raised"], {})
    assert plant.state("pump") == plain.state("pump")


@pytest.mark.slow
def test_a_kill_in_a_backlog_loses_and_doubles_nothing(broker, client, service, tmp_path):
    running = service("--topic", "plant/#", "--state", tmp_path / "state")
    running.stop()
    live.pour(broker.port, 120, 0, 200)
    running.start()
    client.await_samples("plant/0", 1)
    running.stop(signal.SIGKILL)
    running.start()
    client.await_samples("plant/119", 200)
    running.stop()
    until(lambda: client.latest["tailfence/status"] == b"offline")
    assert {client.state(f"plant/{number}")["samples"] for number in range(120)} == {200}


def test_packed_streams_go_through_a_restart(broker, client, running, monkeypatch, stack, tmp_path):
    monkeypatch.setattr(table, "PACKED_FROM", 0)
    packed, pack = [], HostedDetector.pack
    monkeypatch.setattr(HostedDetector, "pack", lambda self: packed.append(pack(self)))
    for part in (samples(700), [*samples(5, 1, 50), *samples(95, 2)]):
        with running(broker.url, topic="+", state=str(tmp_path / "state")) as service:
            before = service.samples("pump")
            client.send("pump", *part)
            client.await_samples("pump", before + len(part))
    assert (story(client), client.state("pump")["judged"]) == (["raised", "cleared"], 300)
    assert packed


def test_a_wide_or_busy_stream_passes_its_turn_and_keeps_the_journal():
    checkpoints = Checkpoints({"wide": 1, "busy": 2}, {"wide": 256, "busy": 1, "pump": 1}.get)
    turns = Changes(entries=[Entry("pump")] * 900)
    assert checkpoints.due(turns, 3, {"busy"}) == (["pump"], 1)
    assert checkpoints.due(turns, 4, set()) == (["busy", "pump"], 1)
    assert checkpoints.due(Changes(entries=[Entry("wide")] * 1500), 5, set()) == (["wide"], 6)
