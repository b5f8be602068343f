"""Feeds that would hide a fault or raise a false one, if their values were taken as they come."""

import json

import numpy as np
import pytest

from streams.recordings.captures import HEADER, capture_line
from streams.samples import Message
from streams.text import format_time
from tests.streams.feeds import T, packed, sparkplug
from tests.streams.test_payloads import router, send
from tests.streams.test_streams import Plant

NODE = "spBv1.0/depot/{}/edge"
NOISE = np.random.default_rng(0).normal(size=900)


@pytest.fixture
def replay(cli, tmp_path):
    def replay(messages):
        lines = [capture_line(Message(topic, packed(p), at), 1) for topic, p, at in messages]
        (tmp_path / "c.jsonl").write_bytes(json.dumps(HEADER).encode() + b"\n" + b"".join(lines))
        replay.summary = cli("replay", tmp_path / "c.jsonl", "--json").json()
        (stream,) = replay.summary["streams"]
        return stream, [e["sample"] for e in stream["events"] if e["event"] == "raised"]

    return replay


def test_a_load_that_halves_is_told_though_its_unit_changes(replay):
    loads = (1000 + 10 * NOISE - 500 * (np.arange(900) >= 800)).round().tolist()
    payloads = (
        {"value": w / 1000, "unit": "kW"} if w > 999 else {"value": w, "unit": "W"} for w in loads
    )
    assert replay(("fan", p, T + 60 * n) for n, p in enumerate(payloads))[1] == [800]


def test_a_register_that_wraps_hides_no_fault(replay):
    counts = (3 + 2 * NOISE + 100 * (np.arange(900) >= 800)).round() % 65_536
    stream, raised = replay(("t", c / 10, T + 60 * n) for n, c in enumerate(counts.tolist()))
    assert raised == [800]
    assert any("just under 6553.6" in note and "valid" in note for note in stream["notes"])


def test_a_table_of_such_a_register_is_made_signed(cli, tmp_path):
    counts = (3 + 2 * NOISE).round()
    (tmp_path / "t.csv").write_text("temp\n" + "".join(f"{c % 65_536 / 100}\n" for c in counts))
    (stream,) = cli("check", tmp_path / "t.csv", "--json").json()["streams"]
    assert stream["channels"][0]["least"] == counts.min() / 100


@pytest.mark.parametrize(
    ("config", "values", "read"),
    [
        ("", [2, 1, 65535, 65000], [2, 1, -1, -536]),
        ("", [0, 0, 65535], None),
        ("", [215, 216, 65535], None),
        ("", [0.3, 0.2, 655.3, 655.9, 655.1], [0.3, 0.2, -0.06, 655.9, 655.1]),
        ('[streams."t".channel.value]\nvalid = [0, 65535]', [2, 1, 65535], None),
    ],
)
def test_only_a_step_through_0_is_a_wrap(tmp_path, config, values, read):
    feed = router(tmp_path, config)
    assert [send(feed, "t", value)[0][2]["value"] for value in values] == (read or values)


@pytest.mark.parametrize(
    ("clock", "is_kept"),
    [
        (lambda t: t, False),
        (lambda t: 1000 * (t + 7200), False),
        (lambda t: t - T + 946_684_800, False),
        (lambda t: 1.2e9 + 40 * (t - T), True),
        (lambda t: T - 1e6 + 200 * (t - T), True),
    ],
    ids=["right", "local, in ms", "never set", "a counter", "a counter that passes today"],
)
def test_a_value_that_follows_the_time_is_left_out(clock, is_kept):
    feed, times = router(), (T + 600 * np.arange(20)).tolist()
    sent = [send(feed, "t", {"x": clock(t), "temp": 5.5}, t)[0][2] for t in times]
    assert ["x" in values for values in sent] == [False] + [is_kept] * 19
    assert feed.unused() == ({} if is_kept else {"x": "a clock"})


def test_a_clock_stays_out_after_a_restart_unless_it_is_asked_for():
    send(first := router(), "t", {"x": T, "temp": 5.5}, T)
    second = type(first)(first._config, json.loads(json.dumps(first.changes(), default=vars)))
    assert send(second, "t", {"x": 0, "temp": 5.5}, T + 9)[0][2] == {"temp": 5.5}
    assert "x" in send(router(channels="x,temp"), "t", {"x": T, "temp": 5.5}, T)[0][2]


def outage():
    """From sample 700 to 799, with a fault at 750. It is sent after the next birth."""
    temps = (4 + 0.1 * NOISE + 10 * (np.arange(900) // 10 == 75)).tolist()
    for n in [*range(700), 800, *range(700, 800), *range(801, 900)]:
        metric = {"name": "temp", "type": 10, "double": temps[n], "old": int(700 <= n < 800)}
        topic = NODE.format("NBIRTH" if n in (0, 800) else "NDATA")
        yield topic, sparkplug(T + 60 * n, metric), T + 60 * (800 if metric["old"] else n)


def test_a_fault_in_sparkplugs_history_is_told_by_a_replay(replay):
    stream, raised = replay(outage())
    assert (stream["samples"], raised) == (900, [750])
    assert "historical samples" in json.dumps(replay.summary)


def test_it_is_told_live_too_and_nothing_is_lost():
    plant = Plant()
    for topic, payload, arrival in outage():
        plant.wait(arrival - plant.now.wall)
        plant.send(topic, payload, every=0)
    raised = [n["time"] for n, _ in plant.made.announcements if n["event"] == "raised"]
    state = plant.state("spBv1.0/depot/edge")
    assert (raised, state["samples"], state["lost"]) == ([format_time(T + 60 * 750)], 900, 0)


def test_history_leaves_the_present_values_alone():
    def metric(name, value, old=0):
        return {"name": name, "type": 10, "double": value, "old": old}

    send(feed := router(), NODE.format("NBIRTH"), sparkplug(T, metric("a", 1.0), metric("b", 2.0)))
    changes = [(-9, metric("a", 7.0, 1)), (1, metric("b", 3.0)), (-8, metric("b", 8.0, 1))]
    sent = [send(feed, NODE.format("NDATA"), sparkplug(T + t, m))[0][2] for t, m in changes]
    assert sent == [{"a": 7, "b": 2}, {"a": 1, "b": 3}, {"a": 7, "b": 8}]
