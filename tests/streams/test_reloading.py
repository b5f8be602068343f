"""No change of config drops what a stream has learned or been taught, unless it no longer applies."""

import copy
import functools

import numpy as np
import pytest
import tomli_w
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.rig import ServiceThread, until
from streams.config import Config
from streams.errors import InputError
from streams.service.live import Judging, LiveStream, Shelves, StreamTable, summary
from streams.service.status import warnings
from tests.streams.feeds import T
from tests.streams.test_streams import Plant

NOISE = np.random.default_rng(0).normal(size=(1500, 3)).round(2)
CHANNELS = ("flow", "heat", "speed")
CHANGES = {
    "rate": [0.05, "1/h"],
    "order": [4, 10],
    "memory": [5000],
    "warmup": [100],
    "timezone": ["Europe/Berlin"],
    "season": ["daily"],
    "inputs": [["speed"], ["flwo"]],
    "ignore": [["heat"], ["heat", "speed"], ["nothing"]],
    "channels": [["flow", "speed"]],
    "measures": [["q", "shift"]],
    "familiar": [False],
    "incident_rate": ["1/month"],
    "new_normal": ["never"],
    "silent_after": ["never"],
    "title": ["Pump"],
}
NEW_MODEL = {"season", "inputs", "measures"}


def rows(first, last, offset=0):
    values = (NOISE[first:last] + np.array([offset, 0, 0])).tolist()
    return [dict(zip(CHANNELS, row, strict=True)) for row in values]


@functools.cache
def taught():
    """A stream that has a model, a memory and a label."""
    (plant := Plant()).send("pump", *rows(0, 900), *rows(900, 910, 40), *rows(910, 1000))
    stream = plant.table.watched["pump"]
    stream.detector.label(stream.detector.status().incidents, "fault")
    return stream.to_bytes(), plant.now


def restored(data, now, config):
    plant = Plant()
    streams, stated = [LiveStream.from_bytes(data)], plant.router.stated
    plant.table = StreamTable(config, streams, Shelves({}, now), stated=stated)
    plant.judging, plant.now = Judging(plant.table, None), now
    plant.router.configure(config)
    plant.table.configure(config, plant.router.feeds, now)
    return plant


ONE_CONFIG = st.lists(st.sampled_from(sorted(CHANGES)), max_size=3, unique=True).flatmap(
    lambda keys: st.fixed_dictionaries({key: st.sampled_from(CHANGES[key]) for key in keys})
)


@settings(max_examples=60)
@given(st.lists(ONE_CONFIG, min_size=1, max_size=3))
def test_any_changes_keep_what_still_applies(changes):
    plant, before = restored(*taught(), Config()), {}
    stream = plant.table.watched["pump"]
    labels, band = copy.copy(stream.detector.labels), stream.detector.band[:2]
    kept, has_model = np.ones(3, bool), True
    for keys in changes:
        config = Config(None, keys)
        if keys.get("inputs") == ["flwo"]:
            with pytest.raises(InputError, match="pump: the input 'flwo' is not among"):
                plant.table.require_fit(config, plant.router.feeds)
            continue
        plant.router.configure(config)
        plant.table.configure(config, plant.router.feeds, plant.now)
        differing = {key for key in {*keys, *before} if keys.get(key) != before.get(key)}
        has_model &= not (differing & NEW_MODEL or keys.get("order", 8) > before.get("order", 8))
        has_model &= not (keys.get("season") and "timezone" in differing)
        inputs, before = keys.get("inputs", ()), keys
        kept &= [not (config.default.ignores(name) or name in inputs) for name in CHANNELS]
        kept &= keys.get("familiar", True)

        assert plant.table.watched["pump"] is stream
        status = stream.detector.status()
        assert (stream.detector.labels, status.samples) == (labels, 1000)
        assert (status.state != "warming") >= has_model
        np.testing.assert_array_equal(stream.detector.band[:2, kept], band[:, kept])
    plant = restored(stream.to_bytes(), plant.now, Config(None, before))
    plant.send("pump", *rows(1000, 1060))
    assert (plant.made.problems, plant.state("pump")["samples"]) == ([], 1060)
    assert "raised" not in plant.told("anomaly")


def test_a_channel_that_is_left_out_is_logged_and_the_others_go_on_telling(caplog):
    plant = restored(*taught(), Config(None, {"ignore": "heat", "timezone": "Europe/Berlin"}))
    assert caplog.messages == ["pump: the settings changed, which drops what was learned of heat"]
    plant.send("pump", *rows(1000, 1400), *rows(1400, 1405, -40))
    assert (plant.told("anomaly"), plant.state("pump")["channels"]) == (
        ["raised"],
        ["flow", "speed"],
    )


def test_a_typo_is_refused_at_a_reload_and_passed_over_at_a_start(broker, client, tmp_path, caplog):
    def write(**keys):
        path.write_text(tomli_w.dumps({"topic": ["pump"], "state": "state", "warmup": 50} | keys))

    path = tmp_path / "c.toml"
    write()
    with ServiceThread(broker.url, path).await_online() as service:
        client.send("pump", *rows(0, 60))
        client.await_samples("pump", 60)
        write(inputs=["flwo"])
        service.reload.set()
        until(lambda: service.status.counts["reloads_refused"])
    assert (
        "the old one stays: pump: the input 'flwo' is not among the channels: flow," in caplog.text
    )
    with ServiceThread(broker.url, path).await_online() as service:
        client.send("pump", *rows(60, 70))
        assert client.await_samples("pump", 70)["judged"] == 20
        (warning,) = until(lambda: service.status.overview()["warnings"])
    assert warning.startswith("pump keeps its earlier settings: the input 'flwo'")


def test_a_limit_on_a_channel_that_no_stream_has_is_warned_of(
    broker, client, running, cli, tmp_path, monkeypatch
):
    monkeypatch.setattr(warnings, "MATCH_WITHIN", 0.2)
    (path := tmp_path / "c.toml").write_text(
        '[streams."+".channel.flwo]\nhigh = 9\n[streams."+".channel.heat]\nhigh = 9'
    )
    service = running(broker.url, path, topic="+")
    client.send("pump", *rows(0, 1))
    expected = '[streams."+".channel."flwo"] matches no channel so far: there are flow, heat, speed'
    until(lambda: service.status.overview()["warnings"] == [expected])
    client.send("pump", {"flwo": 1.5})
    until(lambda: service.status.overview()["warnings"] == [])
    (tmp_path / "x.csv").write_text("flow,heat,speed\n1.5,2.5,3\n2,3,4.5\n")
    for command in ("check", "replay"):
        assert cli(command, tmp_path / "x.csv", "--config", path).err == f"tailfence: {expected}\n"


def test_a_clock_that_an_earlier_release_read_is_not_missed():
    def payloads(first, last):
        return [row | {"stamp": T + n} for n, row in enumerate(rows(first, last), start=first)]

    (plant := Plant(channels="*")).send("pump", *payloads(0, 900))
    assert "stamp" in summary(plant.table.watched["pump"])["channels"]
    plant = restored(plant.table.watched["pump"].to_bytes(), plant.now, Config())
    plant.send("pump", *payloads(900, 1100))
    assert (plant.told("anomaly"), plant.state("pump")["channels"]) == ([], [*CHANNELS])
