"""Live streams on a made-up clock, with no broker: what lets them in, and when they are silent."""

import gc
import tracemalloc

import numpy as np
import pytest

from detector import Settings
from detector.detector import HostedDetector
from streams.config import Config
from streams.payloads import Router
from streams.samples import Message
from streams.service.changes import Changes
from streams.service.clock import Moment
from streams.service.live import Judging, Shelves, StreamTable, summary
from streams.service.live.capacity import footprint
from tests.streams.feeds import BIRTH, T, packed, sparkplug
from tests.streams.test_service import samples


class Plant:
    """The stages from a message to its changes, which add up in `made`."""

    def __init__(self, path=None, **flags):
        config = Config(path, flags)
        self.router = Router(config)
        self.table = StreamTable(config, [], Shelves({}, Moment(T, 0.0)), stated=self.router.stated)
        self.judging, self.made, self.now = Judging(self.table, None), Changes(), Moment(T, 0.0)

    def send(self, topic, *payloads, every=1.0):
        for payload in payloads:
            readings = self.router.route(
                Message(topic, packed(payload), self.now.wall), self.now.steady
            )
            self.made += self.judging.take(readings, self.now, 0.0)
            self.wait(every)

    def wait(self, seconds):
        self.now = now = Moment(self.now.wall + seconds, self.now.steady + seconds)
        self.made += self.judging.take(self.router.tick(now.steady), now, 0.0)
        self.made += self.table.review(now, 0.0, now.steady)

    def state(self, name):
        return summary(self.table.watched[name])

    def told(self, kind="silent"):
        return [n["event"] for n, _ in self.made.announcements if n["kind"] == kind]

    def causes(self):
        return {problem.cause for problem in self.made.problems}


@pytest.mark.parametrize("lifeless", [b"null", b"unavailable", {"a": None}, {"time": T, "a": 0}])
def test_an_hour_with_no_new_reading_is_a_silence(lifeless):
    plant = Plant()
    plant.send("t", *({"time": T - 60 * t, "a": t} for t in range(20, -1, -1)), every=60)
    plant.send("t", *[lifeless] * 60, every=60)
    assert plant.told() == ["raised"]
    assert "only missing values or repeats" in plant.made.announcements[-1].notice["note"]
    plant.send("t", {"time": T + 3660, "a": 1})
    assert plant.told() == ["raised", "cleared"]


def test_a_sparkplug_device_is_silent_only_once_it_has_no_value():
    plant = Plant()
    plant.send("spBv1.0/mill/DBIRTH/edge/press", BIRTH, every=86_400)
    assert plant.told() == []
    nulls = sparkplug(T + 1, {"alias": 7, "null": 1}, {"alias": 8, "null": 1})
    plant.send("spBv1.0/mill/DDATA/edge/press", nulls, every=3600)
    assert plant.told() == ["raised"]


@pytest.mark.parametrize("period", [60, 3600])
@pytest.mark.parametrize("together", [True, False], ids=["one message", "a burst"])
def test_punctual_batches_are_no_silence_until_they_stop(period, together):
    plant = Plant(warmup=10_000)
    for start in range(12):
        batch = [{"time": T + (start + n / 60) * period, "a": n} for n in range(60)]
        plant.send("t", *([batch] if together else batch), every=0.001)
        for _ in range(10):
            plant.wait(period / 10)
    assert plant.told() == []
    plant.wait(5 * period)
    assert plant.told() == ["raised"]


def test_the_known_channels_go_on_beside_a_new_key_in_each_message():
    plant = Plant(warmup=100)
    plant.send("t", *(x | {f"k{n}": 1} for n, x in enumerate(samples(400))))
    plant.send("t", *(x | {"c": 1} for x in samples(3)), {"a": 500, "b": 0})
    state = plant.state("t")
    assert (state["samples"], len(state["channels"]), state["channels"][-1]) == (404, 68, "c")
    assert (plant.told(), plant.told("anomaly")) == ([], ["raised"])
    assert ["only once" in cause for cause in plant.causes()] == [True]


