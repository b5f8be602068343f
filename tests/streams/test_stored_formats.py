"""What each release stored still opens. The fixtures are never written again."""

import shutil
from pathlib import Path

from benchmarks.rig import until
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
