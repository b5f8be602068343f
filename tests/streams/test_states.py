"""Switches, words and devices' own word: live, in a replay of their capture, and in files."""

import json
import signal
import time
from datetime import UTC, datetime

import numpy as np
import pytest

from benchmarks.rig import until
from streams.named import moment
from streams.recordings.captures import HEADER, capture_line
from streams.samples import Message, Stated
from streams.service.live import LiveStream, StreamTable
from tests.streams.feeds import BIRTH, T, packed, sparkplug
from tests.streams.test_service import samples, story
from tests.streams.test_streams import Plant

MINUTE, HOUR, DAY = 60, 3600, 86_400
MIDNIGHT = -T % DAY


def every(period, end, topic, payload, start=0):
    return [(t, topic, payload(t)) for t in range(int(start), int(end), period)]


def warmth(t):
    return round(21 + np.random.default_rng(int(t)).normal(0, 0.1), 2)


def live(messages, end=0, **flags):
    """Each message has its time, topic and payload, and perhaps that it is retained."""
    plant = Plant(**flags)
    for at, topic, payload, *retained in [*sorted(messages, key=lambda m: m[0]), (end, "end", 5)]:
        while (left := at - plant.now.steady) > 0:
            plant.wait(min(left, HOUR / 2))
        message = Message(topic, packed(payload), plant.now.wall, bool(retained))
        plant.made += plant.judging.take(plant.router.route(message, at), plant.now, 0.0)
    return plant


def outline(notices):
    return sorted(
        (n["stream"], round(moment(n) - T), n["event"], n["measure"] or n["kind"])
        for n in notices
        if n["incident"]
    )


@pytest.fixture
def told(cli, tmp_path):
    """The incidents' events, which a replay of the capture must give as the service does."""

    def run(messages, end=0):
        end = max(end, *(m[0] + 1 for m in messages))
        ordered = [*sorted(messages, key=lambda m: m[0]), (end, "end", 5)]
        lines = (
            capture_line(Message(topic, packed(p), T + at, bool(r)), 1)
            for at, topic, p, *r in ordered
        )
        (capture := tmp_path / "c.jsonl").write_bytes(packed(HEADER) + b"\n" + b"".join(lines))
        assert cli("replay", capture, "--events", tmp_path / "e.jsonl").status == 0
        replayed = list(map(json.loads, (tmp_path / "e.jsonl").read_text().splitlines()))
        heard = [notice for notice, _ in live(messages, end).made.announcements]
        assert outline(heard) == outline(replayed)
        assert sorted(n["note"] or "" for n in heard) == sorted(n["note"] or "" for n in replayed)
        return outline(heard)

    return run


@pytest.mark.parametrize(
    ("topic", "well", "ill"),
    [
        ("cellar/binary_sensor/leak/state", b"OFF", b"ON"),
        ("robot/status", b"docked", b"error"),
        ("gate", b"closed", b"jammed"),
        ("zigbee2mqtt/cellar", {"battery": 90, "water_leak": False}, {"battery": 90, "water_leak": True}),
        ("zigbee2mqtt/hall", {"humidity": 40, "battery_low": False}, {"humidity": 40, "battery_low": True}),
        ("oven", {"unit": "C", "heat": {"error": None, "top": 50}}, {"unit": "C", "heat": {"error": "Door open", "top": 50}}),
        ("telegraf", b'pump mode="auto"', b'pump mode="tripped"'),
        ("senml", [{"n": "valve", "vs": "shut"}], [{"n": "valve", "vs": "stuck"}]),
    ],
)  # fmt: skip
def test_a_state_never_seen_is_told_at_once_in_any_format(told, topic, well, ill):
    events = told([(0, topic, well), (2 * DAY, topic, ill), (2 * DAY + HOUR, topic, well)], 3 * DAY)
    assert [event[1:] for event in events] == [
        (2 * DAY, "raised", "state"),
        (2 * DAY + HOUR + 310, "cleared", "state"),
    ]


@pytest.mark.parametrize(
    ("topic", "well", "ill", "times"),
    [
        ("cellar/leak/state", b"OFF", b"ON", 5),
        ("kitchen", {"smoke": "clear"}, {"smoke": "detected"}, 5),
        ("zigbee2mqtt/cellar", {"water_leak": False}, {"water_leak": True}, 5),
        ("hall/light/state", b"OFF", b"ON", 0),
    ],
)
def test_a_hazard_is_told_however_early_and_often_it_comes(told, topic, well, ill, times):
    starts = [5, 1800, 2 * HOUR, DAY, 2 * DAY]
    messages = [(t + after, topic, p) for t in starts for after, p in ((0, ill), (600, well))]
    events = [e for e in told([(0, topic, well), *messages], 2 * DAY + HOUR) if e[3] == "state"]
    assert [e[1] for e in events if e[2] == "raised"] == starts[:times]
    assert [e[1] for e in events if e[2] == "cleared"] == [t + 910 for t in starts[:times]]


