"""`why`, `related` and `set`, on a running service; and what a shelving holds back."""

import json

import numpy as np
import pytest

from benchmarks.rig import ServiceThread, free_port, pour, until
from tests.streams.test_web import MARKUP, get

T = 1_767_225_600
NOISE = np.random.default_rng(0).normal(size=(4, 3000)).round(2)


def readings(topic, **channels):
    rows = enumerate(zip(*(values.tolist() for values in channels.values()), strict=True))
    return [
        (topic, json.dumps({"time": T + 60 * n, **dict(zip(channels, row, strict=True))}).encode())
        for n, row in rows
    ]


def shifted(values, by, first=2800, last=2840):
    return values + by * ((first <= np.arange(len(values))) & (np.arange(len(values)) < last))


@pytest.fixture
def state(tmp_path):
    return "--state", tmp_path / "state"


def test_why_names_the_rule_and_related_finds_the_others(
    broker, client, service, cli, state, tmp_path
):
    (tmp_path / "c.toml").write_text(
        '[streams."hall/up".channel.t]\ndirection = "up"\n[streams."hall/small".channel.t]\nleast_change = 99'
    )
    port = free_port()
    service("--topic", "hall/#", "--config", tmp_path / "c.toml", "--http", port, *state)
    assert "0 streams shelved" in cli("shelve", "hall/shelved/#", *state).out
    faults = {"told": 30, "up": -30, "small": 12, "shelved": 30, "calm": 0}
    for name, size in faults.items():
        pour(broker.port, readings(f"hall/{name}", t=shifted(NOISE[0], size), other=NOISE[1]))
    for name in faults:
        client.await_samples(f"hall/{name}", 3000)

    def why(name, minute):
        return json.loads(get(port, f"/api/why?name=hall/{name}&at={T + 60 * minute + 20}")[1])

    assert {name: (why(name, 2820)["told"], why(name, 2820)["reason"]) for name in faults} == {
        "told": (True, None),
        "up": (False, "direction"),
        "small": (False, "least change"),
        "shelved": (False, "shelved"),
        "calm": (False, None),
    }
    assert [why("told", minute)["reason"] for minute in (-9, 100, 2000)] == [
        "no data",
        "warm-up",
        None,
    ]
    note = why("up", 2820)["note"]
    assert note.startswith(
        f"Not told, as a change in that direction is set not to matter: t was {NOISE[0, 2820] - 30:.2f}"
    )
    for place in (state, ("--http", port)):
        assert cli("why", "hall/up", "--at", T + 60 * 2820, *place).out == note + "\n"
        done = cli("why", "hall/none", *place)
        assert (done.status, "there is no stream 'hall/none'" in done.err) == (2, True)
    assert [get(port, f"/api/why?name={query}")[0] for query in ("x", "hall/up&at=soon")] == [
        404,
        400,
    ]

    span = f"from={T + 60 * 2790}&to={T + 60 * 2850}"
    related = json.loads(get(port, f"/api/related?{span}&name=hall/told")[1])["streams"]
    assert [(each["stream"], each["channel"]) for each in related] == [
        (f"hall/{name}", "t") for name in ("shelved", "up", "small")
    ]
    assert json.loads(get(port, f"/api/related?from={T + 60 * 2000}&to={T + 60 * 2060}")[1]) == {
        "streams": []
    }


def test_a_state_says_why_its_present_trouble_is_not_told(broker, client, running, cli, state):
    running(broker.url, topic="#", state=str(state[1]))
    rows = readings("room", humidity=shifted(50 + NOISE[0], 40, 2990, 3000))
    pour(broker.port, rows[:2000])
    client.await_samples("room", 2000)
    assert cli("set", "room", "--direction", "down", "--unit", "%", *state).status == 0
    pour(broker.port, rows[2000:])
    shown = client.await_samples("room", 3000)
    assert (shown["condition"], shown["reason"]) == ("ok", "direction")
    assert shown["note"].startswith(f"humidity is {90 + NOISE[0, -1]:.4g}%, for 10 min")
    assert shown["note"].endswith(
        "Nobody is told, as a change in that direction is set not to matter"
    )
    assert f"OK            room  {shown['note']}" in cli("status", *state).out


