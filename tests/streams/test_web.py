"""The page, its API and the report, in a real browser."""

import json
import os
import shutil
import urllib.error
import urllib.request
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from playwright.sync_api import expect, sync_playwright
from prometheus_client.parser import text_string_to_metric_families

from benchmarks.rig import free_port, until
from detector import Detector
from streams.replay.sketch import Sketch
from tests.detector.signals import process

MARKUP = "</script><img src=x onerror=alert(1)>"
FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture
def page():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium, args=FLAGS).new_page(
            locale="en-GB"
        )
        page.errors = []
        page.on(
            "console", lambda message: message.type == "error" and page.errors.append(message.text)
        )
        for event in ("pageerror", "dialog"):
            page.on(event, lambda error: page.errors.append(error))
        yield page


def look(page, name):
    """Check both widths, and keep pictures of them if TAILFENCE_SCREENSHOTS names a folder."""
    for width, height in ((390, 800), (1280, 800)):
        page.set_viewport_size({"width": width, "height": height})
        until(
            lambda width=width: page.evaluate("document.documentElement.scrollWidth") <= width, 10
        )
        if folder := os.environ.get("TAILFENCE_SCREENSHOTS"):
            page.wait_for_timeout(300)
            page.screenshot(path=Path(folder, f"{name}-{width}.png"), full_page=True)
    assert page.errors == []
    assert page.locator("img").count() == 0


def get(port, path, method="GET", **headers):
    request = urllib.request.Request(
        f"http://127.0.0.1:{port}{path}", headers=headers, method=method
    )
    try:
        with urllib.request.urlopen(request) as response:
            return response.status, response.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()


def test_the_page_follows_a_stream_from_warm_up_to_incident(page, client, service):
    port, rows, stream = free_port(), process(1500) + np.array([40, 7]), f"plant/{MARKUP}"
    rows[1460:, 1] += 25
    feed = [{"time": 1.8e9 + t, "flow": a, MARKUP: b} for t, (a, b) in enumerate(rows.tolist())]
    service("--topic", "plant/#", "--http", port, "--silent-after", "never")
    page.goto(f"http://127.0.0.1:{port}/")
    expect(page.get_by_text("No sample has come yet")).to_be_visible()
    for name, part, word in (
        ("warm-up", feed[:200], "warming"),
        ("health", feed[200:1460], "certified"),
    ):
        client.send(stream, *part)
        expect(page.locator("section .badge")).to_have_text(word)
        look(page, name)
    client.send("plant/0 first by name", 1)
    client.send(stream, *feed[1460:])
    expect(page.locator("nav a")).to_have_text(
        [f"{stream}incident", "plant/0 first by namewarming"]
    )
    expect(page.locator(".event")).to_contain_text(f"{MARKUP}: ")
    expect(page.locator("section canvas")).to_have_count(3)
    look(page, "incident")
    page.get_by_text("plant/0 first by name").click()
    expect(page.locator("h2")).to_have_text("plant/0 first by name")
    page.get_by_placeholder("Find a stream").fill("IMG")
    expect(page.locator("nav a")).to_have_count(1)


def test_health_metrics_and_the_guards(broker, client, service, cli):
    port = free_port()
    service("--topic", "+", "--http", f"127.0.0.1:{port}")
    for stream in range(130):
        client.paho.publish(f's"{stream}', b"1.5", 1)
    until(lambda: json.loads(get(port, "/api/streams?limit=3")[1])["total"] == 130)
    families = {
        family.name: family.samples
        for family in text_string_to_metric_families(get(port, "/metrics")[1])
    }
    assert all(name.startswith("tailfence_") for name in families)
    assert (families["tailfence_samples"][0].value, len(families["tailfence_stream_active"])) == (
        130,
        100,
    )
    assert 's"129' in cli("status", "129", "--http", port).out
    assert get(port, "/healthz") == (200, "ok\n")
    assert get(port, "/api/streams", Host="plant.example")[0] == 403
    assert get(port, "/api/streams", method="POST")[0] == 405
    assert [get(port, path)[0] for path in ("/api/stream?name=x", "/api/streams?limit=x")] == [
        404,
        400,
    ]
    broker.stop()
    until(lambda: get(port, "/healthz") == (503, "the broker link is down\n"))


def test_a_token_guards_the_data(page, broker, service, cli):
    refused = cli("run", "--broker", broker.url, "--topic", "t", "--http", "0.0.0.0:0")
    assert (refused.status, "set a token" in refused.err) == (2, True)
    port = free_port()
    service("--topic", "t", "--http", port, env={"TAILFENCE_TOKEN": "sesame"})
    assert [
        get(port, "/metrics", **h)[0]
        for h in ({}, {"Authorization": "Bearer no"}, {"Authorization": "Bearer sesame"})
    ] == [401, 401, 200]
    page.goto(f"http://127.0.0.1:{port}/")
    page.get_by_placeholder("Token").fill("sesame")
    page.keyboard.press("Enter")
    expect(page.get_by_text("0 streams")).to_be_visible()


def test_the_report(page, cli, tmp_path):
    rows = process(300_000)
    rows[200_000, 0] = 500
    table = {
        "time": 1.8e9 + np.arange(len(rows)),
        MARKUP: rows[:, 0],
        "flow": rows[:, 1],
        "remark": "fine",
    }
    pl.DataFrame(table).write_csv(tmp_path / "run.csv")
    pl.DataFrame(rows[:30]).write_csv(tmp_path / "short.csv")
    assert (
        cli(
            "replay",
            tmp_path / "run.csv",
            tmp_path / "short.csv",
            "--report",
            tmp_path / "r.html",
            "--jobs",
            1,
        ).status
        == 0
    )
    assert (tmp_path / "r.html").stat().st_size < 500_000
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.goto((tmp_path / "r.html").as_uri())
    expect(page.locator("canvas")).to_have_count(7)
    for text in (
        f"Channels used: {MARKUP}, flow.",
        "Not used: remark (text).",
        f"{MARKUP}: 500, expected",
    ):
        expect(page.get_by_text(text)).to_be_visible()
    assert page.evaluate("Math.max(...summary.streams[0].pictures.channels[0].value)") == 500
    assert len(requests) == 1
    look(page, "report")


def test_a_sketch_keeps_every_peak_across_blocks():
    rows, sketch, detector = process(50_000, 1), Sketch(), Detector(["a"])
    rows[[7, 20_001, 49_999], 0] = 900, -800, 700
    for block in np.array_split(rows, 37):
        sketch.add(None, block, detector.process_many(block))
    assert len(sketch._high) <= 1200
    assert {900, 700} <= set(sketch._high[:, 3])
    assert -800 in sketch._low[:, 3]
