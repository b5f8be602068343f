"""What changes around a running service: its config, the host's clock, and its streams."""

import json
import re
import signal
import time

import jinja2
import psutil
import pytest

from benchmarks.rig import Service, ServiceThread, until
from streams.service.publishing.home_assistant import discovery
from streams.service.status import warnings
from streams.topics import Outlets
from streams.web.metrics import exposition
from tests.streams.test_service import samples, story


@pytest.fixture
def state(tmp_path):
    return str(tmp_path / "state")


def notes(client):
    return {
        (e["stream"], e["kind"]): e["note"] for e in client.events(None) if e["event"] == "cleared"
    }


def counters(service):
    found = re.findall(
        r"^(tailfence_\w+_total\S*) (\S+)$", exposition(service.status).decode(), re.M
    )
    return {name: float(value) for name, value in found}


def test_sighup_reloads_the_config_and_a_bad_one_is_refused(client, service, tmp_path):
    path = tmp_path / "c.toml"
    path.write_text('topic = ["old", "kept"]\nwarmup = 50\nsolver = "quadrature"')
    running = service("--config", path)
    for topic in ("old", "kept"):
        client.send(topic, *samples(60), *samples(1, 1, 500 * (topic == "old")))
    until(client.events)
    assert psutil.Process(running.child.pid).children() == []  # the SDP's process is not needed

    path.write_text(
        'topic = ["kept", "new"]\nwarmup = 50\nsolver = "quadrature"\nrate = 0.05\nprefix = "x"'
    )
    running.child.send_signal(signal.SIGHUP)
    until(lambda: "it takes a restart to change prefix" in running.output)
    assert until(lambda: notes(client)) == {("old", "anomaly"): "the stream is no longer watched"}
    until(lambda: not client.state("old")["active"])

    path.write_text("rate = 7")
    running.child.send_signal(signal.SIGHUP)
    until(lambda: "the old one stays: " in running.output)
    for topic in ("old", "new", "kept"):
        client.send(topic, *samples(1))
    kept = client.await_samples("kept", 62)
    assert (kept["judged"], kept["rate"], client.await_samples("new", 1)["rate"]) == (
        12,
        0.05,
        0.05,
    )
    assert (client.state("old")["samples"], running.stop()) == (61, 0)


def test_a_restart_clears_the_incidents_that_its_config_rules_out(broker, client, state):
    with ServiceThread(broker.url, topic="+", silent_after="0.3s", state=state).await_online():
        for topic in ("old", "kept"):
            client.send(topic, 1)
        until(lambda: story(client, "silent") == ["raised"] * 2)
    with ServiceThread(broker.url, topic="kept", silent_after="never", state=state):
        until(lambda: not any(client.state(name)["active"] for name in ("old", "kept")))
    assert notes(client) == {
        ("old", "silent"): "the stream is no longer watched",
        ("kept", "silent"): "silent_after is now never",
    }


@pytest.mark.parametrize("step", [600, 40 * 86_400, -600])
def test_a_step_of_the_hosts_clock_changes_no_duration(
    broker, client, cli, state, monkeypatch, step
):
    wall, flags = (
        time.time,
        {"topic": "+", "silent_after": "5min", "expire": "10min", "state": state},
    )
    with ServiceThread(broker.url, **flags).await_online():
        client.send("t", 1)
        client.await_samples("t", 1)
        cli("shelve", "t", "--for", "5min", "--state", state)
        monkeypatch.setattr(time, "time", lambda: wall() + step)
        client.send("other", 1, 2)
        client.await_samples("other", 2)
        shown = {
            s["stream"]: s for s in cli("status", "--json", "--state", state).json()["streams"]
        }
    assert (shown["t"]["silent"], bool(shown["t"]["shelved_until"]), client.events(None)) == (
        False,
        True,
        [],
    )


