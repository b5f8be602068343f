"""One stream on the page, in a real browser: related streams, why, and what can be set."""

import json
import re
import time

import numpy as np
import pytest
from playwright.sync_api import expect

from benchmarks.rig import free_port, pour, until
from tests.streams.browser import NOTE_WRITTEN, PHONE, await_written, look, point_at
from tests.streams.test_notify import Hook
from tests.streams.test_web import MARKUP, ask

SAMPLES = 400
TAG = "<img src=x>"  # short enough for a unit
CONFIG = """
topic = ["home/#"]
silent_after = "never"
warmup = 200
[streams."home/freezer"]
title = "Freezer"
[streams."home/freezer".channel.air]
unit = "°C"
[streams."home/cellar".channel.humidity]
direction = "down"
unit = "%"
"""


@pytest.fixture
def home(service, tmp_path):
    """Start the service with these flags, and give its port."""

    def start(*flags):
        (config := tmp_path / "config.toml").write_text(CONFIG)
        service("--config", config, "--http", port := free_port(), "--http-control", *flags)
        return port

    return start


def hum(level, size, seed):
    """Noise that never leaves its band."""
    return level + size * np.random.default_rng(seed).uniform(-1, 1, SAMPLES)


def play(broker, client, stream, **channels):
    """A sample a minute, up to now."""
    start = 60 * (time.time() // 60 - SAMPLES)
    samples = (
        {"time": start + 60 * t} | {name: round(values[t], 2) for name, values in channels.items()}
        for t in range(SAMPLES)
    )
    pour(broker.port, ((stream, json.dumps(sample).encode()) for sample in samples))
    client.await_samples(stream, SAMPLES)


def await_note(locator, port, stream):
    until(lambda: locator.text_content() == ask(port, f"stream?name={stream}")["note"])


def fill_in(page, verb, **fields):
    dialog = page.get_by_role("dialog")
    for label, value in fields.items():
        dialog.get_by_label(re.compile(f"^{label}", re.IGNORECASE)).fill(value)
    dialog.get_by_role("button", name=verb).click()
    expect(page.locator("dialog")).to_have_count(0)


@pytest.mark.parametrize(
    "page",
    [PHONE, pytest.param({}, marks=pytest.mark.slow)],
    indirect=True,
    ids=["phone", "desktop"],
)
def test_from_a_message_to_a_limit_on_the_chart(page, broker, client, home, stack):
    port = home("--notify", (hook := stack.enter_context(Hook())).url)
    air, power = hum(-18, 1, 1), hum(900_000, 50_000, 2)
    air[-60:] += 22
    power[-62:] -= 800_000
    play(broker, client, "home/freezer", air=air)
    link = until(lambda: re.search(r"http://\S+#incident=[\w-]+", hook.text))[0]
    play(broker, client, "home/hall", air=hum(20, 1, 3))
    play(broker, client, "home/compressor", power=power)
    until(lambda: ask(port, "streams")["conditions"] == {"incident": 2, "ok": 1})

    page.add_init_script(NOTE_WRITTEN)
    page.goto(link)
    (incident,) = ask(port, "incidents?stream=home/freezer")["incidents"]
    await_note(page.locator(".sentence"), port, "home/freezer")
    expect(page.locator(".title .name").first).to_have_text("Freezer home/freezer")
    expect(page.locator(".plots h3")).to_have_text("air (°C)")
    expect(page.locator(".related h3")).to_contain_text(["home/freezer", "home/compressor"])
    assert page.evaluate("view.related.charts.span") == page.evaluate("view.charts.span")
    plots = page.locator(".related .u-over").all()
    until(lambda: len({plot.bounding_box()["x"] for plot in plots}) == 1)

    def why(chart, share):
        with page.expect_response("**/api/why*") as asked:
            point_at(chart, share)
        expect(chart.locator(".why")).to_contain_text((answer := asked.value.json())["note"])
        return answer["incident"]

    chart = page.locator(".plots .chart")
    assert why(page.locator(".related .chart").nth(1), 0.95) not in (None, incident["incident"])
    assert why(chart, 0.6) is None
    expect(chart.get_by_role("button", name="Tell me of this")).to_be_visible()
    assert why(chart, 0.95) == incident["incident"]
    look(page, "why")

    chart.get_by_role("button", name="Set a limit").click()
    expect(page.get_by_role("combobox")).to_have_value("high")
    limit = page.get_by_label("Limit, in °C").input_value()
    assert -17 < float(limit) < 3
    look(page, "limit")
    assert ask(port, "stream?name=home/freezer")["set"] == {}
    fill_in(page, "Set the limit")
    await_written(page, f"high {limit} °C")
    assert ask(port, "stream?name=home/freezer")["set"] == {"air": {"high": float(limit)}}
    look(page, "limited")


@pytest.mark.parametrize("page", [PHONE], indirect=True, ids=["phone"])
@pytest.mark.slow
def test_what_is_withheld_says_why_and_settings_are_given_and_taken_back(
    page, broker, client, home
):
    port, humidity = home(), hum(55, 3, 4)
    humidity[-40:] += 41
    play(broker, client, "home/cellar", humidity=humidity, **{MARKUP: hum(12, 1, 5)})

    def state():
        return ask(port, "stream?name=home/cellar")

    def change(name):
        page.get_by_role("button", name=f"Change {name}").click()

    page.add_init_script(NOTE_WRITTEN)
    page.goto(f"http://127.0.0.1:{port}/#stream=home/cellar")
    until(lambda: (now := state())["samples"] == SAMPLES and now["reason"] == "direction")
    expect(page.locator(".title .badge")).to_have_text("OK")
    await_note(page.locator(".untold p"), port, "home/cellar")
    point_at(chart := page.locator(".chart", has_text="humidity").first, 0.97)
    expect(chart.locator(".why")).to_contain_text("Not told")
    look(page, "withheld")
    page.locator(".untold").get_by_role("button", name="Tell me of this").click()
    assert 58 < float(page.get_by_label("Limit, in %").input_value()) < 93
    fill_in(page, "Set the limit", limit="80")
    await_written(page, "high 80 %")
    chart.get_by_role("button", name="Take back the direction").click()
    fill_in(page, "Take it back")
    assert state()["set"] == {"humidity": {"high": 80, "direction": "both"}}
    expect(page.get_by_text("high 80 %", exact=True)).to_be_visible()

    answer = {"told": False, "reason": "label", "note": MARKUP, "incident": None}
    page.route("**/api/why*", lambda route: route.fulfill(json=answer))
    point_at(chart, 0.5)
    expect(chart.locator(".why p")).to_contain_text([MARKUP, "Undo the label"])

    # A refusal leaves the form open, and an emptied field is taken back.
    change("humidity")
    page.get_by_label("Low limit").fill("90")
    with page.expect_console_message():
        page.get_by_role("button", name="Save").click()
    expect(page.get_by_role("alert")).to_contain_text("low")
    assert "400" in page.errors.pop()
    look(page, "settings")
    page.get_by_role("combobox").select_option("")
    fill_in(page, "Save", low="-5000", high="", title=MARKUP, unit=TAG, least="2")
    assert state()["set"] == {
        "humidity": {"low": -5000, "title": MARKUP, "unit": TAG, "least_change": 2}
    }
    await_written(page, f"low -5000 {TAG} ↓")
    change("the stream's title")
    fill_in(page, "Save", title=TAG)
    expect(page.locator(".title .name")).to_have_text(f"{TAG} home/cellar")
    expect(page.locator(".plots h3").first).to_have_text(f"{MARKUP} ({TAG})")
    look(page, "markup")

    change(MARKUP)
    page.get_by_label("Ignore this channel").check()
    fill_in(page, "Save")
    expect(page.locator(".plots .chart")).to_have_count(1)
    change("humidity")
    page.get_by_label("Ignore this channel").check()
    expect(page.get_by_text("the stream will no longer be watched")).to_be_visible()
    fill_in(page, "Cancel")
    page.get_by_role("button", name="Watch it again").click()
    until(lambda: MARKUP not in state()["set"])
