"""Sentences and priorities, and a rehearsal of the messages, by `replay`."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from detector import Detector
from detector.detector import HostedDetector
from detector.wording import Caption
from streams.named.titles import title_of

T, DAY = 1_767_225_600, 1440
NOISE = np.random.default_rng(0).normal(size=20 * DAY)


@pytest.fixture
def replay(cli, tmp_path):
    """Payloads by topic, one a minute. Returns the events of incidents, and the messages."""

    def run(feeds, config="", *flags):
        lines = [{"format": "tailfence-capture", "version": 1}]
        for minute in range(max(map(len, feeds.values()))):
            for topic in (topic for topic in feeds if minute < len(feeds[topic])):
                payload = feeds[topic][minute]
                payload = payload if isinstance(payload, str) else json.dumps(payload)
                lines.append(
                    {
                        "time": T + 60 * minute,
                        "topic": topic,
                        "qos": 1,
                        "retain": False,
                        "payload": payload,
                    }
                )
        capture, events, messages, path = (tmp_path / n for n in ("c.jsonl", "e", "m", "c.toml"))
        capture.write_text("".join(json.dumps(line) + "\n" for line in lines))
        path.write_text(config)
        done = cli(
            "replay",
            capture,
            "--config",
            path,
            "--events",
            events,
            "--notifications",
            messages,
            *flags,
        )
        assert done.status == 0, done.err
        events, messages = (
            list(map(json.loads, p.read_text().splitlines())) for p in (events, messages)
        )
        return [event for event in events if event["incident"]], messages

    return run


def freezer(warm_for):
    values = -18.5 + np.sin(np.arange(4 * DAY + warm_for) / 9) + 0.1 * NOISE[: 4 * DAY + warm_for]
    values[4 * DAY :] += 36 * (1 - np.exp(-np.arange(warm_for) / 150))
    return values.round(1).tolist()


def test_a_dead_freezer_turns_critical_and_its_reminders_have_the_present_value(replay):
    config = '[streams."shop/#"]\ntitle = "Freezer"\nunit = "°C"'
    events, messages = replay({"shop/t1/state": freezer(DAY)}, config)
    assert [(e["event"], e["priority"]) for e in events[-2:]] == [
        ("raised", "warning"),
        ("worsened", "critical"),
    ]
    assert events[-1]["note"].startswith("Freezer is -1")
    assert " °C and rising, for " in events[-1]["note"]
    assert "min; it is usually -19." in events[-1]["note"]
    *_, first, second = messages
    assert first["title"].startswith("Reminder: Freezer is 1")
    assert (second["title"][:23], second["priority"], second["type"]) in [
        (f"Reminder: Freezer is {n}", "critical", "failure") for n in (16, 17, 18)
    ]
    assert second["streams"] == ["shop/t1/state"]
    assert not any(
        "Reminder" in m["title"] for m in replay({"a": freezer(DAY)}, "", "--remind", "never")[1]
    )


def test_a_bare_number_has_its_topics_telling_level_its_unit_and_its_own_digits(replay):
    watts = [f"{value:.1f} W" for value in 400 + 3 * NOISE[:900]]
    watts[800:820] = ["611.9 W"] * 20
    (raised, cleared), _ = replay({"ha/sensor/pump_power/state": watts})
    assert raised["note"].startswith("pump power is 611.9 W; it is usually 3")
    assert cleared["note"].startswith("pump power is back at ")
    assert (cleared["note"].endswith("; at worst it was 611.9 W"), raised["title"]) == (
        True,
        "pump power",
    )


def test_a_pump_that_stops_is_told_by_its_state_as_its_device_spells_that(replay):
    running = (np.arange(8 * DAY) % 90 < 60) & (np.arange(8 * DAY) < 7 * DAY)
    payloads = [
        {
            "state": "ON" if on else "OFF",
            "flow": round(on * (40 + n), 1),
            "pressure": round(3.1 + on * 0.3 + 0.02 * n, 2),
        }
        for on, n in zip(running.tolist(), NOISE.tolist(), strict=False)
    ]
    _, messages = replay({"plant/pump": payloads})
    first = next(message for message in messages if message["time"] > "2026-01-08")
    assert first["title"].startswith(
        ("pump: state has been OFF for", "pump: flow has been near 0 for")
    )
    assert "state has been OFF" in first["body"]


@pytest.mark.parametrize("flags", [(), ("--no-familiar",)])
def test_a_large_total_is_told_by_its_rise(replay, flags):
    rises = 1.5 + 0.05 * NOISE[:1500]
    rises[1400:] *= 2
    events, _ = replay({"meter/wh": (790_000 + np.cumsum(rises)).round(1).tolist()}, "", *flags)
    assert events[0]["note"].startswith(
        ("the rise of meter wh in 60 s is 3", "the rise of meter wh in 60 s is 2.9")
    )


def test_a_stream_that_nobody_hears_of_is_left_out_and_a_file_needs_dates(replay, cli, tmp_path):
    config = '[streams."lab/#"]\nnotify = []\n[streams."#".channel.value]\nhigh = 1'
    _, messages = replay({"lab/a": [0, 2], "shop/a": [0, 2]}, config)
    assert [message["streams"] for message in messages] == [["shop/a"]]
    (tmp_path / "x.csv").write_text("a\n1\n2\n")
    done = cli("replay", tmp_path / "x.csv", "--notifications", tmp_path / "m")
    assert (done.status, "needs a recording with dates" in done.err) == (2, True)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('notify_rate = "often"', "notify_rate must be like 5/day"),
        ('notify_rate = "0/day"\ndigest = "never"', "notify_rate must be"),
        ('digest = "25:00"', "digest must be a time of day"),
        ('remind = "0s"', "remind must be a duration"),
        ('[streams."a"]\ndigest = "09:00"', "put them beside its notify"),
    ],
)
def test_a_bad_setting_of_messages_is_named(cli, tmp_path, text, cause):
    (tmp_path / "c.toml").write_text(text)
    done = cli("check", tmp_path / "c.toml")
    assert (done.status, cause in done.err) == (2, True)


def priorities(values):
    events = Detector(["a"]).process_many(values[:, None], T + 60 * np.arange(len(values))).events
    return [event.priority for event in events if event.event in ("raised", "worsened")]


def test_what_is_gross_is_critical_but_not_in_the_first_days_nor_a_first_start():
    def with_fault(values, at, size):
        return values + size * (abs(np.arange(len(values)) - at) < 15)

    steady, idle = 50 + NOISE[: 4 * DAY], np.round(abs(NOISE[: 4 * DAY]) / 2)
    assert priorities(with_fault(steady, 3 * DAY, 60))[-1] == "critical"
    assert set(priorities(with_fault(steady, 3 * DAY, 7))) == {"warning"}
    assert set(priorities(with_fault(steady, 900, 60))) == {"warning"}
    assert set(priorities(with_fault(idle, 3 * DAY, 2000))) == {"warning"}

    early_peak, wild = with_fault(steady, 900, 60), with_fault(steady, 900, 65_535)
    assert set(priorities(with_fault(early_peak, 3 * DAY, 70))) == {"warning"}
    assert priorities(with_fault(early_peak, 3 * DAY, 200))[-1] == "critical"
    assert priorities(with_fault(wild, 3 * DAY, 60))[-1] == "critical"
    twice = with_fault(with_fault(steady, int(2.5 * DAY), 60), int(3.5 * DAY), 60)
    assert priorities(twice).count("critical") == 2


def test_a_meter_that_is_set_back_is_no_more_than_a_warning():
    total = 1e6 + np.cumsum(5 + NOISE[: 4 * DAY].clip(-4))
    total[3 * DAY :] -= 50_000
    assert set(priorities(total)) == {"warning"}


def test_lengths_are_times_in_the_warm_up_too():
    values = 50 + NOISE[:400]
    values[350:] += 500
    (detector := HostedDetector(["level"])).process_many(values[:, None], 3600.0 * np.arange(400))
    assert ", for 2.08 days" in detector.note


def test_a_leak_is_critical_at_once(replay):
    events, messages = replay({"cellar/water_leak": ["OFF"] * 5 + ["ON"]})
    assert (events[0]["priority"], messages[0]["title"]) == ("critical", "water leak is ON")


@pytest.mark.parametrize(
    ("stream", "title"),
    [
        ("tele/washer/SENSOR", "washer"),
        ("zigbee2mqtt/Living room", "Living room"),
        ("site/boiler/flow/2", "boiler flow 2"),
        ("state", "state"),
    ],
)
def test_a_title_is_the_level_that_tells(stream, title):
    assert title_of(stream) == title


@given(st.integers(-(10**6), 10**6), st.integers(0, 5), st.booleans())
def test_a_reading_is_shown_as_its_sensor_sent_it(digits, decimals, is_narrow):
    sent = f"{digits / 10**decimals:.{decimals}f}"
    value = float(np.float32(sent)) if is_narrow else float(sent)
    assert float(Caption("").with_digits_of([value], np.nan).number(value)) == float(sent)


@given(st.lists(st.floats(), max_size=5), st.floats(), st.floats())
def test_any_number_can_be_shown(readings, span, value):
    assert len(Caption("").with_digits_of(readings, span).number(value)) < 32
