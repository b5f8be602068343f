import contextlib
import json
import math
from unittest import mock

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streams import topics
from streams.config import Config
from streams.config.load import choices
from streams.config.schema import Format
from streams.errors import PayloadError
from streams.payloads import Router
from streams.payloads.limits import MAX_BYTES
from streams.samples import Message
from streams.text import parse_time
from tests.streams.feeds import BIRTH, FEEDS, T, expected, packed, sparkplug


def send(router, topic, payload, arrival=None):
    readings = router.route(Message(topic, packed(payload), arrival))
    return [
        (r.stream, arrival if r.time is None else r.time, r.sample) for r in readings if r.values
    ]


def router(tmp_path=None, text="", **flags):
    if text:
        (tmp_path / "c.toml").write_text(text)
    return Router(Config(tmp_path / "c.toml" if text else None, flags))


@pytest.mark.parametrize("name", FEEDS)
def test_each_format_is_recognised(name):
    assert send(router(), *FEEDS[name][:2]) == expected(name)


@pytest.mark.parametrize(
    ("topic", "payload"),
    [
        *(
            ("a", word)
            for word in (
                b"unavailable",
                b"unknown",
                b"nan",
                b"None",
                b"null",
                b"-inf",
                b"1e999",
                b"offline",
            )
        ),
        ("a", b'{"x": NaN, "y": Infinity}'),
        ("a", {"value": 3, "quality": "bad"}),
        ("zigbee2mqtt/bridge/info", {"x": 1}),
        ("zigbee2mqtt/lamp/set", {"brightness": 1}),
        ("tele/shed/STATE", {"Heap": 25}),
        ("ha/sensor/oven/last_updated", b"2026-05-06T10:20:30+00:00"),
        ("v3/a@ttn/devices/d/join", {"end_device_ids": {}, "join_accept": {"x": 1}}),
    ],
)
def test_what_is_no_reading_gives_none(topic, payload):
    assert send(router(), topic, payload) == []


