import numpy as np
import pytest
from river import anomaly, checks, preprocessing

from detector.river import MomentDetector, MomentFilter
from tests.detector.signals import judge, process


def labelled(count):
    rows, faulty = process(count, 3), np.arange(count) % 97 == 96
    rows[faulty, 0] += 40
    return [
        (dict(zip("abc", row, strict=True)), y)
        for row, y in zip(rows.tolist(), faulty, strict=True)
    ]


@pytest.mark.parametrize(
    "model",
    [MomentDetector(warmup=50), MomentFilter(MomentDetector(warmup=50), warmup=50)],
    ids=["detector", "filter"],
)
def test_rivers_own_checks(model, monkeypatch):
    monkeypatch.setattr(checks, "_yield_datasets", lambda model, scale=1: [labelled(300 * scale)])
    names = []
    for check in checks.yield_checks(model):
        check(model.clone())
        names.append(check.__name__)
    assert "check_pickling" in names


def test_it_scores_as_the_detector_does():
    data, adapter, scores = labelled(700), MomentDetector(), []
    for x, _ in data:
        scores.append(adapter.score_one(x))
        adapter.learn_one(x)
    expected = judge(np.array([list(x.values()) for x, _ in data])).score
    assert scores == np.nan_to_num(expected).tolist()
    assert not adapter.warming


def test_the_filter_keeps_its_rate_on_half_space_trees_in_a_pipeline():
    gate = MomentFilter(anomaly.HalfSpaceTrees(seed=0), rate=0.02)
    pipeline, alarms = preprocessing.MinMaxScaler() | gate, []
    for row in process(5000).tolist():
        x = dict(enumerate(row))
        alarms.append(gate.classify(pipeline.score_one(x)))
        pipeline.learn_one(x)
    assert 0 < np.mean(alarms[1000:]) <= 0.02


@pytest.mark.parametrize("protect", [True, False])
def test_an_unprotected_detector_learns_anomalies_too(protect):
    gate = MomentFilter(MomentDetector(warmup=50), warmup=100, protect_anomaly_detector=protect)
    for row in process(400, 1)[:, 0]:
        gate.learn_one({"a": row})
    before = gate.anomaly_detector._detector.status().samples
    gate.learn_one({"a": 1000.0})
    assert gate.anomaly_detector._detector.status().samples - before == (not protect)