def test_a_sparkplug_metric_may_be_a_word(told):
    def mode(at, word):
        return sparkplug(T + at, {"name": "Mode", "type": 12, "text": word})

    topic = "spBv1.0/mill/%s/edge/press"
    events = told(
        [(0, topic % "DBIRTH", mode(0, "run")), (DAY, topic % "DDATA", mode(DAY, "fault"))]
    )
    assert events == [("spBv1.0/mill/edge/press", DAY, "raised", "state")]


def door(days):
    rng = np.random.default_rng(0)
    opened = np.cumsum(rng.uniform(0.5, 1.5, days * 24) * HOUR).round().tolist()
    return [
        (at + held, "door", word)
        for at in opened
        for held, word in ((0, b"ON"), (round(rng.uniform(10, 40)), b"OFF"))
    ]


def test_a_door_left_open_is_told_once_with_no_message(told):
    *messages, (shut, *_) = door(5)
    (last,) = (event for event in told(messages, shut + DAY) if event[1] > 2 * DAY)
    assert (last[2:], 0 < last[1] - shut < 5 * MINUTE) == (("raised", "stay"), True)


def test_states_that_come_in_batches_are_not_taken_to_hold_beyond_them():
    def batch(end):
        return [{"time": T + t, "door": t % 600 == 0} for t in range(end - HOUR + 60, end + 1, 60)]

    plant = live(every(HOUR, 2 * DAY, "t", batch), 2 * DAY)
    assert max((moment(n) - T for n, _ in plant.made.announcements), default=0) < 3 * HOUR


@pytest.mark.parametrize("retained", [True, False], ids=["retained", "expired"])
def test_a_state_is_known_though_it_is_no_stream(told, retained):
    first = (0, "leak", b"OFF", True) if retained else (0, "leak", b"OFF")
    messages = [first, (40 * DAY, "leak", b"ON")]
    assert "leak" not in live([first], 35 * DAY).table.watched
    assert told(messages) == [("leak", 40 * DAY, "raised", "state")]


def test_a_retained_state_tells_of_a_change_that_was_missed(told):
    messages = [(0, "leak", b"OFF"), (DAY, "leak", b"OFF", True), (2 * DAY, "leak", b"ON", True)]
    assert told(messages) == [("leak", 2 * DAY, "raised", "state")]


def test_our_own_outage_is_no_stay_but_the_stream_grows_older_in_it():
    *messages, (shut, *_) = door(5)
    plant = live([(0, "leak", b"OFF"), *messages], shut - 5)
    before, back = len(plant.made.announcements), plant.now.after(3 * HOUR)
    for topic, word in (("door", b"OFF"), ("leak", b"ON")):
        readings = plant.router.route(Message(topic, word, back.wall))
        plant.made += plant.judging.take(readings, back, back.steady - 1)
    assert [(n["stream"], n["event"]) for n, _ in plant.made.announcements[before:]] == [
        ("leak", "raised")
    ]


def test_a_word_on_a_topic_of_numbers_is_counted_and_no_sample():
    plant = live([(0, "t", 21.5), (1, "t", b"oops"), (2, "t", 21.6)])
    assert (plant.state("t")["samples"], plant.causes()) == (
        2,
        {"a word where there have been numbers"},
    )


def test_the_same_words_are_no_sign_that_the_numbers_are_there(told):
    messages = every(
        60, 3 * HOUR, "t", lambda t: {"mode": "eco", "a": warmth(t) if t < HOUR else None}
    )
    assert [event[2:] for event in told(messages)] == [("raised", "silent")]


def test_a_stored_stream_gains_its_states_and_keeps_its_model_and_its_channels():
    plant, rows = Plant(), samples(3000)
    plant.send("t", *rows[:1000], every=60)
    plant.table.watched["t"] = stream = LiveStream.from_bytes(plant.table.watched["t"].to_bytes())
    stream.reconfigure(plant.table.config_of(stream), Stated, plant.now)
    plant.send(
        "t",
        *({"mode": "run", "battery_low": n > 1900} | x for n, x in enumerate(rows[1000:])),
        every=60,
    )
    state, notices = plant.state("t"), [notice for notice, _ in plant.made.announcements]
    assert (state["channels"], state["states"]) == (
        ["a", "b"],
        {"mode": "run", "battery_low": "on"},
    )
    assert [(n["event"], n["channels"][0]["name"]) for n in notices] == [("raised", "battery_low")]


