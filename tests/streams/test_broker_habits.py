"""The broker as it says it is, and as it turns out to be."""

import functools
import time

import pytest

from benchmarks import durability, rig
from benchmarks.rig import Aedes, Client, Nats, ServiceThread, until
from streams.mqtt import Delivery, link
from streams.mqtt.embedded import embedded_broker
from streams.service.intake import Receipts
from tests.streams.feeds import T
from tests.streams.scripted import ScriptedBroker
from tests.streams.test_service import samples, story

needs_aedes = pytest.mark.skipif(not rig.AEDES.exists(), reason="`make test` installs aedes")


@pytest.fixture
def state(tmp_path):
    return {"state": str(tmp_path / "state")}


def reconnect(broker, service):
    before = until(lambda: service.status.counts["connections"])
    broker.cut()
    until(lambda: service.status.counts["connections"] > before)


def warned(service, text):
    return until(lambda: [w for w in service.status.overview()["warnings"] if text in w])


@pytest.mark.parametrize(
    "broker",
    [functools.partial(Nats, ack_wait="1s"), pytest.param(Aedes, marks=needs_aedes)],
    ids=["nats-server", "aedes"],
)
@pytest.mark.slow
def test_each_sample_counts_once_across_cut_connections(tmp_path, broker):
    for counts in durability.ordeal(tmp_path, "cut", 4, broker):
        assert (counts["samples"], counts["exit"]) == (counts["sent"], 0)


@needs_aedes
def test_retained_samples_that_were_sent_during_a_stop_count(stack, tmp_path, state):
    broker = stack.enter_context(Aedes(tmp_path))
    client = stack.enter_context(Client(broker.port, "tailfence/#"))
    feed = [{"time": T + t, "a": t} for t in range(15)]
    with ServiceThread(broker.url, topic="t", **state).await_online():
        client.send("t", *feed[:5], retain=True)
        client.await_samples("t", 5)
    client.send("t", *feed[5:], retain=True)
    with ServiceThread(broker.url, topic="t", **state) as service:
        client.await_samples("t", 15)
    assert service.samples("t") == 15


def test_a_receipt_retires_where_the_broker_reuses_packet_ids(stack, running, state):
    broker = stack.enter_context(ScriptedBroker())
    service = running(broker.url, topic="t", protocol="3.1.1", **state)
    for _ in range(4):
        broker.deliver("t", b"21.5", packet_id=1)
    until(lambda: service.samples("t") == 4)
    time.sleep(0.3)  # for the broker's answer to that state
    reconnect(broker, service)
    broker.deliver("t", b"21.5", packet_id=1, dup=True)  # a new one, lost in the cut
    broker.deliver("t", b"21.5", packet_id=1, dup=True)  # the same one: its ack was not confirmed
    broker.deliver("t", b"22", packet_id=1)
    until(lambda: service.samples("t") >= 6)
    assert (service.samples("t"), until(lambda: service.status.counts["redelivered"])) == (6, 1)


def test_an_unconfirmed_receipt_outlasts_any_number_of_later_ones():
    receipts = Receipts([], batch=1)
    for number in range(1, 60_000):
        assert not receipts.is_repeat(Delivery("t", b"1", number, 1, False, False, b""))
        if number % 500 == 1:
            receipts.changes()
            receipts.connect(session_kept=True) if number == 1 else receipts.confirm(number - 499)
            receipts.advance(number + 1)
    again = [receipts.is_repeat(Delivery("t", b"1", n, 1, False, True, b"")) for n in (1, 2)]
    assert again == [True, False]


def test_a_sample_that_the_broker_sends_again_late_is_judged(stack, running, state):
    broker = stack.enter_context(ScriptedBroker())
    service = running(broker.url, topic="t", protocol="3.1.1", **state)
    for t in [*range(5, 40), *range(5)]:
        broker.deliver("t", b'{"time": %d, "a": 1}' % (T + t), packet_id=t + 1, dup=t < 5)
    until(lambda: service.samples("t") == 40)


def test_a_lost_session_and_a_short_one_are_reported(stack, running, state, caplog):
    broker = stack.enter_context(ScriptedBroker(properties=b"\x11" + (3600).to_bytes(4)))
    service = running(broker.url, topic="t", **state)
    reconnect(broker, service)
    assert warned(service, "keeps our session for 60 min")
    assert (
        service.status.counts["sessions_lost"],
        service.status.gauges["session_expiry_seconds"],
    ) == (0, 3600)
    broker.has_session = False
    reconnect(broker, service)
    assert warned(service, "has lost our session")
    assert (service.status.counts["sessions_lost"], caplog.text.count("lost our session")) == (1, 1)


