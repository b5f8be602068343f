"""Payloads of real devices, in which the readings are not simply all the numbers."""

import gzip
import zlib

import pytest

from benchmarks.rig import ServiceThread, until
from streams.errors import PayloadError
from streams.payloads.sparkplug import MissedBirth
from tests.streams.feeds import BIRTH, T, field, sparkplug
from tests.streams.test_payloads import router, send
from tests.streams.test_service import samples
from tests.streams.test_streams import Plant

ISO = "2026-05-06T10:20:30Z"
DEVICE = "spBv1.0/mill/{}/edge/press"

# fmt: off
READINGS = {
    "a unit": ("t", "21.0 °C".encode(), [("t", None, {"value": 21})]),
    "units and a comma": ("t", {"a": "21,5 °C", "b": "45%", "net": "5G"}, [("t", None, {"a": 21.5, "b": 45})]),
    "a time by a weaker hint": ("t", {"created_at": ISO, "t": 5.5}, [("t", T, {"t": 5.5})]),
    "rtl_433": ("r", {"time": ISO, "model": "Acme-TH", "id": 40, "channel": 1, "temperature_C": 5.5, "freq": 433.9}, [("r/Acme-TH/40", T, {"temperature_C": 5.5})]),
    "Domoticz in": ("d", {"idx": 7, "nvalue": 0, "svalue": "21.3;45;1"}, [("d/7", None, {"nvalue": 0, "svalue1": 21.3, "svalue2": 45, "svalue3": 1})]),
    "Domoticz out": ("d", {"Battery": 255, "idx": 7, "unit": 1, "svalue1": "21.3"}, [("d/7", None, {"svalue1": 21.3})]),
    "ThingsBoard": ("g", {"Tank A": [{"ts": T * 1000, "values": {"m": 2}}], "B": [{"ts": T * 1000 + 1000, "values": {"m": 3}}]}, [("g/Tank%20A", T, {"m": 2}), ("g/B", T + 1, {"m": 3})]),
    "ChirpStack": ("c", {"time": ISO, "devAddr": "01234567", "adr": True, "dr": 5, "fCnt": 3, "confirmed": False, "object": {"c": 21}, "rxInfo": [{"channel": 4}], "txInfo": {"frequency": 868.1}}, [("c", T, {"object.c": 21})]),
    "Zigbee2MQTT's device": ("zigbee2mqtt/a", {"c": 5, "device": {"networkAddress": 7, "type": "EndDevice", "model": "1234"}}, [("zigbee2mqtt/a", None, {"c": 5})]),
    "OPC UA with no header time": ("o", {"DataSetWriterId": 2, "Payload": {"set": {"Value": 5, "SourceTimestamp": "2020-01-01T00:00:00Z"}, "is": {"Value": 4, "SourceTimestamp": ISO}}}, [("o/2", T, {"set": 5, "is": 4})]),
    "SenML with several units": ("s", [{"bn": "m", "bt": T, "bu": "%RH", "v": 20}, {"u": "lon", "v": 24.5}, {"u": "lat", "v": 60.5}], [("s/m", T, {"%RH": 20, "lon": 24.5, "lat": 60.5})]),
    "SenML with a time first": ("s", [{"bt": T}, {"n": "a", "v": 1}], [("s", T, {"a": 1})]),
    "SenML with a sum first": ("s", [{"n": "a", "s": 9, "t": T}], [("s", T, {"a": 9})]),
    "rows beside a reading": ("t", {"c": 5.5, "alerts": [{"time": ISO, "code": 3}]}, [("t", None, {"c": 5.5, "alerts.0.code": 3})]),
    **{topic: (topic, b"1", []) for topic in ("cmnd/x/Power", "x/cmnd/POWER", "x/stat/POWER")},
    "Shelly's system": ("hall/status/sys", {"ram_free": 5}, []),
}
# fmt: on


@pytest.mark.parametrize("name", READINGS)
def test_the_readings_in_a_payload(name):
    topic, payload, readings = READINGS[name]
    found = send(router(), topic, payload)
    assert [
        (s, t, {k: v for k, v in x.items() if "time" not in k}) for s, t, x in found
    ] == readings


def test_a_channel_keeps_its_first_unit_also_across_a_restart():
    first = router()
    send(first, "t", b"900 W")
    second = type(first)(first._config, first.changes())
    assert send(second, "t", b"1.2 kW")[0][2] == {"value": 1200}
    with pytest.raises(PayloadError, match="is in V, and was in W"):
        send(second, "t", b"5 V")


def test_sparkplug_data_with_no_type_needs_its_birth():
    spb, change = router(), sparkplug(T + 1, {"name": "Offset", "int": 2**32 - 5})
    with pytest.raises(MissedBirth):
        send(spb, DEVICE.format("DDATA"), change)
    send(spb, DEVICE.format("DBIRTH"), BIRTH)
    assert send(spb, DEVICE.format("DDATA"), change)[0][2]["Offset"] == -5


