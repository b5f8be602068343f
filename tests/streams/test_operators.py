"""What an operator does: act, teach, set limits, and start from history."""

import json

import numpy as np
import polars as pl
import pytest

from benchmarks.rig import ServiceThread, pour, until
from tests.detector.signals import process
from tests.streams.test_service import samples, story

T = 1.8e9


@pytest.fixture
def state(tmp_path):
    return tmp_path / "state"


@pytest.fixture
def config(tmp_path, state):
    def write(text):
        (path := tmp_path / "c.toml").write_text(f'topic = ["plant/#"]\nstate = "state"\n{text}')
        return path

    return write


def test_a_filter_is_shelved_with_its_later_streams_and_each_action_is_kept(
    broker, client, cli, config, state
):
    path = config('[streams."#".channel.value]\nhigh = 10')

    def do(*words):
        done = cli(*words, "--state", state)
        return (done.out or done.err).strip()

    with ServiceThread(broker.url, path).await_online() as service:
        client.send("plant/line/a", 1)
        until(lambda: service.samples("plant/line/a"))
        assert "1 stream shelved until" in do("shelve", "plant/line/#", "--note", "new belt")
    with ServiceThread(broker.url, path).await_online() as service:
        for name in ("line/a", "line/b", "other"):
            client.send(f"plant/{name}", 11)
        assert [event["stream"] for event in until(client.events)] == ["plant/other"]
        assert client.await_samples("plant/line/b", 1)["condition"] == "shelved"
        assert "with all of plant/line/#" in do("shelve", "plant/line/a", "--for", "off")
        do("shelve", "plant/#", "--for", "off")
        until(lambda: len(client.events()) == 3)
        assert (
            do("ack", "plant/line/+", "--note", "=1+1 <b>")
            == "plant/line/+: 2 streams acknowledged"
        )
        do("relearn", "plant/line/a")
        do("forget", "plant/line/a")
        do("shelve", "plant/line/#", "--for", "200ms")
        until(lambda: not service.status.streams["plant/line/b"]["shelved_until"])
    events = json.loads(do("events", "plant/line/a", "--json"))["events"][::-1]
    actions = [(e["event"], e["note"]) for e in events if e["event"] not in ("raised", "cleared")]
    assert sorted(event for event, _ in actions) == sorted(
        ["shelved", "unshelved", "acknowledged", "relearned", "forgotten", "shelved"]
    )
    assert (actions[0][1].endswith(": new belt"), ("acknowledged", "=1+1 <b>") in actions) == (
        True,
        True,
    )
    assert client.events("action") == []


def test_labels_from_the_command_line(broker, client, running, cli, config, state):
    service, sent = running(broker.url, config("")), []

    def play(*parts):
        """Says whether an incident was raised."""
        before = service.status.streams.get("plant/a", {}).get("incidents", 0)
        rows = [row for count, offset in parts for row in samples(count, len(sent) + count, offset)]
        pour(broker.port, (("plant/a", json.dumps(row).encode()) for row in rows))
        sent.extend(rows)
        return client.await_samples("plant/a", len(sent))["incidents"] > before

    def label(*words):
        return cli("label", "plant/a", *words, "--state", state)

    play((1500, 0))
    assert "has no incident" in label("fault").err
    assert play((20, 50), (300, 0))
    (first,) = {event["incident"] for event in client.events()}
    assert label("fault").out == f"plant/a: incident {first} is labelled a fault\n"
    assert play((20, 50), (300, 0))
    assert client.state("plant/a")["labels"] == {first: "fault"}
    refusals = [
        label("normal"),
        label("none", "--incident", "2"),
        label("fault", "--incident", "x-i1"),
    ]
    assert [done.status for done in refusals] == [2, 2, 2]
    assert label("none", "--incident", first).status == 0
    assert client.state("plant/a")["labels"] == {}
    assert play((20, 50), (300, 0))
    *_, last = (event for event in client.events() if event["event"] == "raised")
    assert (last["repeat"], "labelled" in last["note"]) == (2, False)


