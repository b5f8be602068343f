"""Restarts, outages, full disks and damaged stores."""

import contextlib
import resource
import signal
import sqlite3
import time

import psutil
import pytest

from benchmarks import durability
from benchmarks.rig import Proxy, until
from tests.streams.test_service import samples, story


@pytest.fixture
def state(tmp_path):
    return ("--state", tmp_path / "state")


@pytest.mark.usefixtures("mosquitto")
@pytest.mark.parametrize("disturbance", durability.DISTURBANCES)
@pytest.mark.slow
def test_no_sample_and_no_alarm_is_lost_or_counted_twice(tmp_path, disturbance):
    for counts in durability.ordeal(tmp_path, disturbance, rounds=3):
        assert counts["samples"] == counts["sent"]
        assert counts["one incident"] == counts["faults"] > 0
        assert counts["exit"] == 0


def test_messages_whose_acknowledgements_were_lost_count_once(
    broker, client, service, stack, state
):
    proxy = stack.enter_context(Proxy(broker.port))
    running = service("--topic", "t", *state, url=proxy.url)
    proxy.losing_acks = True
    client.send("t", *[21.5] * 15)
    client.await_samples("t", 15)
    running.stop(signal.SIGKILL)
    proxy.losing_acks = False
    running.start()
    client.send("t", 21.5)
    client.await_samples("t", 16)
    running.stop()
    until(lambda: client.latest["tailfence/status"] == b"offline")
    assert client.state("t")["samples"] == 16


def test_an_open_incident_survives_a_kill_and_a_dead_stream_is_noticed(client, service, state):
    running = service("--topic", "+", *state)
    client.send("dead", 1)
    client.send("t", *samples(600), *samples(5, 1, 50))
    until(client.events)
    running.stop(signal.SIGKILL)
    client.send("t", *samples(5, 2, 50), *samples(60, 3))
    service("--topic", "+", "--silent-after", "1s", *state)
    assert client.await_samples("t", 670)["judged"] == 170
    raised, cleared = client.events()
    assert (cleared["event"], cleared["incident"]) == ("cleared", raised["incident"])
    until(lambda: "dead" in [event["stream"] for event in client.events("silent")])


@pytest.mark.slow
def test_a_changed_config_keeps_what_still_fits(client, service, state):
    running = service("--topic", "old", "kept", *state)
    for topic in ("old", "kept"):
        client.send(topic, *samples(600))
    before = client.await_samples("kept", 600)
    running.stop()
    client.send("old", *samples(5))
    running = service("--topic", "kept", "new", "--rate", 0.05, "--silent-after", "1s", *state)
    for topic in ("old", "kept", "new"):
        client.send(topic, *samples(1))
    after = client.await_samples("kept", 601)
    assert (after["judged"], after["rate"], after["threshold"] < before["threshold"]) == (
        101,
        0.05,
        True,
    )
    assert "kept: the settings changed, which restarts the threshold" in running.output
    until(lambda: len(client.events("silent")) >= 2)
    assert {event["stream"] for event in client.events("silent")} == {"kept", "new"}
    assert client.state("old")["samples"] == 600
    running.stop()
    running = service("--topic", "kept", "--residuals", *state)
    until(lambda: client.state("kept")["state"] == "warming")
    assert "restarts the warm-up" in running.output


def test_an_alarm_waits_for_the_broker(broker, client, service, stack, state):
    proxy = stack.enter_context(Proxy(broker.port))
    running = service("--topic", "t", *state, url=proxy.url)
    client.send("t", *samples(600))
    client.await_samples("t", 600)
    proxy.losing_publishes = True
    client.send("t", *samples(1, 1, 500))
    until(lambda: "anomaly raised" in running.output)
    broker.stop()
    until(lambda: "retrying" in running.output)
    assert story(client) == []
    proxy.losing_publishes = False
    broker.start()
    until(lambda: story(client) == ["raised"])


@pytest.mark.slow
def test_a_burst_is_held_back_and_flows_through_a_window_of_20(
    broker, client, service, stack, state
):
    proxy = stack.enter_context(Proxy(broker.port, window=20))
    service("--topic", "t", *state, url=proxy.url)
    client.send("t", *samples(8000))
    assert client.await_samples("t", 8000)["samples"] == 8000
    assert proxy.most_in_flight == 20


@pytest.mark.skipif(not hasattr(psutil.Process, "rlimit"), reason="it needs Linux's prlimit")
@pytest.mark.slow
def test_a_full_disk_stops_acknowledgements_until_there_is_room(client, service, state, tmp_path):
    running = service("--topic", "t", *state)
    client.send("t", *samples(10))
    client.await_samples("t", 10)
    process, log = psutil.Process(running.child.pid), tmp_path / "state/state.db-wal"
    for lifted in (True, False):
        before = client.state("t")["samples"]
        process.rlimit(resource.RLIMIT_FSIZE, (log.stat().st_size, resource.RLIM_INFINITY))
        client.send("t", *samples(30))
        until(lambda lifted=lifted: running.output.count("is the disk full?") == 2 - lifted)
        time.sleep(1)
        assert client.state("t")["samples"] == before
        if lifted:
            process.rlimit(resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        else:
            running.stop(signal.SIGKILL)
            running.start()
        assert client.await_samples("t", before + 30)["samples"] == before + 30


def test_a_store_in_use_damaged_or_newer_is_refused_and_left_untouched(
    broker, client, service, cli, state
):
    running, path = service("--topic", "t", *state), state[1] / "state.db"
    client.send("t", *samples(600))
    client.await_samples("t", 600)

    def refusal():
        before = {
            file.name: file.read_bytes() for file in state[1].iterdir() if file.name == "state.db"
        }
        done = cli("run", "--broker", broker.url, "--topic", "t", *state)
        assert done.status == 2
        assert before == {name: (state[1] / name).read_bytes() for name in before}
        return done.err

    assert "in use by another tailfence process" in refusal()
    running.stop()
    good = path.read_bytes()
    inside = good.index(b"TFDS") + 100
    for content in (
        b"",
        b"not a database" * 99,
        good[: len(good) // 2],
        good[:inside] + b"????" + good[inside + 4 :],
    ):
        path.write_bytes(content)
        assert "state.db is damaged" in refusal()
    path.write_bytes(good)
    with contextlib.closing(sqlite3.connect(path)) as database:
        database.execute("PRAGMA user_version = 99")
    assert "format version 99, from a newer release" in refusal()
