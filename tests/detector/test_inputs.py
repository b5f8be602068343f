"""Settings, samples and times as Python programs really give them."""

import math
import warnings
import zlib
from datetime import UTC, datetime

import msgspec
import numpy as np
import pandas as pd
import polars as pl
import pytest

from detector import Detector, Model, ModelError, Settings
from detector.detector import HostedDetector
from detector.river import MomentDetector
from tests.detector.signals import process
from tests.releases import stored

ROWS = process(60)
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def warm(channels=("flow", "level"), kind=Detector, **settings):
    detector = kind(channels, warmup=50, **settings)
    detector.process_many(ROWS, np.arange(60.0))
    return detector


def q(sample, channels=("flow", "level")):
    return warm(channels).process(sample).q


@pytest.mark.parametrize(
    ("name", "given", "meant"),
    [
        ("memory", 1e5, 100_000),
        ("memory", math.inf, 10**15),
        ("freeze", 1, True),
        ("freeze", np.True_, True),
        ("familiar", 0, False),
        ("measures", "q", ("q",)),
        ("measures", {"shift", "q"}, ("q", "shift")),
        ("inputs", "level", ("level",)),
        ("inputs", pd.Index(["level"]), ("level",)),
        ("order", np.int8(4), 4),
        ("rate", np.float32(0.25), 0.25),
        ("new_normal", 1e3, 1000),
        ("spike", 20, 20.0),
        ("solver", np.str_("quadrature"), "quadrature"),
    ],
)
def test_a_setting_with_one_clear_meaning_is_saved_and_loaded(name, given, meant):
    found = getattr(Detector.from_bytes(warm(**{name: given}).to_bytes()).settings, name)
    assert (found, type(found)) == (meant, type(meant))


@pytest.mark.parametrize(
    ("name", "given"),
    [
        ("memory", 1234.5),
        ("memory", "2000"),
        ("order", True),
        ("order", math.nan),
        ("freeze", "no"),
        ("freeze", 2),
        ("rate", None),
        ("rate", [0.01]),
        ("timezone", 1),
        ("measures", 3),
        ("model", {"A": [[1]]}),
        ("warmpu", 100),
    ],
)
def test_any_other_setting_is_refused_by_name(name, given):
    with pytest.raises(ValueError, match=name):
        Detector(["flow"], **{name: given})


def test_the_first_releases_snapshot_loads_with_its_settings_as_they_were_given(request):
    cases = stored.read(request.config.rootpath / "tests/releases/v1.zip.xz")
    snapshot = cases["residuals/health"].snapshot
    tree = msgspec.msgpack.decode(snapshot[10:])
    tree["settings"] |= {"memory": 1e5, "freeze": 1, "measures": "q", "on_delay": 2.5}
    tree["fence"]["scores"]["memory"] = 1e5
    body = msgspec.msgpack.encode(tree)
    loaded = Detector.from_bytes(snapshot[:6] + zlib.crc32(body).to_bytes(4, "little") + body)
    meant = Settings(memory=100_000, freeze=True, measures=("q",), on_delay=3)
    for name in ("memory", "freeze", "measures", "on_delay"):
        assert getattr(loaded.settings, name) == getattr(meant, name)


@pytest.mark.parametrize(
    "sample",
    [
        {"Flow": 1.0, " LEVEL": 2.0},
        {"FLOW": 9.0, "flow": 1.0, "Level": 2.0},
        pd.Series({"Level": 2.0, "ｆlow": 1.0}),
        pd.Series([1.0, 2.0]),
        pd.DataFrame({"Level": [2.0], "Flow": [1.0]}),
        pl.DataFrame({"Level": [2.0], "Flow": [1.0]}),
        np.ma.array([1.0, 2.0]),
    ],
    ids=lambda sample: type(sample).__name__,
)
def test_a_sample_is_read_by_the_rule_for_names(sample):
    assert q(sample) == q([1.0, 2.0])


def test_integer_labels_are_names():
    frame = pd.DataFrame([[2.0, 1.0]], columns=[1, 0])
    assert q(frame.iloc[0], [0, 1]) == q({1: 2.0, 0: 1.0}, [0, 1]) == q([1.0, 2.0])


