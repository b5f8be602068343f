"""The page, its API and the report, in a real browser."""

import json
import signal
import time
import urllib.error
import urllib.request

import numpy as np
import polars as pl
import pytest
from playwright.sync_api import expect
from prometheus_client.parser import text_string_to_metric_families

from benchmarks.rig import free_port, pour, until
from detector import Detector
from streams.replay.sketch import Sketch
from streams.samples import Block
from tests.detector.signals import process
from tests.streams.browser import NOTE_WRITTEN, await_written, drag, look, painted

MARKUP = "</script><img src=x onerror=alert(1)>"


def get(port, path, method="GET", data=None, **headers):
    request = urllib.request.Request(f"http://127.0.0.1:{port}{path}", data, headers, method=method)
    try:
        with urllib.request.urlopen(request) as response:
            return response.status, response.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()


def ask(port, route):
    return json.loads(get(port, f"/api/{route}")[1])


@pytest.mark.slow
def test_the_page_follows_a_stream_from_warm_up_to_incident(page, broker, client, service):
    port, rows, stream = free_port(), process(1500) + np.array([40, 7]), f"plant/{MARKUP}"
    rows[1460:, 1] += 25
    feed = [{"time": 1.8e9 + t, "flow": a, MARKUP: b} for t, (a, b) in enumerate(rows.tolist())]
    service("--topic", "plant/#", "--http", port, "--silent-after", "never")
    page.goto(f"http://127.0.0.1:{port}/")
    expect(page.get_by_text("No sample has come yet")).to_be_visible()
    for name, part, word in (
        ("warm-up", feed[:200], "learning, 5 min left"),
        ("health", feed[200:1460], "OK"),
    ):
        client.send(stream, *part)
        expect(page.locator("nav .badge")).to_have_text(word)
        look(page, name)
    client.send("plant/0 first by name", 1)
    client.send(stream, *feed[1460:])
    expect(page.locator("nav .stream")).to_contain_text(
        [f"{MARKUP}incident", "0 first by namelearning, 499 samples left"]
    )
    page.get_by_placeholder("Find a stream").fill("IMG")
    expect(page.locator("nav .stream")).to_have_count(1)
    page.locator(".attention a").click()
    expect(page.locator(".sentence")).to_contain_text(f"{MARKUP} is ")
    expect(page.locator(".chart h3").first).to_have_text(MARKUP)
    expect(page.get_by_text("Read-only")).to_be_visible()
    look(page, "incident")


@pytest.mark.slow
def test_last_nights_incident_is_marked_normal_after_a_restart(
    page, broker, client, service, tmp_path
):
    port, rows, start = free_port(), process(8000), time.time() - 60 * 3000
    for at in (2500, 5000, 7500):  # each after the last has stopped being familiar
        rows[at : at + 30, 1] += 40
    feed = [
        {"time": start + 60 * t, "flow": a, "heat": b} for t, (a, b) in enumerate(rows.tolist())
    ]

    def play(first, last):
        messages = (
            (name, json.dumps(x).encode())
            for x in feed[first:last]
            for name in ("plant/pump", "plant/twin")
        )
        pour(broker.port, messages)
        client.await_samples("plant/twin", last)
        return [
            e["stream"] for e in client.events() if e["event"] == "raised" and e["sample"] >= first
        ]

    flags = (
        "--state",
        tmp_path / "state",
        "--http",
        port,
        "--http-control",
        "--silent-after",
        "never",
    )
    running = service("--topic", "plant/#", *flags)
    assert play(0, 3000) == ["plant/pump", "plant/twin"]
    running.stop(signal.SIGKILL)
    running.start()

    page.goto(f"http://127.0.0.1:{port}/")
    expect(page.get_by_text("No incident is open")).to_be_visible()
    look(page, "morning")
    page.locator(".lane", has_text="plant/pump").locator(".bar").click()
    expect(page.locator(".sentence")).to_contain_text("heat is ")
    until(lambda: page.locator("canvas").count() and painted(page) == {"value", "band", "shade"})
    with page.expect_response("**/api/history*") as zoomed:
        drag(page, 0.6, 0.85)
    heat = zoomed.value.json()["channels"]["heat"]
    assert (50 < len(heat) < 200, set(rows[2500:2530, 1]) <= set(heat)) == (True, True)
    page.get_by_placeholder("Note").fill(MARKUP)
    page.get_by_role("button", name="This was normal").click()
    expect(page.get_by_text("Labelled normal: the like of it stays quiet")).to_be_visible()
    expect(page.locator(".event", has_text=MARKUP).first).to_be_visible()
    look(page, "last-night")

    assert play(3000, 5500) == ["plant/twin"]
    page.get_by_role("button", name="Undo the label").click()
    expect(page.get_by_role("button", name="This was normal")).to_be_visible()
    assert "plant/pump" in play(5500, 8000)