@pytest.mark.parametrize(
    "pack", [bytes, gzip.compress, zlib.compress, lambda b: zlib.compress(b, wbits=-15)]
)
def test_sparkplug_templates_also_compressed(pack):
    def message(time, head, member, definition=b""):
        body = field(1, time * 1000) + field(2, head + field(18, field(2, member) + definition))
        return body if pack is bytes else field(4, "SPBV1.0_COMPRESSED") + field(5, pack(body))

    spb, now = router(), int(T)
    motor, rpm = field(1, "Motor") + field(2, 4) + field(4, 19), field(1, "rpm") + field(4, 3)
    assert (
        send(spb, DEVICE.format("DBIRTH"), message(now, motor, rpm + field(10, 0), field(5, 1)))
        == []
    )
    assert send(spb, DEVICE.format("DBIRTH"), message(now, motor, rpm + field(10, 7)))[0][2] == {
        "Motor/rpm": 7
    }
    change = message(now + 1, field(2, 4), field(1, "rpm") + field(10, 2**32 - 2))
    assert send(spb, DEVICE.format("DDATA"), change)[0][1:] == (T + 1, {"Motor/rpm": -2})


def test_a_compressed_body_is_bounded():
    bomb = field(4, "SPBV1.0_COMPRESSED") + field(5, gzip.compress(bytes(50 << 20), 1))
    with pytest.raises(PayloadError, match="decompressed"):
        send(router(), DEVICE.format("DBIRTH"), bomb)


@pytest.mark.parametrize(
    "payload",
    [
        lambda t, n: {"sensor": f"w{n}", "c": n + t / 9},
        lambda t, n: {"time": T + t, "where": f"w{n}", "c": n + t / 9},
        lambda t, n: {"DataSetWriterName": f"w{n}", "Payload": {"c": t}},
        lambda t, n: {"PublisherId": f"w{n}", "Messages": [{"Payload": {"c": t}}]},
    ],
)
def test_a_topic_that_carries_several_streams_is_parted(payload):
    plant = Plant()
    plant.send("t", *(payload(t, n) for t in range(20) for n in range(3)), every=0.1)
    assert {n: plant.state(n)["samples"] for n in plant.table.watched} == {
        f"t/w{n}": 20 for n in range(3)
    }


@pytest.mark.parametrize(
    "tag",
    [
        lambda t: {"id": t},
        lambda t: {"id": t % 256},
        lambda t: {"mode": "ab"[t % 2]},
        lambda t: {"sensor": t % 3 + 500},
    ],
)
def test_a_count_a_mode_or_a_reading_parts_nothing(tag):
    plant = Plant(warmup=1000)
    plant.send("t", *(x | tag(t) for t, x in enumerate(samples(600))), every=0.1)
    assert list(plant.table.watched) == ["t"]


def test_a_battery_raises_nothing_and_hides_nothing_unless_it_is_asked_for():
    feed = [
        x | {"battery": 100 - t // 600, "voltage": 3000 - t // 600}
        for t, x in enumerate(samples(700))
    ]
    plant, asked = Plant(), Plant(channels="a,battery")
    plant.send("t", *feed, {"battery": 98}, feed[-1] | {"a": 500})
    asked.send("t", feed[0])
    assert [(n["sample"], n["channels"][0]["name"]) for n, _ in plant.made.announcements] == [
        (700, "a")
    ]
    assert (plant.state("t")["channels"], asked.state("t")["channels"]) == (
        ["a", "b"],
        ["a", "battery"],
    )
    plant.send("store", *({"sun": x["a"], "battery": x["b"]} for x in samples(40)))
    assert plant.state("store")["channels"] == ["sun", "battery"]


@pytest.mark.parametrize(
    ("feed", "note"),
    [
        ([{"unit": 1, "reading": "21.5|45"}] * 40, "the text under 'reading' is dropped"),
        ([{"unit": 1}] * 40, "every channel has been constant"),
        (
            [x["a"] if t % 20 else -127 for t, x in enumerate(samples(70))],
            "-127 in value (4 times)",
        ),
    ],
)
def test_a_live_stream_says_when_it_may_be_misread(feed, note):
    plant = Plant()
    plant.send("t", *feed)
    plant.send("healthy", *samples(70))
    assert (note in " ".join(plant.state("t")["notes"]), plant.state("healthy")["notes"]) == (
        True,
        (),
    )


def test_a_stored_stream_that_is_now_read_otherwise_is_cleared_and_keeps_its_history(
    broker, client, tmp_path
):
    flags = {"topic": "+", "warmup": 50, "state": str(tmp_path / "state")}
    room = [x | {"battery": 100 - 9 * (t == 60)} for t, x in enumerate(samples(61))]
    radio = [
        {"time": T + t, "model": "M", "id": 4, "a": x["a"] + 500 * (t == 60)}
        for t, x in enumerate(room)
    ]
    with ServiceThread(
        broker.url, channels="a,battery", format="json", stream_key="none", **flags
    ).await_online():
        client.send("room", *room)
        client.send("radio", *radio)
        until(lambda: len(client.events()) == 2)
    for _ in range(2):
        with ServiceThread(broker.url, **flags).await_online() as service:
            client.send("radio", radio[0] | {"time": T + 99})
            until(lambda: len(client.events()) == 4 and service.samples("radio/M/4"))
    assert {e["stream"]: e["note"] for e in client.events() if e["event"] == "cleared"} == {
        "room": "no longer read as readings: battery",
        "radio": "it held several streams mixed, and each is now watched apart",
    }
    assert sorted(service.status.streams) == ["radio/M/4", "room"]
    assert (client.state("room")["judged"], client.state("room")["channels"]) == (11, ["a"])
    assert [len(service.status.events[name]) for name in ("room", "radio")] == [2, 2]
