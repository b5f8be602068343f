"""`tailfence run` against a real Mosquitto."""

import json
import re
import signal
import subprocess
import time

import numpy as np
import psutil
import pytest

from benchmarks.rig import TAILFENCE, Client, Process, Proxy, until
from detector.silence import Rhythm
from streams.payloads.sparkplug import payload_type
from streams.service.changes import Announcement, Changes
from streams.service.clock import Moment
from streams.service.publishing import Flood
from tests.detector.signals import process
from tests.streams.feeds import BIRTH, FEEDS, T, expected, packed, sparkplug


def samples(count, seed=0, offset=0):
    return [{"a": a + offset, "b": b} for a, b in process(count, 2, seed).tolist()]


def story(client, kind="anomaly"):
    return [event["event"] for event in client.events(kind)]


def test_a_further_fault_is_told_and_undoes_the_acknowledgement(client, service, cli, tmp_path):
    service("--topic", "plant/#", "--state", tmp_path / "state")
    client.send("plant/pump", *samples(1500), *samples(100, 1, 80))
    until(lambda: client.await_samples("plant/pump", 1600)["active"])
    assert cli("ack", "plant/pump", "--state", tmp_path / "state").status == 0
    until(lambda: client.state("plant/pump")["acknowledged"])
    client.send("plant/pump", *({**x, "b": x["b"] - 90} for x in samples(5, 2, 80)))
    assert not client.await_samples("plant/pump", 1605)["acknowledged"]
    raised, _, worsened = until(lambda: len(client.events()) == 3 and client.events())
    assert (worsened["event"], worsened["incident"]) == ("worsened", raised["incident"])
    assert (worsened["channels"][0]["name"], worsened["note"][:2]) == ("b", "b ")


def test_samples_in_alarms_out(client, service):
    running = service("--solver", "sdp", "--topic", "#")
    client.send("plant/pump", *samples(700))
    until(lambda: client.await_samples("plant/pump", 700)["solver"] == "sdp")
    client.send("plant/pump", *samples(5, 1, 50))
    until(lambda: client.state("plant/pump")["active"])
    client.send("plant/pump", *samples(60, 2))
    state = client.await_samples("plant/pump", 765)
    raised, cleared = client.events()
    assert raised.keys() >= {"id", "incident", "stream", "event", "kind", "time", "q", "threshold"}
    assert (raised["stream"], raised["sample"], raised["q"] > raised["threshold"]) == (
        "plant/pump",
        700,
        True,
    )
    assert raised["channels"][0]["name"] == "a"
    assert (cleared["event"], cleared["incident"]) == ("cleared", raised["incident"])
    assert (state["active"], state["rate"], state["observed_rate"] > 0) == (False, 0.01, True)

    (worker,) = psutil.Process(running.child.pid).children()
    worker.kill()
    client.send("plant/pump", *samples(300, 3))
    until(lambda: client.await_samples("plant/pump", 1065)["solver"] == "sdp")
    (worker,) = psutil.Process(running.child.pid).children()
    assert running.stop() == 0
    assert not worker.is_running()
    until(lambda: client.latest["tailfence/status"] == b"offline")
    assert {topic for topic in client.latest if "/state/" in topic} == {
        "tailfence/state/plant/pump"
    }


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_every_format_and_bad_payloads_beside_them(client, service, protocol):
    client.send("old/news", b"1", retain=True)
    running = service("--topic", "#", "boat/+", "--protocol", protocol, "--log", "json")
    client.send(
        "boat/bilge", *[b"\xff garbage"] * 50, *[b"{"] * 50, {"time": 4.1e9, "x": [[1] * 300]}
    )
    for topic, payload, _ in FEEDS.values():
        client.send(topic, packed(payload))
    readings = [reading for name in FEEDS for reading in expected(name)]
    for stream, *_ in readings:
        own = [values for name, _, values in readings if name == stream]
        state = client.await_samples(stream, len(own))
        assert (state["samples"], state["channels"]) == (len(own), list(own[0]))
    assert len([topic for topic in client.latest if "/state/" in topic]) == len(
        {r[0] for r in readings}
    )
    skipped = [
        line
        for line in map(json.loads, running.output.splitlines())
        if "skipped" in line["message"]
    ]
    assert len(skipped) == 3