WILLS = {
    "Tasmota": ("tele/plug/SENSOR", "tele/plug/LWT", b"Online", b"Offline"),
    "Tasmota, by another FullTopic": ("home/plug/tele/SENSOR", "home/plug/tele/LWT", b"Online", b"Offline"),
    "Zigbee2MQTT": ("zigbee2mqtt/hall/lamp", "zigbee2mqtt/hall/lamp/availability", {"state": "online"}, {"state": "offline"}),
    "Zigbee2MQTT, legacy": ("zigbee2mqtt/lamp", "zigbee2mqtt/lamp/availability", b"online", b"offline"),
    "Zigbee2MQTT's bridge": ("zigbee2mqtt/lamp", "zigbee2mqtt/bridge/state", {"state": "online"}, {"state": "offline"}),
    "ESPHome": ("pond/sensor/depth/state", "pond/status", b"online", b"offline"),
    "Shelly Gen1": ("shellies/plug-1/relay/0/power", "shellies/plug-1/online", b"true", b"false"),
    "Shelly Gen2": ("boiler/status/temperature:0", "boiler/online", b"true", b"false"),
}  # fmt: skip


@pytest.mark.parametrize("device", WILLS)
def test_a_last_will_is_one_incident_at_once(told, device):
    topic, will, online, offline = WILLS[device]
    messages = [(0, will, online, True), *every(300, 3 * HOUR, topic, lambda t: {"a": warmth(t)})]
    messages += every(300, 9 * HOUR, "x" + topic, warmth)
    messages += [
        (3 * HOUR, will, offline),
        (4 * HOUR, will, offline, True),
        (8.9 * HOUR, will, online),
    ]
    assert told(messages) == [
        (topic, 3 * HOUR, "raised", "silent"),
        (topic, 8.9 * HOUR, "cleared", "silent"),
    ]


def test_a_sparkplug_death_is_told_in_a_replay_too(told):
    topic = "spBv1.0/mill/%s/edge/press"
    messages = [(0, topic % "DBIRTH", BIRTH), (DAY, topic % "DDEATH", sparkplug(T + DAY))]
    assert told(messages, 3 * DAY) == [("spBv1.0/mill/edge/press", DAY, "raised", "silent")]


def test_a_will_after_the_silence_is_no_second_incident(told):
    messages = [*every(10, 600, "tele/p/SENSOR", warmth), (900, "tele/p/LWT", b"Offline")]
    assert told(messages, HOUR) == [("tele/p/SENSOR", 640, "raised", "silent")]


def test_a_device_that_sends_nothing_but_its_will_is_told_on_that_topic(told):
    messages = [(0, "tele/old/LWT", b"Offline", True), (0, "tele/p/LWT", b"Online")]
    messages += [(60, "tele/p/LWT", b"Offline"), (90, "tele/p/LWT", b"Online")]
    assert told(messages) == [
        ("tele/p/LWT", 60, "raised", "silent"),
        ("tele/p/LWT", 90, "cleared", "silent"),
    ]


def test_deep_sleep_is_no_incident_until_the_device_does_not_wake(told):
    wakings = range(0, DAY, 900)
    messages = [
        (at + n, *each)
        for at in wakings
        for n, each in enumerate(
            [
                ("soil/status", b"online"),
                ("soil/sensor/m/state", warmth(at)),
                ("soil/status", b"offline"),
            ]
        )
    ]
    raised = [at for _, at, event, _ in told(messages, 2 * DAY) if event == "raised"]
    assert raised[:-1] == [2, 902]
    assert DAY < raised[-1] < DAY + 2 * HOUR


@pytest.mark.parametrize("has_will", [False, True])
def test_an_inverter_sleeps_in_peace_and_is_told_the_morning_that_it_does_not_wake(told, has_will):
    messages = []
    for dawn in (MIDNIGHT + 6 * HOUR + DAY * day for day in range(8)):
        messages += every(600, dawn + 12 * HOUR, "pv/power", warmth, dawn)
        messages += [
            (dawn - 5, "pv/status", b"online"),
            (dawn + 12 * HOUR, "pv/status", b"offline"),
        ] * has_will
    events = told(messages, MIDNIGHT + 9 * DAY)
    raised = [(at - MIDNIGHT) / DAY for _, at, *what in events if what == ["raised", "silent"]]
    assert [int(day) for day in raised] == [0, 1, 8]
    assert 6 < raised[-1] % 1 * 24 < 9