def test_what_is_set_outranks_the_file_lasts_and_can_be_taken_back(
    broker, client, cli, state, tmp_path
):
    (path := tmp_path / "c.toml").write_text(
        f'topic = ["a/#"]\ncommands = true\nstate = "{state[1]}"\n[streams."#".channel.flow]\nlow = 2\nhigh = 20'
    )

    def order(*words):
        done = cli("set", *words, *state)
        return (done.out or done.err).strip()

    with ServiceThread(broker.url, path).await_online() as service:
        client.send("a/pump", {"flow": 5, "heat": 1.5})
        until(lambda: service.samples("a/pump"))
        assert order("a/pump", "--channel", "Flow", "--high", "9") == "a/pump: high of flow is 9.0"
        assert "give a channel: a/pump has flow, heat" in order("a/pump", "--high", "9")
        assert "there is no channel 'flwo'" in order("a/pump", "--channel", "flwo", "--high", "9")
        assert "low must be below high" in order("a/pump", "--channel", "flow", "--high", "1")
        assert "high must be a number" in order("a/pump", "--channel", "flow", "--high", "x")
        assert "give something to set" in order("a/pump")
        client.send("tailfence/command", {"command": "set", "stream": "a/pump", "title": MARKUP})
        assert order("a/+", "--channel", "flow", "--unit", "l/s").endswith("unit of flow is l/s")
        until(lambda: client.state("a/pump").get("title") == MARKUP)
    with ServiceThread(broker.url, path).await_online() as service:
        client.send("a/pump", {"flow": 10, "heat": 1.5})
        (raised,) = until(client.events)
        assert (raised["note"], raised["priority"]) == (
            "flow is 10 l/s, above its limit of 9 l/s",
            "critical",
        )
        shown = service.status.streams["a/pump"]
        assert shown["settings"] == {"flow": {"unit": "l/s", "low": 2, "high": 9}}
        assert shown["set"] == {"flow": {"high": 9}, "": {"title": MARKUP}}
        path.write_text(path.read_text().replace("low = 2", "low = 12"))  # against what was set
        service.reload.set()
        until(lambda: "low" not in service.status.streams["a/pump"]["settings"]["flow"])
        assert order("a/pump", "--channel", "flow", "--high", "none").endswith("is taken back")
        assert service.status.streams["a/pump"]["settings"]["flow"]["high"] == 20
    history = cli("events", "a/pump", "--json", *state).json()["events"]
    assert sum(event["event"] == "set" for event in history) == 4


def test_a_channel_or_a_whole_stream_is_ignored_and_heard_again(
    broker, client, running, cli, state
):
    service = running(broker.url, topic="#", state=str(state[1]))
    client.send("a", {"x": 1.5, "y": 2.5})
    client.send("b", 1.5)
    until(lambda: service.samples("b"))
    for words in (("a", "--channel", "y"), ("b",)):
        assert cli("set", *words, "--high", 3, *state).status == 0
    client.send("a", {"x": 1.5, "y": 4.5})
    until(client.events)
    for words in (("a", "--channel", "y"), ("b",)):
        assert cli("set", *words, "--ignore", *state).status == 0
    client.send("b", 7.5)
    client.send("a", *[{"x": 1.5, "y": 9.5}] * 20)
    assert client.await_samples("a", 22)["channels"] == ["x"]
    assert [event["note"] for event in client.events()][1:] == ["now ignored: y"]
    assert list(service.status.streams) == ["a"]
    for words in (("a", "--channel", "y"), ("b",)):
        assert cli("set", *words, "--no-ignore", *state).status == 0
    client.send("a", {"x": 1.5, "y": 4.5})
    client.send("b", 7.5)
    until(lambda: len(client.events()) == 4)
    assert client.await_samples("b", 2)["active"]


def test_what_worsens_in_a_shelving_is_told_at_its_end(
    broker, client, running, cli, state, tmp_path
):
    (tmp_path / "c.toml").write_text('[streams."#".channel."*"]\nhigh = 100')
    running(broker.url, tmp_path / "c.toml", topic="site/#", state=str(state[1]))
    client.send("site/pump", {"a": 200, "b": 60})
    until(client.events)
    for name in ("site/pump", "site/#"):
        assert cli("shelve", name, *state).status == 0
    client.send("site/pump", {"a": 200, "b": 5059})
    client.await_samples("site/pump", 2)
    assert cli("shelve", "site/#", "--for", "off", *state).status == 0
    assert cli("status", "--json", *state).json()["streams"][0]["condition"] == "shelved"
    assert len(client.events()) == 1
    assert cli("shelve", "site/pump", "--for", "off", *state).status == 0
    worsened = until(lambda: client.events()[1:])[0]
    assert (worsened["event"], worsened["note"]) == (
        "worsened",
        "b is 5059, above its limit of 100",
    )