def test_limits_are_reloaded_and_hold_in_a_replay_and_for_a_battery(
    broker, client, running, cli, config, tmp_path, caplog
):
    service = running(broker.url, config('[streams."#".channel.Battery]\nlow = 20'))
    client.send("plant/door", {"c": 3, "battery": 21}, {"c": 3, "battery": 19})
    assert until(client.events)[0]["note"] == "battery is 19, below its limit of 20"
    config('[streams."#".channel.battery]\nlow = 20\nhigh = 5')
    service.reload.set()
    until(lambda: service.status.counts["reloads_refused"])
    path = config('[streams."#".channel.battery]\nlow = 10\n[streams."#".channel.new]\nhigh = 0')
    service.reload.set()
    until(lambda: "the config was reloaded" in caplog.text)
    client.send("plant/door", *[{"c": 3, "battery": 19}] * 10, {"c": 3, "new": 1})
    until(lambda: story(client) == ["raised", "cleared", "raised"])

    (tmp_path / "door.csv").write_text("c,battery\n3.5,50\n3.1,9\n3.2,9\n")
    assert cli("replay", tmp_path / "door.csv", "--config", path, "--json").json()["incidents"] == 1


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("low = nan", "low must be below high"),
        ('direction = "left"', "one of up, down, both"),
        ("least_change = -1", "from 0 up"),
        ("circular = true\nhigh = 3", "an angle has no"),
        ('high = 3\n[streams."#".channel."*"]\nlow = 4', "low must be below high"),
    ],
)
def test_a_limit_that_cannot_be_is_refused(cli, config, table, cause):
    done = cli("check", config(f'[streams."#".channel.a]\n{table}'))
    assert (done.status, cause in done.err, "c.toml" in done.err) == (2, True, True)


def test_streams_start_from_recordings_and_tell_nothing_old(
    broker, client, service, cli, state, tmp_path
):
    rows = process(3000)
    rows[1500:1510] -= 60
    table = pl.DataFrame({"time": T + np.arange(3000), "A": rows[:, 0], "B": rows[:, 1]})
    (tmp_path / "plant").mkdir()
    table[:2000].write_csv(tmp_path / "plant/pump.csv")
    table[2000:].write_csv(tmp_path / "pump.csv")
    table.select("time", degrees="A").write_csv(tmp_path / "oven.csv")
    table[:5].write_csv(tmp_path / "short.csv")
    lines = (
        {"tst": T + t, "topic": "plant/fan", "qos": 0, "retain": 0, "payload": json.dumps(x)}
        for t, x in enumerate(samples(900))
    )
    (tmp_path / "capture.jsonl").write_text("".join(json.dumps(line) + "\n" for line in lines))
    files = [
        tmp_path / name
        for name in ("plant/pump.csv", "pump.csv", "oven.csv", "short.csv", "capture.jsonl")
    ]
    running = service("--topic", "plant/#", "--state", state, "--train", *files)
    for name in ("pump", "oven", "fan"):
        assert until(lambda name=name: client.state(f"plant/{name}"))["condition"] == "ok"
    assert "plant/pump: trained on 3000 samples" in running.output
    assert "plant/short is not trained" in running.output

    healthy, faulty = samples(50), samples(5, 0, 50)
    for name in ("pump", "fan"):
        client.send(f"plant/{name}", *healthy, *faulty)
    client.send("plant/oven", *(x["a"] for x in healthy + faulty))
    told = until(lambda: len(events := client.events(None)) == 3 and events)
    assert [(e["event"], e["sample"]) for e in told] == [("raised", 50)] * 3
    running.stop()
    running.start()
    assert "0 of 4 streams were trained" in running.output
    assert client.await_samples("plant/pump", 55)["active"]

    refused = cli("run", "--broker", broker.url, "--topic", "a/+/b", "--train", files[2])
    assert (refused.status, "name the file after its stream" in refused.err) == (2, True)
