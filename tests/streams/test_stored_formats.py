"""What each release stored still opens. The fixtures are never written again."""

import contextlib
import lzma
import os
import shutil
import sqlite3
import tempfile
from pathlib import Path

import pytest

from benchmarks.rig import ServiceThread, until
from streams.errors import InputError
from streams.store import Store
from streams.store.remote import ask, stored_events
from tests.streams.feeds import T, sparkplug
from tests.streams.test_service import samples

FIXTURES = Path(__file__).with_name("fixtures")


def test_a_state_folder_of_version_1(client, service, tmp_path):
    """Its service was killed with an incident open, its alarm unsent and samples in the journal."""
    shutil.copytree(FIXTURES / "state-v1", tmp_path / "state")
    running = service("--config", FIXTURES / "state-v1.toml", "--state", tmp_path / "state")
    counts = {"plant/pump": 710, "plant/given": 50, "plant/daily": 200}
    assert {name: client.await_samples(name, 1)["samples"] for name in counts} == counts
    assert client.state("plant/pump")["active"]
    assert "the settings changed" not in running.output

    client.send("plant/pump", *samples(60, 3))
    client.send("plant/given", 0.5)
    client.send("plant/daily", {"a": 0, "b": 0, "time": T + 3600 * 200})
    client.send("spBv1.0/mill/DDATA/edge/press", sparkplug(T + 1, {"alias": 7, "double": 62.0}))
    for name in ("plant/given", "plant/daily"):
        assert client.await_samples(name, counts[name] + 1)["score"] < 1
    client.await_samples("spBv1.0/mill/edge/press", 2)
    raised, cleared = until(lambda: len(client.events()) == 2 and client.events())
    assert (raised["sample"], cleared["event"], cleared["incident"]) == (
        700,
        "cleared",
        raised["incident"],
    )


def test_a_capture_of_version_1(cli):
    (stream,) = cli("check", FIXTURES / "capture-v1.jsonl", "--json").json()["streams"]
    assert (stream["stream"], stream["first"]) == ("boat/bilge", "2026-05-06T10:20:31.500Z")
    assert stream["channels"] == [{"name": "value", "values": 2, "least": 14.5, "greatest": 15.25}]


def test_what_operators_and_payloads_left_in_a_state_folder_of_version_1(broker, client, tmp_path):
    """Its service was killed on a host whose clock showed the 2070s."""
    (tmp_path / "state").mkdir()
    database = lzma.decompress((FIXTURES / "state-v1-operated.db.xz").read_bytes())
    (tmp_path / "state/state.db").write_bytes(database)
    config, state = FIXTURES / "state-v1-operated.toml", str(tmp_path / "state")
    with ServiceThread(broker.url, config, state=state) as service:
        migrated = dict(service.status.streams)
    with ServiceThread(broker.url, config, state=state).await_online() as service:
        assert service.status.streams == migrated
        marks = {
            name: [key for key in ("active", "acknowledged", "silent", "shelved_until") if s[key]]
            for name, s in migrated.items()
        }
        assert marks == {
            "plant/acknowledged": ["active", "acknowledged"],
            "plant/shelved": ["active", "shelved_until"],
            "plant/quiet": ["active", "silent"],
            "spBv1.0/mill/edge/dead": ["active", "silent"],
            **{
                name: []
                for name in ("spBv1.0/mill/edge/press", "zigbee2mqtt/a", "plant/driven", "boiler")
            },
        }
        client.send("zigbee2mqtt/a", {"c": 5}, {"c": 6})
        client.send("plant/driven", {"flow": 1})
        client.send("spBv1.0/mill/DDATA/edge/press", sparkplug(T + 1, {"alias": 7, "double": 62.0}))
        client.send("heat/out", {"time": T + 35, "c": 60})
        client.send(
            "tailfence/command", {"command": "shelve", "stream": "plant/shelved", "duration": "off"}
        )
        (told,) = until(lambda: [e for e in client.events() if e["stream"] == "plant/shelved"])
    assert (told["event"], told["note"]) == ("raised", "raised while the stream was shelved")
    grown = {
        name: s["samples"] - migrated[name]["samples"] for name, s in service.status.streams.items()
    }
    assert {name for name, count in grown.items() if count} == {
        "zigbee2mqtt/a",
        "plant/driven",
        "spBv1.0/mill/edge/press",
        "boiler",
    }
    assert (grown["zigbee2mqtt/a"], service.status.streams["boiler"]["rate"]) == (1, 0.01)
    assert service.status.problems.listed() == []


@pytest.fixture
def killed(stack):
    """A folder that anyone can reach, as a backup has it after a kill: with a log and no index."""
    top = Path(stack.enter_context(tempfile.TemporaryDirectory()))
    top.chmod(0o755)
    Store(top / "live", 10).close()
    with contextlib.closing(sqlite3.connect(top / "live/state.db")) as database:
        with database:
            database.execute("INSERT INTO events VALUES (NULL, 't', X'31', 1)")
        shutil.copytree(top / "live", top / "copy", ignore=shutil.ignore_patterns("*-shm"))
    return top / "copy"


@contextlib.contextmanager
def as_a_reader(folder):
    for path in (*folder.iterdir(), folder):
        path.chmod(path.stat().st_mode & 0o555)
    if is_root := os.getuid() == 0:  # whom no mode stops
        os.setresuid(65534, 65534, 0)
    try:
        yield
    finally:
        if is_root:
            os.setresuid(0, 0, 0)


def test_a_store_that_this_user_may_not_use_is_not_called_damaged(killed):
    with as_a_reader(killed):
        with pytest.raises(
            InputError, match=r"has changes in state\.db-wal, .* write to the folder"
        ):
            stored_events(killed)
        for use in (lambda: Store(killed, 10), lambda: ask(killed, {})):
            with pytest.raises(InputError, match="this user may not write to it"):
                use()


@pytest.mark.parametrize("name", ["state.db", "state.db-wal"])
def test_a_file_that_this_user_may_not_read_is_named(killed, name):
    (killed / name).chmod(0)
    with as_a_reader(killed), pytest.raises(InputError, match=f"{name}: this user may not read it"):
        stored_events(killed)


def test_a_folder_in_place_of_the_store_is_named(tmp_path):
    (tmp_path / "state.db").mkdir()
    with pytest.raises(InputError, match=r"state\.db is a folder"):
        Store(tmp_path, 10)