def test_states_are_labelled_spans(page, client, service, cli, tmp_path):
    port, start, modes = free_port(), time.time() - 600 * 600, ["docked"] * 120 + ["cleaning"] * 24
    feed = [
        {"time": start + 600 * t, "heat": heat, "mode": modes[t % 144], "lid": t % 72 < 9}
        for t, heat in enumerate(process(600)[:, 0].tolist())
    ]
    feed[-20:] = [sample | {"mode": "jammed"} for sample in feed[-20:]]
    service("--topic", "robot/#", "--http", port, "--silent-after", "never")
    client.send("robot/all", *feed)
    client.send("robot/mode", *({"time": x["time"], "mode": x["mode"]} for x in feed))
    client.await_samples("robot/mode", 600)
    spans = json.loads(get(port, "/api/history?name=robot/all&from=30d")[1])["states"]
    assert spans.keys() == {"mode", "lid"}
    assert spans["mode"][-1] == {"from": feed[-20]["time"], "to": None, "state": "jammed"}
    pl.DataFrame(feed).write_csv(tmp_path / "robot.csv")
    assert cli("replay", tmp_path / "robot.csv", "--report", tmp_path / "r.html").status == 0

    page.add_init_script(NOTE_WRITTEN)
    for name in ("all", "mode"):
        page.goto(f"http://127.0.0.1:{port}/")
        page.locator(".attention a", has_text=f"robot/{name}").click()
        expect(page.locator(".sentence")).to_contain_text("mode is jammed")
        await_written(page, "docked", "jammed")
        look(page, f"states-{name}")
    page.goto((tmp_path / "r.html").as_uri())
    await_written(page, "docked", "off")
    expect(page.locator(".key.states span")).to_have_text(
        ["cleaning", "docked", "jammed", "off", "on"]
    )
    look(page, "states-report")


def test_only_this_page_may_change_things_and_only_if_it_is_let(client, service):
    port, closed = free_port(), free_port()
    service("--topic", "a", "--http", port, "--http-control", "--http-hosts", "plant.example")
    service("--topic", "a", "--http", closed)
    client.send("a", 1)
    client.await_samples("a", 1)

    def post(port, body=b'{"command": "shelve", "stream": "a"}', **headers):
        return get(
            port, "/api/command", "POST", body, **{"Content-Type": "application/json"} | headers
        )[0]

    refused = [
        post(closed),
        post(port, Origin="http://elsewhere.example"),
        post(port, Origin=f"http://127.0.0.1:{closed}"),
        post(port, Origin="null"),
        post(port, **{"Sec-Fetch-Site": "cross-site"}),
        post(port, Host="plant.example"),
        post(port, **{"X-Forwarded-For": "203.0.113.5"}),
        post(port, **{"Content-Type": "text/plain"}),
        post(port, b" " * 30_000),
        post(port, b'{"command": "label", "stream": "a", "label": "fault"}'),
        get(port, "/api/command")[0],
    ]
    assert refused == [403] * 7 + [415, 413, 400, 405]
    assert json.loads(get(port, "/api/events")[1]) == {"events": []}
    assert post(port, Origin=f"http://127.0.0.1:{port}") == 200
    assert json.loads(get(port, "/api/stream?name=a")[1])["condition"] == "shelved"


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
        "broken": np.arange(len(rows)) // 10_000 == 20,
    }
    pl.DataFrame(table).write_csv(tmp_path / "run.csv")
    pl.DataFrame({"a": rows[:30, 0], "b": rows[:30, 1], "broken": 0}).write_csv(
        tmp_path / "short.csv"
    )
    assert (
        cli(
            "replay",
            tmp_path / "run.csv",
            tmp_path / "short.csv",
            "--report",
            tmp_path / "r.html",
            "--label",
            "broken",
            "--unit",
            "<b>bar</b>",
            "--title",
            "<i>Rig</i>",
            "--jobs",
            1,
        ).status
        == 0
    )
    assert (tmp_path / "r.html").stat().st_size < 500_000
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.goto((tmp_path / "r.html").as_uri())
    expect(page.locator("canvas")).to_have_count(8)
    for text in (
        f"Channels used: {MARKUP}, flow.",
        "Not used: remark (text).",
        f"{MARKUP} is 500 <b>bar</b>; it is usually",
    ):
        expect(page.get_by_text(text)).to_be_visible()
    expect(page.locator("h2").first).to_have_text("<i>Rig</i> run")
    expect(page.locator(".chart h3").first).to_have_text(f"{MARKUP} (<b>bar</b>)")
    assert (
        page.evaluate("(name) => Math.max(...summary.streams[0].pictures.channels[name])", MARKUP)
        == 500
    )
    assert len(requests) == 1
    ((start, end),) = page.evaluate("summary.streams[0].pictures.labelled")
    assert (start, end) == pytest.approx((1.8e9 + 200_000, 1.8e9 + 210_000), abs=256)
    assert {"band", "labelled", "value"} <= painted(page)
    drag(page, 0.1, 0.3)
    until(lambda: "labelled" not in painted(page))
    look(page, "report")


def test_a_sketch_keeps_every_peak_across_blocks():
    rows, sketch, detector = process(50_000, 1), Sketch(), Detector(["a"])
    rows[[7, 20_001, 49_999], 0] = 900, -800, 700
    for block in np.array_split(rows, 37):
        whole = Block("s", ("a",), None, block)
        sketch.add(whole, block, detector.process_many(block), np.full((3, 1), np.nan))
    assert len(sketch._high) <= 1200
    assert {900, 700} <= set(sketch._high[:, 3])
    assert -800 in sketch._low[:, 3]