def test_streams_are_forgotten_or_expire_and_no_counter_falls(broker, client, cli, state):
    with ServiceThread(broker.url, topic="#", expire="2s", state=state).await_online() as service:
        for topic in ("a/1", "a/2", "b"):
            client.send(topic, *({"time": t, "v": 1} for t in (5, 6, 6)))
        until(lambda: service.status.totals["odd_times.duplicate"] == 3)
        before = counters(service)
        assert cli("forget", "a/#", "--state", state).out == "a/#: 2 streams forgotten\n"
        assert cli("forget", "a/1", "--state", state).status == 2
        until(lambda: {client.latest[f"tailfence/state/{n}"] for n in ("a/1", "a/2", "b")} == {b""})
        assert all(counters(service)[name] >= value for name, value in before.items())
    with ServiceThread(broker.url, topic="#", state=state) as service:
        after = counters(service)
    assert (service.status.streams, after["tailfence_samples_total"]) == ({}, 6)
    assert after['tailfence_odd_times_total{cause="duplicate"}'] == 3


def test_a_filter_or_a_table_that_matches_nothing_is_warned_of(
    broker, client, running, cli, tmp_path, monkeypatch, caplog
):
    monkeypatch.setattr(warnings, "MATCH_WITHIN", 0.5)
    path = tmp_path / "c.toml"
    path.write_text('[streams."plant/pmup"]\nrate = 0.1\n[streams."plant/+"]\nrate = 0.2')
    service = running(broker.url, path, topic=["plant/#", "hmoe/#"])
    client.send("plant/pump", 1)
    expected = [
        "no message has come under the filter hmoe/#",
        '[streams."plant/pmup"] matches no stream so far',
    ]
    until(lambda: service.status.overview()["warnings"] == expected)
    assert [caplog.text.count(text) for text in expected] == [1, 1]
    for topic in ("hmoe/x", "plant/pmup"):
        client.send(topic, 1)
    until(lambda: service.status.overview()["warnings"] == [])

    (tmp_path / "x.csv").write_text("a\n1\n2\n")
    for command in ("check", "replay"):
        done = cli(command, tmp_path / "x.csv", "--config", path)
        assert (done.status, '[streams."plant/pmup"] matches no stream' in done.err) == (0, True)


def test_a_misspelt_flag_gets_the_nearest(cli):
    done = cli("run", "--warmpu", "5")
    assert (done.status, "the nearest flag is --warmup" in done.err) == (2, True)


@pytest.mark.parametrize("path", ["~no-such-user/x", "x" * 5000, "a\\u0000b"])
@pytest.mark.parametrize("key", ["state", "model", "password_file"])
def test_a_path_that_can_not_be_is_refused(cli, tmp_path, key, path):
    (tmp_path / "c.toml").write_text(f'{key} = "{path}"')
    done = cli("check", tmp_path / "c.toml")
    assert (done.status, f"c.toml: {key}: " in done.err, len(done.err) < 400) == (2, True, True)


def test_home_assistant_shows_no_problem_for_a_shelved_stream_and_keeps_the_standing():
    config = discovery(Outlets("tailfence", None), "pump")

    def rendered(key, **state):
        return jinja2.Template(config[key]).render(value_json={"shelved_until": None} | state)

    states = [{"active": True}, {"active": False}, {"active": True, "shelved_until": "2026-05-06"}]
    assert [rendered("value_template", **state) for state in states] == ["ON", "OFF", "OFF"]
    attributes = json.loads(rendered("json_attributes_template", state="certified", samples=5))
    assert (attributes["standing"], attributes["samples"]) == ("certified", 5)


def test_a_first_start_says_that_it_compiles_before_it_says_anything_else(broker, stack, tmp_path):
    cold = {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    first = stack.enter_context(
        Service(broker.url, tmp_path, None, "--topic", "t", "--http", "0", env=cold)
    )
    (line,) = until(lambda: first.output).splitlines()
    assert "compiling the detector" in line
