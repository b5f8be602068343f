"""Nothing that comes in, and nothing that the broker dislikes, stops the other streams."""

import json

import pytest

from benchmarks.rig import Client, Nats, ServiceThread, until
from streams.service.live import LiveStream
from streams.service.publishing import holds
from tests.streams import fuzz
from tests.streams.feeds import T, sparkplug
from tests.streams.test_service import samples, story


def wide(count, offset=0):
    feeds = [samples(count, seed, offset) for seed in range(15)]
    return [
        {f"{key}{n}": x[key] for n, x in enumerate(row) for key in "ab"}
        for row in zip(*feeds, strict=True)
    ]


def causes(service):
    return {problem["cause"] for problem in service.status.overview()["problems"]}


@pytest.mark.usefixtures("mosquitto")
@pytest.mark.slow
def test_mutated_payloads_through_the_whole_path(tmp_path):
    outcome = fuzz.fuzz(tmp_path, messages=6000, kills=1, seed=0)
    assert (outcome["counted"], outcome["faults"]) == (outcome["sent"], [])
    assert (outcome["healthy"], outcome["exit"], outcome["incidents"] > 0) == (True, 0, True)


def test_half_an_emoji_and_a_wild_sparkplug_session_are_only_counted(broker, client, tmp_path):
    session = {"name": "bdSeq", "type": 8, "long": 2**64 - 1, "int": 1}
    for count in (1, 2):
        with ServiceThread(
            broker.url, topic="#", state=str(tmp_path / "state")
        ).await_online() as service:
            client.send("t", {"temp \ud83c": 21.5}, {"time": "\ud83c", "temp": 1}, {"temp": 21.5})
            client.send(
                "spBv1.0/mill/NBIRTH/edge",
                sparkplug(T + count, session, {"name": "a", "type": 10, "double": 1.0}),
            )
            for stream in ("t", "spBv1.0/mill/edge"):
                assert client.await_samples(stream, count)["samples"] == count
            assert causes(service) == {"a name with half a character in it", "unreadable time"}
            assert json.dumps(service.status.overview(), ensure_ascii=False).encode()


def test_a_stream_that_can_not_be_stored_is_set_aside(
    broker, client, running, monkeypatch, tmp_path
):
    dump = LiveStream.to_bytes
    monkeypatch.setattr(LiveStream, "to_bytes", lambda s: 1 / 0 if s.name == "bad" else dump(s))
    service = running(broker.url, topic="+", state=str(tmp_path / "state"))
    for name in ("bad", "good"):
        client.send(name, *range(10))
    (aside,) = until(lambda: service.status.overview()["set_aside"])
    assert (aside["stream"], "could not be stored" in aside["reason"]) == ("bad", True)
    assert client.await_samples("good", 10)["samples"] == 10


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_an_alarm_that_is_too_big_for_the_broker_is_shortened(mosquitto, stack, running, protocol):
    broker = mosquitto("allow_anonymous true\nmax_packet_size 2000")
    client = stack.enter_context(Client(broker.port, "tailfence/#"))
    service = running(broker.url, topic="+", warmup=200, protocol=protocol, familiar=False)
    client.send("wide", *wide(250))
    client.send("slim", *samples(250))
    client.await_samples("slim", 250)
    client.send("wide", *wide(1, 500))
    (big,) = until(client.events)
    assert len(big["channels"]) + big["channels_omitted"] == 30
    assert big["channels"][0]["name"][0] == "a"
    client.send("slim", *samples(1, 1, 500))
    until(lambda: len(client.events()) == 2)
    until(lambda: "a message was shortened to fit the broker" in causes(service))
    assert client.onlines() == (1 if protocol == "5" else 3)


def test_a_topic_that_the_broker_hangs_up_on_is_set_aside(stack, running, tmp_path, monkeypatch):
    monkeypatch.setattr(holds, "FIRST_HOLD", 600)
    (tmp_path / "c.toml").write_text('[join."boiler room"]\ntopics = ["heat/+"]\nperiod = "1s"')
    broker = stack.enter_context(Nats(tmp_path))
    client = stack.enter_context(Client(broker.port, "tailfence/#"))
    flags = {"topic": "pump", "protocol": "3.1.1", "warmup": 50, "state": str(tmp_path / "state")}
    service = running(broker.url, tmp_path / "c.toml", **flags)
    client.send("heat/in", 40)
    (aside,) = until(lambda: service.status.overview()["set_aside"])
    assert (aside["stream"], "hangs up" in aside["reason"]) == ("boiler room", True)
    client.send("pump", *samples(60), *samples(1, 1, 500))
    until(lambda: story(client) == ["raised"])
    until(lambda: service.samples("boiler room") > 1)
    assert service.status.counts["connections"] <= 4


def test_a_held_topic_is_tried_again_ever_more_rarely():
    held, tried, now = holds.Holds(), [], 0.0
    held.taken(holds.Sent("other", "", 0, 900, now))
    while now < 86_400:
        if not held.is_held("t"):
            tried.append(now)
            if held.culprit([holds.Sent("t", "pump", 1, 500, now)], now):
                held.hold("t", "pump", "it hangs up", now)
        now += 10
        held.ended(now)
    assert tried[:6] == [0, 10, 20, 60, 220, 860]
    assert len(tried) < 12
    held.ended(1e9)
    held.taken(holds.Sent("t", "pump", 1, 500, now))
    assert (held.reasons, held.is_suspect("t")) == ({}, False)