@pytest.mark.parametrize(
    ("payload", "cause"),
    [
        (b"", "an empty payload"),
        (b"\xff\xfe", "not UTF-8"),
        (b"<hello>", "not a number"),
        (b'{"a": 1', "not valid JSON"),
        ({"note": "hi"}, "no reading"),
        ({"time": "noon", "a": 1}, "unreadable time"),
        ({"name": "m", "fields": {"a": 1}, "tags": 5}, "not laid out as telegraf"),
        (b"[" * 100_000, "nested deeper"),
        (b'{"a":' * 20 + b"1" + b"}" * 20, "nested deeper"),
        (b" " * (MAX_BYTES + 1), "above 1,048,576 bytes"),
        ({"name": "/" * 200, "fields": {"a": 1}}, "100 levels"),
        (list(range(300)), "more than 256 channels"),
        ({"temp \ud83c": 21.5}, "half a character"),
        ({"a": {"\udc00": {"b": 1}}}, "half a character"),
        ({"k" * 500_000: [1] * 100_000}, "above 1,000 characters"),
        (
            [{"bn": "k" * 500_000}, *({"t": t, "v": 1} for t in range(20_000))],
            "above 1,000 characters",
        ),
        (
            {"x": [1] * 2000, "samples": [{"time": T + t, "a": 1} for t in range(2000)]},
            "values in one message",
        ),
        (
            {"x": ["a"] * 2000, "samples": [{"time": T + t, "a": 1} for t in range(2000)]},
            "values in one message",
        ),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_payload_is_named(payload, cause):
    with pytest.raises(PayloadError, match=cause):
        send(router(), "a", payload)


def test_configured_channels_time_and_identity():
    payload = {"meta": {"unit": "u#7", "at": T}, "a": {"x": 1, "y": 2, "rssi": -3}, "b": 4}
    keys = {"channels": "A.*", "ignore": "a.y", "time_key": "meta.at", "stream_key": "meta.unit"}
    assert send(router(**keys), "t", payload) == [("t/u#7", T, {"a.x": 1, "a.rssi": -3})]
    assert topics.publishable("t/u#7") == "t/u%237"


def test_a_time_with_no_zone_is_read_in_the_configured_one():
    ((_, time, _),) = send(router(timezone="Europe/Berlin"), *FEEDS["tasmota"][:2])
    assert time == T - 7200


@pytest.mark.parametrize(
    "text",
    [str(T), str(int(T * 1e3)), str(int(T * 1e6)), str(int(T) * 10**9), "20260506T102030Z", "20260506102030", "2026/05/06 10:20:30",
     "06.05.2026 10:20:30", "May 6, 2026 10:20:30 AM", "Wed, 06 May 2026 10:20:30 GMT", "2026-05-06T11:20:30.000Z+0100", "6-MAY-26 12:20:30 CEST"],
)  # fmt: skip
def test_times(text):
    assert parse_time(text) == T


def test_senml_times_near_zero_are_relative_to_arrival():
    assert send(router(), "s", [{"n": "a", "v": 1, "t": -5}], T) == [("s", T - 5, {"a": 1})]


def test_senml_with_no_time_or_retained_has_none():
    for pack, retained in (([{"n": "a", "v": 1}], False), ([{"n": "a", "v": 1, "t": -5}], True)):
        assert [r.time for r in router().route(Message("s", packed(pack), T, retained))] == [None]


def test_half_an_emoji_in_text_that_is_not_read_does_no_harm():
    assert send(router(), "a", {"name": "boiler \ud83c", "c": 5}) == [("a", None, {"c": 5})]


def test_a_batch_comes_oldest_first_however_it_was_sent():
    batch = [{"time": T + t // 2, "a": t} for t in range(6)]
    assert send(router(), "a", batch[::-1]) == send(router(), "a", batch)
    assert [values["a"] for *_, values in send(router(), "a", batch)] == list(range(6))


def test_keys_are_found_in_any_spelling():
    spelled = router(time_key="AT", stream_key="Meta.Unit", inputs="valve", inputs_from="v")
    send(spelled, "v", {"Valve": 0.4, "meta": {"unit": 7}})
    payload = {"at": T, "meta": {"unit": 7}, "flow": 9}
    assert send(spelled, "t", payload) == [("t/7", T, {"flow": 9, "valve": 0.4})]


def test_sparkplug_devices_are_bounded_and_expire():
    spb = router(max_streams=2)
    assert all(send(spb, f"spBv1.0/mill/DBIRTH/edge/{n}", BIRTH, T + n) for n in (1, 2, 2))
    with pytest.raises(PayloadError, match="more than 2 devices"):
        send(spb, "spBv1.0/mill/DBIRTH/other/3", BIRTH, T + 3)
    spb.expire(before=T + 1.5)
    assert send(spb, "spBv1.0/mill/DBIRTH/other/3", BIRTH, T + 3)
    spb.forget(["spBv1.0/mill/edge/2"])
    kept = {key.rpartition("/")[2]: bool(device) for key, device in spb.changes().items()}
    assert kept == {"1": False, "2": False, "3": True}


def test_sparkplug_reports_by_exception_until_death():
    spb, data = router(), "spBv1.0/mill/DDATA/edge/press"
    change = sparkplug(T + 1, {"alias": 7, "double": 62.0}, {"alias": 8, "old": 1, "int": 9})
    with pytest.raises(PayloadError, match="before its birth"):
        send(spb, data, change)
    send(spb, "spBv1.0/mill/NBIRTH/edge", sparkplug(T, {"name": "bdSeq", "type": 8, "long": 4}))
    send(spb, "spBv1.0/mill/DBIRTH/edge/press", BIRTH)
    assert send(spb, data, change)[-1][1:] == (T + 1, {"Oil/Temp": 62, "Offset": -3})
    assert send(spb, data, sparkplug(T + 2, {"alias": 8, "null": 1}))[0][2] == {"Oil/Temp": 62}
    for session, gone in ((3, []), (4, ["spBv1.0/mill/edge", "spBv1.0/mill/edge/press"])):
        death = Message(
            "spBv1.0/mill/NDEATH/edge", sparkplug(0, {"name": "bdSeq", "long": session}), T
        )
        assert [reading.stream for reading in spb.route(death) if reading.gone] == gone


def test_topics_are_joined_on_a_period_until_they_are_stale(tmp_path):
    joined = router(tmp_path, '[join.boiler]\ntopics = ["heat/+"]\nperiod = "10s"\nstale = "20s"')
    out = send(joined, "heat/in", b"40", T + 1) + send(joined, "heat/out", {"c": 60}, T + 2)
    out += send(joined, "heat/in", b"41", T + 15) + [
        (r.stream, r.time, r.values) for r in joined.tick(T + 60)
    ]
    assert out == [
        ("boiler", T + 10, {"heat/in": 40, "heat/out.c": 60}),
        ("boiler", T + 20, {"heat/in": 41, "heat/out.c": 60}),
        ("boiler", T + 30, {"heat/in": 41}),
    ]


def test_a_joined_zigbee_member_that_repeats_its_value_stays(tmp_path):
    joined = router(tmp_path, '[join.hall]\ntopics = ["zigbee2mqtt/+"]\nperiod = "10s"')
    messages = [(f"zigbee2mqtt/{n}", {"c": c}, T + t) for t in range(1, 300, 10) for n, c in (("a", 5), ("b", t))]  # fmt: skip
    out = [values for message in messages for *_, values in send(joined, *message)]
    assert [values.get("zigbee2mqtt/a.c") for values in out] == [5] * 29


def test_inputs_may_come_on_a_topic_of_their_own():
    fed = router(inputs="valve", inputs_from="plant/valve")
    assert send(fed, "plant/valve", b"0.4") == []
    assert send(fed, "plant/flow", {"flow": 9}) == [("plant/flow", None, {"flow": 9, "valve": 0.4})]


KEYS = "values fields name metrics tags id v t n bn bt Messages Payload Value time quality samples method params end_device_ids uplink_message decoded_payload"
leaves = (
    st.none() | st.booleans() | st.floats() | st.integers(-(10**400), 10**400) | st.text(max_size=4)
)
documents = st.recursive(
    leaves,
    lambda x: (
        st.lists(x, max_size=3) | st.dictionaries(st.sampled_from(KEYS.split()), x, max_size=4)
    ),
)


@st.composite
def damaged_feeds(draw):
    payload = packed(draw(st.sampled_from(list(FEEDS.values())))[1])
    start = draw(st.integers(0, len(payload)))
    return (
        payload[:start] + draw(st.binary(max_size=3)) + payload[start + draw(st.integers(0, 9)) :]
    )


@pytest.mark.parametrize("form", choices(Format))
@settings(max_examples=150)
@given(payload=st.binary() | documents.map(packed) | damaged_feeds())
def test_any_bytes_give_readings_or_our_own_error(form, payload):
    with contextlib.suppress(PayloadError):
        for stream, time, values in send(
            router(format=form), "spBv1.0/g/DBIRTH/n/d" if form == "sparkplug" else "t", payload, T
        ):
            assert stream.encode()
            assert all(map(math.isfinite, [time, *values.values()]))


levels = st.lists(st.sampled_from("ab+"), min_size=1, max_size=3).map("/".join)


@given(st.lists(levels | levels.map("{}/#".format), max_size=4), levels)
def test_pruned_filters_take_what_was_asked_and_no_more(filters, topic):
    topic, pruned = topic.replace("+", "c"), topics.pruned(filters)
    taking = [pattern for pattern in pruned if topics.matches(pattern, topic)]
    assert bool(taking) == any(topics.matches(pattern, topic) for pattern in filters)
    assert set(pruned) <= set(filters)
    assert all(topics.overlap(a, b) for a in taking for b in taking)


LEAVES = st.sampled_from(
    [1.5, -2.0, 3, 0, True, None, "4.5", "on", 10**400, 1e308, math.nan, [1], {}]
)
STAMPS = st.sampled_from([T, T + 1, int(T) + 2, "2026-05-06T10:20:33Z", "10:20", None, [], 1e99])
FLAT = st.fixed_dictionaries(
    {"flow": st.floats(-9, 9) | st.integers(0, 3)},
    optional={"time": STAMPS, "date": st.just("2026-05-06")}
    | dict.fromkeys(["level", "id", "seq", "model", "data", "q"], st.integers(0, 2) | LEAVES),
)


@settings(max_examples=300)
@given(payloads=st.lists(FLAT, min_size=1, max_size=4), repeats=st.integers(2, 5))
def test_the_short_cuts_for_flat_objects_read_as_the_long_way_does(payloads, repeats):
    def read():
        decoder = router()
        for payload in payloads * repeats:
            try:
                yield repr(decoder.route(Message("t", json.dumps(payload).encode(), T)))
            except PayloadError as error:
                yield str(error)

    with mock.patch("streams.payloads.fields._numbers", return_value=None):
        the_long_way = list(read())
    assert list(read()) == the_long_way