def test_live_incidents_are_those_of_replay(broker, client, service, cli, data, stack, tmp_path):
    path, flags = data / "skab/valve1/9.csv", ("--ignore", "anomaly,changepoint")
    service("--topic", "skab/#", "--warmup", 400, *flags)
    command = [
        "mosquitto_sub",
        "-h",
        "127.0.0.1",
        "-p",
        broker.port,
        "-t",
        "tailfence/alarm/#",
        "-t",
        "tailfence/status",
    ]
    shown = stack.enter_context(Process(command, tmp_path / "sub.log"))
    until(lambda: shown.output)
    assert (
        cli("publish", path, "--broker", broker.url, "--topic", "skab/9", "--speed", "max").status
        == 0
    )
    (replayed,) = cli("replay", path, "--warmup", 400, "--json", *flags).json()["streams"]
    client.await_samples("skab/9", replayed["samples"])
    assert replayed["events"]
    assert [(e["event"], e["time"]) for e in client.events(None)] == [
        (e["event"], e["time"]) for e in replayed["events"]
    ]
    until(lambda: '"event":"raised"' in shown.output)


def test_properties_of_mqtt_5_are_skipped(broker, client, service):
    service("--topic", "t")
    publish = [
        "mosquitto_pub",
        "-V",
        "5",
        "-h",
        "127.0.0.1",
        "-p",
        str(broker.port),
        "-t",
        "t",
        "-m",
        '{"a": 1}',
    ]
    subprocess.run([*publish, "-D", "publish", "user-property", "key", "x" * 300], check=True)
    assert client.await_samples("t", 1)["channels"] == ["a"]


def test_absurd_times_are_flagged_and_later_samples_judged(client, service):
    service("--topic", "+", "--warmup", 50)
    times = [*(T + np.arange(100)), 4.1e9, 5.0, *(T + np.arange(100, 120))]
    client.send("t", *({"time": t} | x for t, x in zip(times, samples(122), strict=True)))
    client.send("untimed", [[1, 2]] * 5)
    assert client.await_samples("untimed", 5)["odd_times"] == {}
    state = client.await_samples("t", 122)
    assert (state["judged"], state["odd_times"], client.events()) == (72, {"absurd": 2}, [])


@pytest.mark.slow
def test_silence_is_an_incident_but_our_own_outage_is_not(broker, client, service, stack):
    proxy = stack.enter_context(Proxy(broker.port))
    service("--topic", "+", "--silent-after", "2s", url=proxy.url)
    client.send("t", 1)
    client.await_samples("t", 1)
    proxy.flowing.clear()
    for _ in range(8):
        client.send("t", 1)
        time.sleep(0.5)
    proxy.flowing.set()
    client.await_samples("t", 9)
    assert story(client, "silent") == []
    until(lambda: client.state("t")["active"])
    client.send("t", 1)
    until(lambda: story(client, "silent") == ["raised", "cleared"])


def test_silence_is_judged_by_a_streams_own_period():
    rhythm = Rhythm(seen=0, began=0)
    for arrival in [*range(0, 6000, 300), *np.linspace(5700, 5701, 1000)]:
        rhythm.note(arrival, True, listening_since=0)
    assert rhythm.limit() == pytest.approx(1500, rel=0.02)
    rhythm.note(90_000, True, listening_since=89_000)
    assert rhythm.limit() == pytest.approx(1500, rel=0.02)


