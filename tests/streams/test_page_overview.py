"""A site of many streams on the page's overview, in a real browser."""

import json
import re
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
from playwright.sync_api import expect

from benchmarks.rig import free_port, pour, until
from tests.detector.signals import process
from tests.streams.browser import PHONE, look
from tests.streams.test_web import ask

ZONE = "Asia/Kathmandu"
CONFIG = """
topic = ["site/#"]
silent_after = "never"
warmup = 100
[streams."site/+/gate/#"]
silent_after = "1s"
[streams."site/north/freezer".channel."*"]
high = -10
"""
SILENT = [f"site/{side}/gate/{n}" for side in ("north", "south") for n in range(10)]


def lines(locator):
    return locator.evaluate("""(node) => {
      const range = document.createRange();
      range.selectNodeContents(node);
      return new Set([...range.getClientRects()].map((box) => box.top)).size;
    }""")


@pytest.mark.parametrize("page", [PHONE | {"timezone_id": ZONE}], indirect=True, ids=["phone"])
@pytest.mark.slow
def test_a_site_whose_gateway_has_died(page, broker, service, tmp_path):
    (config := tmp_path / "config.toml").write_text(CONFIG)
    service("--config", config, "--http", port := free_port(), "--http-control")
    messages = [(name, 1.0) for name in [*SILENT, "site/new", "site/pump", "site/north/freezer"]]
    levels = enumerate(process(120)[:, 0].tolist())
    messages += [("site/tank", {"time": 1.7e9 + t, "level": level}) for t, level in levels]
    pour(broker.port, ((name, json.dumps(value).encode()) for name, value in messages))
    conditions = {"silent": 20, "incident": 1, "learning": 2, "ok": 1}
    until(lambda: ask(port, "streams")["conditions"] == conditions)
    commands = []
    page.on("request", lambda r: r.method == "POST" and commands.append(r.post_data_json))

    # Nothing is shelved until it is confirmed.
    page.goto(f"http://127.0.0.1:{port}/")
    page.get_by_role("button", name="Shelve site/#").click()
    page.get_by_role("combobox").press("ArrowDown")
    expect(page.get_by_role("button", name="Shelve 24 streams")).to_be_visible()
    look(page, "shelve")
    page.get_by_role("button", name="Cancel").click()
    page.locator("nav .stream", has_text="pump").click()
    page.get_by_role("button", name="Shelve site/pump").click()
    page.get_by_role("combobox").select_option("8 hours")
    assert commands == []
    page.get_by_role("button", name="Shelve", exact=True).click()
    expect(page.get_by_role("button", name="Unshelve")).to_be_visible()
    assert commands == [{"command": "shelve", "stream": "site/pump", "duration": "8h", "note": ""}]

    # Its end is one local time, wherever it is said.
    end = datetime.fromisoformat(ask(port, "stream?name=site/pump")["shelved_until"])
    local = re.compile(rf"helved until (\d+ \w+ )?{end.astimezone(ZoneInfo(ZONE)):%H:%M}\.?$")
    expect(page.get_by_text(local)).to_have_count(3)
    assert not re.search(r"\dT\d", page.locator("main").text_content())

    # Names don't break beside badges.
    page.get_by_role("link", name="All streams").click()
    site = page.locator(".group").first
    expect(site.locator(".badge")).to_have_count(5)
    assert (site.locator(".name").text_content(), lines(site.locator(".name"))) == ("site", 1)

    # The silent streams are one row, and to acknowledge them leaves the freezer alone.
    rows = page.locator(".attention .incident-row")
    expect(rows).to_contain_text(["site/north/freezer", "20 streams are silent"])
    expect(rows).to_have_count(2)
    expect(rows.first.locator(".badge")).to_have_text("critical")
    look(page, "gateway")
    page.get_by_role("button", name="Show them").click()
    expect(rows).to_have_count(22)
    page.get_by_role("button", name="Hide them").click()
    expect(rows).to_have_count(2)
    page.get_by_role("button", name="Acknowledge all").click()
    expect(page.locator(".outcome")).to_have_text("20 silent streams acknowledged")
    expect(page.locator(".silences")).to_contain_text("acknowledged")
    assert {c["stream"] for c in commands[1:]} == {"site/north/gate/#", "site/south/#"}
    seen = {s["stream"] for s in ask(port, "streams")["streams"] if s["acknowledged"]}
    assert seen == {*SILENT}

    # Badges filter.
    streams = page.locator("nav .stream .badge:last-child")
    page.locator("header").get_by_role("link", name="20 silent").click()
    expect(streams).to_have_text(["silent"] * 20)
    expect(page.locator(".filter")).to_be_in_viewport()
    look(page, "filtered")
    page.locator(".group", has_text="south").get_by_role("link", name="10 silent").click()
    expect(streams).to_have_text(["silent"] * 10)
    page.locator("header").get_by_role("link", name="1 OK").click()
    expect(streams).to_have_text(["OK"])
    page.get_by_role("link", name="Show all").click()
    expect(streams).to_have_count(3)
