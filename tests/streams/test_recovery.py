"""A start that leaves streams unread until they are needed."""

import contextlib
import json
import signal
import sqlite3

import pytest

from benchmarks import rig
from benchmarks.rig import free_port, pour, until
from streams.errors import Failure
from streams.service.persistence import recovery
from streams.store import Store
from streams.store.remote import ask
from tests.streams.test_notify import Hook
from tests.streams.test_service import samples
from tests.streams.test_web import ask as ask_api

NAMES = ["gw/a", "gw/b", "other"]


@pytest.fixture
def restart(broker, client, running, tmp_path, monkeypatch):
    """Store three streams, and start again with these settings. None is read unless it is needed."""
    state = str(tmp_path / "state")

    def start(config="", before=lambda: None, **flags):
        (path := tmp_path / "config.toml").write_text(config)
        flags = {"topic": ["gw/#", "other"], "state": state, "commands": True} | flags
        with rig.ServiceThread(broker.url, path, **flags | {"silent_after": "never"}) as first:
            first.await_online()
            for name in NAMES:
                client.send(name, *samples(20))
            until(lambda: [first.samples(name) for name in NAMES] == [20] * 3)
            before()
        monkeypatch.setattr(recovery, "READ_AT_START", 0)
        monkeypatch.setattr(recovery, "SLICE", 0.0)
        return running(broker.url, path, **flags)

    return start


def test_a_message_or_a_command_has_its_stream_read(restart, client, tmp_path):
    service = restart()
    assert (service.status.streams, service.status.totals["samples"]) == ({}, 60)
    until(lambda: "3 stored streams" in "".join(service.status.overview()["warnings"]))
    client.send("gw/a", *samples(1, 1))
    client.await_samples("gw/a", 21)
    assert (list(service.status.streams), service.status.totals["samples"]) == (["gw/a"], 61)
    reply = ask(tmp_path / "state", {"command": "shelve", "stream": "gw/#"})
    assert reply["done"].startswith("2 streams shelved")
    assert ask(tmp_path / "state", {"command": "forget", "stream": "other"})["done"] == "forgotten"
    client.send("gw/b", *samples(1, 1))
    assert client.await_samples("gw/b", 21)["condition"] == "shelved"


def test_a_silence_falls_due_for_a_stream_that_is_unread(restart, client):
    service = restart('[streams."gw/b"]\nsilent_after = "1s"')
    until(lambda: client.events("silent"))
    assert [event["stream"] for event in client.events("silent")] == ["gw/b"]
    assert "gw/a" not in service.status.streams


def test_a_last_will_reaches_the_unread_streams_under_it(restart, client):
    restart()
    client.send("gw/LWT", b"Offline")
    until(lambda: {event["stream"] for event in client.events("silent")} == {"gw/a", "gw/b"})


def test_a_reminder_falls_due_for_a_stream_that_is_unread(restart, stack):
    hook = stack.enter_context(Hook())
    config = '[streams."other".channel."*"]\nhigh = -100'
    service = restart(config, lambda: until(lambda: hook.text), notify=[hook.url], remind="3s")
    before = len(hook.taken)
    until(lambda: any("Reminder" in message["title"] for message in hook.taken[before:]))
    assert until(lambda: list(service.status.streams)) == ["other"]


def test_a_stream_that_is_found_damaged_starts_anew_and_the_others_go_on(
    restart, client, tmp_path, caplog
):
    restart()
    with contextlib.closing(sqlite3.connect(tmp_path / "state/state.db", timeout=10)) as store:
        store.execute("UPDATE streams SET snapshot = substr(snapshot, 1, 99) WHERE name = 'gw/a'")
        store.commit()
    for name in ("gw/a", "gw/b"):
        client.send(name, *samples(1, 1))
    client.await_samples("gw/b", 21)
    until(lambda: client.state("gw/a").get("samples") == 1)
    assert "gw/a: a stored stream could not be read, and starts anew" in caplog.text


def test_a_disk_that_fails_stops_the_service_and_no_stream_is_written_over(
    restart, broker, client, running, tmp_path, monkeypatch
):
    def fail(*_):
        raise sqlite3.OperationalError("disk I/O error")

    restart().__exit__()
    flags = {"topic": ["gw/#"], "state": str(tmp_path / "state")}
    with monkeypatch.context() as patch:
        patch.setattr(Store, "snapshot", fail)
        service = rig.ServiceThread(broker.url, **flags).await_online()
        client.send("gw/a", *samples(1, 1))
        with pytest.raises(Failure, match="can't be read: disk I/O error"):
            service._running.result(60)
    running(broker.url, **flags)
    client.await_samples("gw/a", 21)


@pytest.mark.slow
def test_the_journal_waits_for_unread_streams_across_kills(broker, client, service, tmp_path):
    names, port = [f"plant/{n}" for n in range(recovery.READ_AT_START + 200)], free_port()
    running = service("--topic", "plant/#", "--state", tmp_path / "state", "--http", port)

    def counts():
        streams = ask_api(port, f"streams?limit={len(names)}")["streams"]
        return [stream["samples"] for stream in streams]

    for rounds in (1, 2, 3):
        pour(broker.port, ((name, json.dumps(rounds + 0.5).encode()) for name in names))
        until(lambda rounds=rounds: counts() == [rounds] * len(names))
        for _ in range(rounds - 1):
            running.stop(signal.SIGKILL)
            running.start()
    until(lambda: counts() == [3] * len(names))