def test_an_operator_acknowledges_shelves_and_has_a_stream_relearn(client, service, cli, tmp_path):
    state = ("--state", tmp_path / "state")
    service("--topic", "+", "--no-familiar", *state)
    client.send("tailfence/command", {"command": "relearn", "stream": "t"})
    client.send("t", *samples(600), *samples(5, 1, 50))
    until(client.events)
    assert cli("ack", "t", *state).out == "t: acknowledged\n"
    until(lambda: client.state("t").get("acknowledged"))
    assert re.search(r"\nacknowledged +t +a is \d", cli("status", *state).out)
    assert cli("shelve", "t", "--for", "1h", *state).status == 0
    client.send("t", *samples(60, 2), *samples(5, 3, 50), *samples(60, 4), *samples(5, 5, 50))
    assert client.await_samples("t", 735)["incidents"] == 3
    assert story(client) == ["raised", "acknowledged", "cleared"]
    cli("shelve", "t", "--for", "off", *state)
    cli("relearn", "t", *state)
    until(lambda: client.state("t")["state"] == "warming")
    assert story(client, None)[3:] == ["raised", "cleared", "relearned"]
    refused = cli("ack", "other", *state)
    assert (refused.status, refused.err) == (2, "tailfence: there is no stream 'other'\n")


@pytest.mark.slow
def test_commands_discovery_rebirth_and_limits_when_they_are_turned_on(
    broker, client, service, stack
):
    others = stack.enter_context(Client(broker.port, "homeassistant/#", "spBv1.0/+/NCMD/#"))
    flags = ("--commands", "--home-assistant", "--rebirth", "--max-streams", 2, "--expire", "4s")
    running = service("--topic", "#", *flags)
    client.send("spBv1.0/mill/DDATA/edge/press", sparkplug(T, {"alias": 7, "double": 1.0}))
    (metric,) = (
        payload_type()
        .FromString(until(lambda: others.latest.get("spBv1.0/mill/NCMD/edge")))
        .metrics
    )
    assert (metric.name, metric.boolean_value) == ("Node Control/Rebirth", True)
    client.send("spBv1.0/mill/DBIRTH/edge/press", BIRTH)
    client.send("spBv1.0/mill/DDEATH/edge/press", sparkplug(T))
    for topic in ("second", "third"):
        client.send(topic, 1)
    client.send("tailfence/command", {"command": "shelve", "stream": "second"})
    until(lambda: client.state("second").get("shelved_until"))
    assert story(client, "silent") == ["raised"]
    assert "third: skipped more than 2 streams" in running.output

    def configs():
        return [(topic, json.loads(p)) for topic, p in list(others.heard) if b'"second"' in p]

    topic, config = until(configs)[0]
    assert (config["device_class"], config["state_topic"], config["availability_topic"]) == (
        "problem",
        "tailfence/state/second",
        "tailfence/status",
    )
    client.send("homeassistant/status", b"online")
    until(lambda: len(configs()) == 2)
    until(lambda: others.latest[topic] == client.latest["tailfence/state/second"] == b"")
    assert story(client, "silent") == ["raised", "cleared"]


def test_a_flood_is_summarised_and_nothing_is_hidden(client, service):
    service("--topic", "+", "--warmup", 50)
    for stream in range(12):
        client.send(f"s{stream}", *samples(60), *samples(1, 1, 500))
    flood = json.loads(until(lambda: client.latest.get("tailfence/flood")))
    assert (flood["event"], flood["incidents"] > 10) == ("raised", True)
    until(lambda: len(client.events()) == 12)


def test_a_flood_is_updated_and_ends():
    flood = Flood({}, Moment(T, 0))
    for second in range(11):
        flood.follow(
            Changes([], [Announcement({"event": "raised", "stream": "pump"})]), Moment(T, second)
        )
    notices = [flood.review(Moment(T, now)) for now in (11, 12, 80, 700, 800)]
    assert [notice and notice["event"] for notice in notices] == [
        "raised",
        None,
        "continuing",
        "cleared",
        None,
    ]