@pytest.mark.parametrize("first", [{"Flow": 0.0, "Speed": 0.0}, {"other": 0.0}])
@pytest.mark.parametrize("given", [True, False])
def test_a_name_in_the_settings_is_the_feeds_in_any_spelling(tmp_path, first, given):
    model = 'A = [[0.5]]\nB = [[1]]\nC = [[1]]\nSigma_w = [[1]]\nSigma_v = [[1]]\noutputs = ["flow"]\ninputs = ["speed"]'
    (tmp_path / "m.toml").write_text(model)
    plant = Plant(
        warmup=50, **({"model": str(tmp_path / "m.toml")} if given else {"inputs": "speed"})
    )
    plant.send("t", first, *({"Flow": x["a"], "Speed": x["b"]} for x in samples(99)))
    stream = plant.table.watched["t"]
    assert [name.lower() for name in stream.detector.outputs if name != "other"] == ["flow"]
    assert (
        plant.state("t")["judged"],
        np.isnan(stream.detector.latest[: len(stream.detector.channels)]).sum(),
    ) == (
        50,
        "other" in first,
    )


def test_a_members_settings_are_not_the_joins(tmp_path):
    text = '[join.boiler]\ntopics = ["heat/+"]\nperiod = "1s"\n[streams."heat/in"]\nrate = 0.2'
    (tmp_path / "c.toml").write_text(text)
    plant = Plant(tmp_path / "c.toml")
    plant.send("heat/in", *({"time": T + t, "a": t} for t in range(5)), every=0)
    assert plant.state("boiler")["rate"] == 0.01


def test_one_topic_can_not_crowd_out_the_others():
    plant = Plant(max_streams=50, warmup=20)
    plant.send("lines", *(b"pump a=%f" % x["a"] for x in samples(30)))
    plant.send("lines", b"\n".join(b"cpu,request=%d load=1" % n for n in range(20_000)))
    for n in range(60):
        plant.send(f"plant/{n}", 1)
    names = list(plant.table.watched)
    assert (len(names), names[0], "plant/47" in names) == (50, "lines/pump", True)
    assert "plant/59" not in names
    assert "more than 50 streams" in plant.causes()


def test_streams_and_channels_past_the_memory_budget_are_refused_and_shown():
    plant, wide = Plant(max_memory="50MB"), [1.0] * 256
    for name, payload in [("a", wide), ("b", wide), ("c", wide), ("d", [1.0]), ("d", wide)]:
        plant.send(name, payload)
    assert {name: len(plant.state(name)["channels"]) for name in plant.table.watched} == {
        "a": 256,
        "b": 256,
        "d": 1,
    }
    assert (plant.state("d")["samples"], plant.causes()) == (2, {"more than 50 MB of streams"})
    assert "raise max_memory" in plant.judging.set_aside["c"]
    plant.table.remove("a", "", plant.now)
    plant.send("c", wide)
    assert ("c" in plant.table.watched, plant.judging.set_aside) == (True, {})


@pytest.mark.parametrize(
    ("channels", "season"), [(1, None), (8, "daily"), (8, "weekly"), (64, None)]
)
def test_a_streams_footprint_is_reckoned_a_little_high(channels, season):
    rows, times = (
        np.random.default_rng(0).normal(size=(2500, channels)),
        T + 1800.0 * np.arange(2500),
    )
    rows[1500:1520, 0] = np.nan
    for traced in (False, True):  # the first time also loads code
        tracemalloc.start() if traced else None
        detector = HostedDetector(map(str, range(channels)), season=season)
        detector.process_many(rows, times)
        detector.pack()
    gc.collect()
    used, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert 0.3 < used / footprint(channels, Settings(season=season)) < 1


def test_a_stream_whose_detector_keeps_failing_is_set_aside_and_goes_silent(monkeypatch):
    plant = Plant()
    for name in ("bad", "good"):
        plant.send(name, *range(20), every=0.1)
    monkeypatch.setattr(plant.table.watched["bad"].detector, "process", lambda *_: 1 / 0)
    for value in range(30):
        plant.send("bad", value)
        plant.send("good", value, every=0)
    assert "ZeroDivisionError" in plant.judging.set_aside["bad"]
    assert (plant.state("good")["samples"], plant.told("order"), plant.told()) == (
        50,
        ["relearned"] * 3,
        ["raised"],
    )
