"""The two promises: what a release offered still works, and what it stored still opens."""

import contextlib
import dataclasses
import json
import sqlite3
import struct
import zlib
from pathlib import Path

import msgspec
import numpy as np
import pytest

from benchmarks.rig import until
from detector import Detector
from detector.detector import HostedDetector
from detector.snapshot import moves
from detector.snapshot.container import FORMAT_VERSION
from tests.releases import interface, stored

HERE = Path(__file__).parent
V1 = HERE / "v1.zip.xz"
CASES = stored.read(V1)


def as_stored(value):
    return json.loads(json.dumps(dataclasses.asdict(value)))


def outline(event):
    blamed = [channel["name"] for channel in event["channels"]]
    has_none = event["event"] == "raised" or event.get("outcome") == "recovered"  # in the release
    note = None if has_none else event["note"]
    return [event["event"], event["kind"], event["sample"], event["measure"], note, *blamed]


def body_of(snapshot):
    return msgspec.msgpack.decode(snapshot[10:])


def sealed(tree, version):
    body = msgspec.msgpack.encode(tree)
    return struct.pack("<4sHI", b"TFDS", version, zlib.crc32(body)) + body


def test_every_public_name_argument_and_flag_is_still_there():
    released = (HERE / "interface.txt").read_text().splitlines()
    assert len(released) > 600
    assert sorted(set(released) - set(interface.lines())) == []


@pytest.mark.parametrize("name", CASES)
def test_a_snapshot_of_version_1_goes_on_as_it_did_if_nothing_is_to_be_familiar(name):
    case = CASES[name]
    migrated = HostedDetector.from_bytes(case.snapshot)
    settings = dataclasses.replace(migrated.settings, familiar=False)
    assert migrated.reconfigure(settings, migrated._stream.model) == (None, [])
    for detector in (Detector.from_bytes(migrated.to_bytes()), migrated):
        assert as_stored(detector.status()).items() >= case.status.items()
        verdicts = detector.process_many(case.rows, case.times)
        for figure in ("q", "threshold", "score"):
            np.testing.assert_allclose(getattr(verdicts, figure), getattr(case, figure), 1e-5, 1e-9)
        events = [as_stored(event) for event in verdicts.events]
        assert list(map(outline, events)) == list(map(outline, case.events))
        assert [e["incident"] for e in events] == [e["incident"] for e in case.events]


@pytest.mark.parametrize("name", CASES)
def test_a_snapshot_of_version_1_keeps_its_model_its_threshold_and_its_incident(name):
    case, detector = CASES[name], Detector.from_bytes(CASES[name].snapshot)
    assert as_stored(detector.status()).items() >= case.status.items()
    verdicts = detector.process_many(case.rows, case.times)
    for figure in ("q", "threshold", "score"):
        np.testing.assert_allclose(getattr(verdicts, figure), getattr(case, figure), 1e-5, 1e-9)
    if case.events:
        first, expected = verdicts.events[0], case.events[0]
        assert (first.event, first.incident) == (expected["event"], expected["incident"])


@pytest.mark.parametrize("version", [1, FORMAT_VERSION])
def test_a_damaged_snapshot_is_refused(version):
    whole = CASES["learned/incident"].snapshot
    whole = whole if version == 1 else Detector.from_bytes(whole).to_bytes()
    places = [*range(12), *np.random.default_rng(0).integers(len(whole), size=50)]
    damaged = [whole[:i] + bytes([whole[i] ^ 1]) + whole[i + 1 :] for i in places]
    damaged += [whole[:i] for i in places]
    damaged += [sealed(body_of(whole) | {key: 7}, version) for key in ("baseline", "channels")]
    for data in (*damaged, sealed([], version), sealed(body_of(whole), 0)):
        with pytest.raises(ValueError, match="snapshot"):
            Detector.from_bytes(data)


def test_fields_may_come_go_and_move_with_no_new_version(monkeypatch):
    current = Detector.from_bytes(CASES["learned/incident"].snapshot).to_bytes()
    tree = dict(reversed(body_of(current).items()))
    tree["fit"]["measures"]["by_name"]["since dropped"] = {"gain": 1.0}
    tree["fit"]["since dropped"] = 1
    del tree["pace"]["by_arrival"]
    tree["incidents"]["run"] = tree["incidents"]["evidence"].pop("run")
    monkeypatch.setitem(moves.MOVES, "incidents.run", "incidents.evidence.run")
    assert Detector.from_bytes(sealed(tree, FORMAT_VERSION)).to_bytes() == current


@pytest.fixture
def folder(tmp_path):
    with stored.opened(V1) as archive:
        archive.extractall(tmp_path, [n for n in archive.namelist() if n.startswith("service/")])
    return tmp_path / "service"


def test_a_state_folder_with_every_kind_of_stream_goes_on(client, service, folder):
    running = service(
        "--config", folder / "config.toml", "--state", folder / "state", "--no-familiar"
    )
    names = [f"{kind}/{moment}" for kind in stored.KINDS for moment in stored.MOMENTS]
    for name in names:
        state, before = client.await_samples(name, 1), CASES[name].status
        keys = ("state", "active", "samples", "judged", "alarms", "incidents", "calibrations")
        assert [state[key] for key in keys] == [before[key] for key in keys]
        assert state["threshold"] == pytest.approx(before["threshold"])
    assert "the settings changed" not in running.output

    for name in names:
        client.send(name, *stored.payloads(CASES[name].rows, CASES[name].times))
    earlier = {event["id"]: event for event in json.loads((folder / "events.json").read_text())}
    for name in names:
        case = CASES[name]
        client.await_samples(name, case.status["samples"] + len(case.rows))

        def heard(name=name):
            return [
                e for e in client.events(None) if e["stream"] == name and e["id"] not in earlier
            ]

        until(lambda case=case: len(heard()) >= len(case.events))
        assert list(map(outline, heard())) == list(map(outline, case.events))
        if case.status["active"]:
            *_, raised = (e for e in earlier.values() if e["stream"] == name)
            assert heard()[0]["incident"] == raised["incident"]


def test_a_state_folder_with_a_damaged_snapshot_is_left_untouched(cli, broker, folder):
    path = folder / "state/state.db"
    with contextlib.closing(sqlite3.connect(path)) as database, database:
        query = "SELECT snapshot FROM streams WHERE name = 'learned/health'"
        watch = msgspec.msgpack.decode(database.execute(query).fetchone()[0][4:])
        watch["monitor"]["detector"] = watch["monitor"]["detector"][:-1]
        data = msgspec.msgpack.encode(watch)
        update = "UPDATE streams SET snapshot = ? WHERE name = 'learned/health'"
        database.execute(update, [zlib.crc32(data).to_bytes(4) + data])
    before = path.read_bytes()
    done = cli(
        "run", "--broker", broker.url, "--config", folder / "config.toml", "--state", path.parent
    )
    assert (done.status, path.read_bytes() == before) == (2, True)
    assert "the snapshot is damaged" in done.err