@pytest.mark.parametrize(
    "unset",
    [
        lambda t: f"1970-01-01T00:{t // 300 % 60:02}:20",
        lambda t: t % 3600,
        lambda t: 946_684_800 + t,
    ],
)
def test_while_a_clock_is_unset_events_are_dated_by_their_arrival(told, unset):
    def payload(t):
        stamp = datetime.fromtimestamp(T + t, UTC).isoformat() if t < 2 * DAY else unset(t)
        return {"Time": stamp, "a": warmth(t) + 9 * (t >= 2 * DAY + HOUR / 2)}

    assert told(every(300, 2 * DAY + HOUR, "t", payload)) == [
        ("t", 2 * DAY + HOUR / 2, "raised", "q")
    ]


def test_idle_streams_are_not_looked_at(monkeypatch):
    plant = live([(0, f"leak/{n}", b"OFF") for n in range(300)], 5)
    looks = []
    monkeypatch.setattr(StreamTable, "_due", lambda *arguments: looks.append(arguments) or np.inf)
    for _ in range(100):
        plant.wait(HOUR)
    assert len(looks) <= 1  # the stream that marks the end


def stamp(at):
    return datetime.fromtimestamp(T + at, UTC).isoformat()


@pytest.mark.parametrize("long", [False, True])
def test_words_in_a_table_are_states(cli, tmp_path, long):
    rows = [
        (stamp(600 * n), warmth(n), "E42" if n == 400 else "idle", f"job {n} of {n + 5}")
        for n in range(450)
    ]
    lines = ["time,warmth,mode,title", *(",".join(map(str, row)) for row in rows)]
    if long:
        lines = [
            "entity_id,state,last_changed",
            *(
                f"{name},{row[j]},{row[0]}"
                for j, name in ((1, "warmth"), (2, "mode"))
                for row in rows
            ),
        ]
    (tmp_path / "t.csv").write_text("\n".join(lines))
    summary = cli("replay", tmp_path / "t.csv", "--json").json()
    (raised,) = (e for s in summary["streams"] for e in s["events"] if e["event"] == "raised")
    assert (moment(raised) - T, "is E42" in raised["note"]) == (600 * 400, True)
    assert summary["files"][0]["unused"] == ({} if long else {"title": "text"})
    assert "words, such as idle, E42" in cli("check", tmp_path / "t.csv").out


@pytest.mark.parametrize(
    "spellings",
    [
        ("Türe zu", "Tu\u0308re\xa0zu", "Türe\tzu\0"),
        ("बंद",),
        ("✅ ready",),
        ("idle", "<b>idle</b>"),
    ],
)
def test_a_state_is_the_same_however_it_is_saved_and_an_odd_cell_is_missing(
    cli, tmp_path, spellings
):
    modes = [spellings[0]] * 200 + [*spellings, "Off, no water!"]
    lines = (f'{stamp(600 * n)},{warmth(n)},"{mode}"' for n, mode in enumerate(modes))
    (tmp_path / "t.csv").write_text("\n".join(["time,warmth,mode", *lines]))
    (stream,) = cli("replay", tmp_path / "t.csv", "--json").json()["streams"]
    assert [event["note"][:22] for event in stream["events"]] == ["mode is Off, no water!"]


@pytest.mark.parametrize("killed", [False, True])
@pytest.mark.slow
def test_what_falls_due_with_no_message_is_published_once(client, service, tmp_path, killed):
    running = service("--topic", "door", "--state", tmp_path / "state")
    now = time.time()
    client.send("door", *({"time": now - 1.5 * n, "open": n % 2 == 0} for n in range(300, -1, -1)))
    client.await_samples("door", 301)
    if killed:
        running.stop(signal.SIGKILL)
        assert story(client, None) == []
        running.start()
    (raised,) = until(client.events)
    assert (raised["measure"], raised["note"][:20]) == ("stay", "open has been on for")
    running.stop(signal.SIGKILL)
    running.start()
    client.send("door", {"time": time.time(), "open": True})
    assert client.await_samples("door", 302)["states"] == {"open": "on"}
    assert story(client, None) == ["raised"]
