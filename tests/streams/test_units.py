"""The units that sources state, and readings whose unit changes."""

import msgspec
import pytest

from streams.samples import Message
from tests.streams.feeds import T, field, packed
from tests.streams.test_exports import read, text  # noqa: F401
from tests.streams.test_payloads import router, send

# fmt: off
STATED = {
    "with the number": ({"a": "21 °C", "b": "1,5"}, {"a": "°C"}),
    "beside a value": ({"value": 950, "unit": "W"}, {"value": "W"}),
    "beside nested values": ({"a": {"v": 1, "uom": "bar"}, "b": {"value": 2}}, {"a": "bar"}),
    "Home Assistant's": ({"state": "5", "unit_of_measurement": "%"}, {"state": "%"}),
    "beside the only reading": ({"power": 5, "unit": "kW"}, {"power": "kW"}),
    "named after its reading": ({"flow": 5, "flow_max": 7, "flow_unit": "l/min"}, {"flow": "l/min"}),
    "Tasmota's": ({"BME": {"Temperature": 5, "Humidity": 6, "SeaPressure": 7}, "TempUnit": "C", "PressureUnit": "hPa"}, {"BME.Temperature": "°C", "BME.SeaPressure": "hPa"}),
    "SenML": ([{"bu": "Cel", "n": "a", "v": 1}, {"n": "b", "u": "V", "v": 2}], {"a": "°C", "b": "V"}),
    "a machine's name": ({"temp": 5, "unit": "kitchen"}, {}),
    "half a character": ({"value": 5, "unit": "\ud800"}, {}),
    "a long text": ({"value": 5, "unit": "W" * 500}, {}),
}
# fmt: on


@pytest.mark.parametrize("name", STATED)
def test_the_units_in_a_payload(name):
    payload, units = STATED[name]
    feed = router()
    assert send(feed, "t", payload)
    assert feed.units("t") == units
    msgspec.json.encode(feed.changes())


def test_the_units_in_a_sparkplug_birth():
    properties = field(9, field(1, "engUnit") + field(2, field(8, "bar")))
    metric = field(1, "oil") + field(4, 10) + properties + field(13, 2.5)
    send(feed := router(), "spBv1.0/mill/NBIRTH/edge", field(1, int(T * 1000)) + field(2, metric))
    assert feed.units("spBv1.0/mill/edge") == {"oil": "bar"}


def test_a_join_has_the_units_of_its_members(tmp_path):
    feed = router(tmp_path, '[join.boiler]\ntopics = ["b/+"]\nperiod = "30s"')
    send(feed, "b/flow", b"5 V", T)
    send(feed, "b/out", {"load": "7 W"}, T)
    assert feed.units("boiler") == {"b/flow": "V", "b/out.load": "W"}


def test_a_unit_in_its_own_key_scales_the_value_and_parts_no_stream():
    feed, watts = router(), [990 + i * 7 % 5 + 15 * (i % 2) for i in range(60)]
    for i, load in enumerate(watts):
        value = {"value": load / 1000, "unit": "kW"} if load > 999 else {"value": load, "unit": "W"}
        assert send(feed, "t", value | {"time": T + i}) == [
            ("t", T + i, {"value": pytest.approx(load)})
        ]


def test_any_other_change_in_such_a_key_is_doubted():
    send(feed := router(), "t", {"value": 5, "unit": "W"})
    (reading,) = feed.route(Message("t", packed({"value": 6, "unit": "V"}), None))
    assert reading.values == {"value": 6}
    assert "value is in V, and was in W" in reading.doubt


@pytest.mark.parametrize(
    "content",
    [
        text("time,a,b\n,°C,[hPa]", "{t},{a},{b}"),
        text("time,a,b", "{t},{a} °C,{b} hPa"),
        text("", '{{"time": {s}, "a": "{a} °C", "b": {{"value": {b}, "unit": "hPa"}}}}'),
    ],
    ids=["a row", "cells", "messages"],
)
def test_the_units_in_a_recording(read, content):  # noqa: F811
    read(content)
    assert read.notes.units_of("rec") == {"a": "°C", "b": "hPa"}