@pytest.mark.slow
def test_two_services_give_the_events_of_one(broker, client, service, stack, tmp_path):
    whole = stack.enter_context(Client(broker.port, "whole/#"))
    flags = ("--topic", "plant/#", "--warmup", 100, "--time-key", "t")
    shares = [service(*flags, "--share", share) for share in ("1/2", "2/2")]
    stack.enter_context(
        Process([*shares[0].command[:-2], "--prefix", "whole"], tmp_path / "whole.log")
    )
    until(lambda: whole.latest)
    for stream in range(8):
        feed = [*samples(150, stream), *samples(5, 1, 90), *samples(60, 2)]
        client.send(f"plant/{stream}", *(sample | {"t": t} for t, sample in enumerate(feed)))
    for stream in range(8):
        client.await_samples(f"plant/{stream}", 215)
        until(
            lambda stream=stream: (
                b'"samples":215' in whole.latest.get(f"whole/state/plant/{stream}", b"")
            )
        )

    def alarms(heard):
        bodies = [json.loads(payload) for topic, payload in heard if "/alarm/" in topic]
        return sorted((body["stream"], body["event"], body["sample"]) for body in bodies)

    assert alarms(client.heard) == alarms(whole.heard)
    assert len(alarms(client.heard)) >= 16
    assert all("new stream" in share.output for share in shares)
    shares[0].stop(signal.SIGKILL)
    until(lambda: client.latest["tailfence/status/1-of-2"] == b"offline")
    assert client.latest["tailfence/status/2-of-2"] == b"online"


@pytest.mark.parametrize("name", ["capture.jsonl", "capture.jsonl.gz"])
def test_a_capture_is_recorded_replayed_and_published_without_loss(
    broker, client, cli, stack, tmp_path, name
):
    path, messages = (
        tmp_path / name,
        [(topic, packed(payload)) for topic, payload, _ in FEEDS.values()],
    )
    messages += [("odd bytes", b"\0\xff\n"), ("empty", b"")]
    recorder = stack.enter_context(
        Process(
            [
                *TAILFENCE,
                "record",
                path,
                "--broker",
                broker.url,
                "--topic",
                "#",
                "--count",
                len(messages),
            ],
            tmp_path / "log",
        )
    )
    until(lambda: "connected" in recorder.output)
    for message in messages:
        client.send(*message)
    assert recorder.child.wait(30) == 0
    replayed = cli("replay", path, "--json").json()
    assert {s["stream"] for s in replayed["streams"]} == {
        r[0] for name in FEEDS for r in expected(name)
    }
    listener = stack.enter_context(Client(broker.port, "#"))
    assert cli("publish", path, "--broker", broker.url, "--speed", 50).status == 0
    until(lambda: len(listener.heard) == len(messages))
    assert listener.heard == messages


def test_mosquitto_sub_captures_replay_and_check_reads_a_feed(broker, client, cli, stack, tmp_path):
    forms = {"v": ["-v"], "j": ["-F", "%j"], "J": ["-F", "%J"], "x": ["-F", "%U %t %x"]}
    listen = ["mosquitto_sub", "-h", "127.0.0.1", "-p", broker.port, "-t", "#", "-C", 5]
    subs = [
        stack.enter_context(Process([*listen, *form], tmp_path / name))
        for name, form in forms.items()
    ]
    check = subprocess.Popen(
        [*TAILFENCE, "check", "--broker", broker.url, "--topic", "#", "--duration", "1s"],
        stdout=subprocess.PIPE,
        text=True,
    )
    while any(child.poll() is None for child in [check, *(sub.child for sub in subs)]):
        client.send("lab/tank 1", {"level": 2.5, "rssi": -70})
    out = check.communicate()[0]
    assert "lab/tank 1" in out
    assert "from 2.5 to 2.5" in out
    assert "rssi (metadata)" in out
    for name in forms:
        (stream,) = cli("replay", tmp_path / name, "--json").json()["streams"]
        assert (stream["stream"], stream["samples"], stream["channels"]) == (
            "lab/tank 1",
            5,
            ["level"],
        )