def test_one_column_is_not_taken_for_two_channels():
    assert q({"A": 1.0}, ["a", "A"]) == q([math.nan, 1.0])
    with pytest.raises(ValueError, match="no column 'a'"):
        warm(["a", "A"]).process_many(pl.DataFrame({"A": [1.0]}))


def test_models_and_river_follow_the_rule_for_names():
    plant = {"A": [[0]], "B": [[1]], "C": [[1]], "Sigma_w": [[1]], "Sigma_v": [[1]]}
    model = Model(**plant, K=[[0]], outputs=["flow µm"], inputs=["speed"])
    detector = HostedDetector(["SPEED", " Flow μm"], model=model, warmup=20)
    detector.process_many(ROWS)
    assert (detector.outputs, detector.status().notes) == ([" Flow μm"], ())
    with pytest.raises(ModelError, match="output 'flow µm'"):
        Detector(["speed", "level"], model=model)
    river = MomentDetector(warmup=50)
    for t, value in enumerate(ROWS[:, 0]):
        river.learn_one({"Flow" if t % 2 else "flow": value})
    assert river._detector.channels == ("flow",)
    assert river.score_one({"FLOW": 1e3}) > 1


def test_what_is_masked_is_missing():
    masked, expected = np.ma.array([[1, 999]], mask=[[False, True]]), q([1.0, math.nan])
    assert q(masked[0]) == q({"flow": 1.0, "level": pd.NA}) == q([1.0, pd.NA]) == expected
    assert warm().process_many(masked).q[0] == warm().process_many([masked[0]]).q[0] == expected


def test_a_misspelt_key_is_warned_of_once_and_others_are_only_noted():
    detector = warm()
    detector.process({"flow": 1.0, "level": 2.0, "site": "north"})
    detector.process({"flow": 1.0, "time": 3.0})
    with pytest.warns(UserWarning, match="'levle' is not judged: the channel is 'level'"):
        detector.process({"flow": 1.0, "levle": 2.0})
    for i in range(300):
        detector.process({"flow": 1.0, f"level{i}" * 100: 2.0})
    note = detector.status().notes[-1]
    assert "'site', 'time', 'levle'" in note
    assert len(note) < 300
    with pytest.warns(UserWarning, match="nothing is judged"):
        warm().process({"x": 1.0})


@pytest.mark.parametrize(
    "time",
    [
        datetime.fromtimestamp(1.8e9, UTC),
        pd.Timestamp(1.8e9, unit="s"),
        np.datetime64(1_800_000_000 * 10**9, "ns"),
        np.int64(1.8e9),
    ],
    ids=lambda time: type(time).__name__,
)
def test_a_time_may_be_a_datetime(time):
    detector = warm(early_warning=False, familiar=False)
    assert detector.process([1e6, 0], time).events[0].time == 1.8e9


def test_a_recording_with_the_newest_first_is_refused():
    detector, falling = warm(), 1000 - np.arange(60.0)
    before = detector.to_bytes()
    for method in (detector.process_many, detector.train):
        with pytest.raises(ValueError, match="oldest sample first"):
            method(ROWS, falling)
    assert detector.to_bytes() == before
    detector.process_many(ROWS[:10], falling[:10])
    with pytest.raises(ValueError, match="oldest sample first"):
        detector.process(ROWS[10], falling[10])
    detector.process(ROWS[11], 2000.0)


def test_late_samples_are_judged_and_counted_however_they_are_split():
    times = 100.0 + np.arange(60) - 20 * (np.arange(60) % 3 == 1)
    whole, single = warm(), warm()
    scores = [single.process(row, time).score for row, time in zip(ROWS, times, strict=True)]
    assert whole.process_many(ROWS, times).score.tolist() == scores
    assert whole.status() == single.status()
    assert whole.status().notes[-1].endswith("judged as they came: 20")


def test_a_host_may_give_any_times_and_keys():
    detector, falling = warm(kind=HostedDetector), -np.arange(60.0)
    with warnings.catch_warnings(action="error"):
        detector.process_many(ROWS, falling)
        for time in falling[:20]:
            detector.process({"flow": 0.0, "levle": 1.0}, time)
    assert detector.status().judged == 90