def test_a_broker_that_leaves_mqtt_5_unanswered_gets_3_1_1(stack, running, monkeypatch):
    monkeypatch.setattr(link, "HANDSHAKE", 1.0)
    broker = stack.enter_context(ScriptedBroker())
    reconnect(broker, running(broker.url, topic="t"))
    assert broker.versions == [5, 4, 4]


def test_what_the_brokers_queue_drops_is_counted(mosquitto, stack, state, caplog):
    broker = mosquitto("allow_anonymous true\nmax_queued_messages 100")
    client = stack.enter_context(Client(broker.port))
    feed = [{"seq": t, "a": t % 7} for t in range(400)]
    with ServiceThread(broker.url, topic="t", **state).await_online():
        pass
    client.send("t", *feed[:390])
    with ServiceThread(broker.url, topic="t", **state) as service:
        until(lambda: service.samples("t") >= 100)
        client.send("t", *feed[390:])
        assert warned(service, "lost samples")
    counts = service.status.streams["t"]
    assert (counts["gaps"], counts["samples"] + counts["lost"], counts["lost"] > 200) == (
        1,
        400,
        True,
    )
    assert "lost samples" in caplog.text


@pytest.mark.parametrize(
    ("options", "warning"),
    [
        ("retain_available false", "retains nothing"),
        ("max_qos 0\nretain_available false", "only QoS 0"),
    ],
)
@pytest.mark.parametrize("protocol", ["auto", "3.1.1"])
def test_the_service_works_within_what_the_broker_offers(
    mosquitto, stack, running, state, options, warning, protocol
):
    broker = mosquitto(f"allow_anonymous true\n{options}")
    client = stack.enter_context(Client(broker.port, "tailfence/#"))
    service = running(
        broker.url, topic="t", warmup=50, silent_after="0.5s", protocol=protocol, **state
    )
    client.send("t", *samples(60), *samples(1, 1, 500), qos=0)
    until(lambda: story(client, None) == ["raised", "raised"])
    assert [event["kind"] for event in client.events(None)] == ["anomaly", "silent"]
    assert (client.state("t")["samples"], client.onlines()) == (61, 1)
    assert warned(service, warning)
    until(lambda: service.status.gauges["outbox"] == 0)


def test_filters_that_an_access_list_allows_one_by_one_are_granted(stack, running, caplog):
    allowed = '["plant.>", "plant", "*.temp", "tailfence.>", "$MQTT.>"]'
    users = f"[{{user: u, password: p, permissions: {{subscribe: {{allow: {allowed}}}}}}}]"
    url = stack.enter_context(
        embedded_broker(f"no_auth_user: u\nauthorization {{ users: {users} }}")
    )
    service = running(url, topic=["plant/#", "+/temp"], protocol="3.1.1")
    client = stack.enter_context(Client(int(url.rpartition(":")[2])))
    for topic in ("plant/flow", "home/temp"):
        client.send(topic, 1)
    until(lambda: service.samples("plant/flow") == service.samples("home/temp") == 1)
    assert "refused" not in caplog.text


@pytest.mark.parametrize("kind", ["Mosquitto 5", "Mosquitto 3.1.1", "nats-server 3.1.1"])
def test_filters_that_overlap_are_not_widened_and_a_message_counts_once(
    mosquitto, stack, running, tmp_path, caplog, kind
):
    name, protocol = kind.split()
    broker = mosquitto() if name == "Mosquitto" else stack.enter_context(Nats(tmp_path))
    client = stack.enter_context(Client(broker.port))
    service = running(broker.url, topic=["plant/#", "+/temp", "plant/a"], protocol=protocol)
    assert "watching plant/#, +/temp\n" in caplog.text
    values = range(30) if kind == "Mosquitto 3.1.1" else [21.5] * 30
    for topic in ("home/other", "plant/temp", "home/temp", "plant/a"):
        client.send(topic, *values)
    until(lambda: service.status.totals["samples"] >= 90)
    time.sleep(1)  # for any further copies to show
    assert {name: s["samples"] for name, s in service.status.streams.items()} == dict.fromkeys(
        ["plant/temp", "home/temp", "plant/a"], 30
    )


@pytest.mark.parametrize("piece", [1, 7, 130, 100_000])
def test_packets_are_read_whole_however_they_are_cut_up(running, stack, piece):
    broker = stack.enter_context(ScriptedBroker())
    service = running(broker.url, topic="t", protocol="3.1.1")
    payloads = [b'{"a": %d}' % n + b" " * (n * 37 % 300) for n in range(1, 41)]
    broker.deliver_in_pieces("t", payloads, piece)
    until(lambda: service.samples("t") == len(payloads))
    assert service.status.problems.listed() == []
