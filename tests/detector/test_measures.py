"""What every measure must do. A new one is covered as soon as it is in the registry."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from detector.compiled import KERNEL
from detector.detector import HostedDetector
from detector.measures import MEASURES
from tests.detector.signals import process

COUNT = 1600
PROBES = range(220, COUNT, 20)

pytestmark = pytest.mark.parametrize("name", MEASURES)


def faulty():
    """A spike, a small shift, a frozen sensor and more noise, with health between them."""
    rows = process(COUNT, 3) + 5
    rows[400, 0] += 60
    rows[600:680, 1] += 5
    rows[900:1010, 2] = rows[900, 2]
    rows[1300:1380, 0] += np.random.default_rng(0).normal(0, 4, 80)
    return rows


def start(name):
    return HostedDetector(list("abc"), warmup=200, measures=["q", MEASURES[name].setting])


def probe(detector, name, row):
    """The measure's own score of a row, and its blame, whether or not it is the largest."""
    detector.peek(dict(zip("abc", row, strict=True)))
    fit, threshold = detector._stream.fit, detector._stream.threshold.value
    measure, innovation = fit.measures.by_name[name], fit.estimator.innovation
    value = measure.score(fit.sample, innovation, threshold) * measure.gain / threshold
    return value, measure.blame(innovation)


def trace(name, rows, cuts=(), feed=HostedDetector.process_many, restart=lambda same: same):
    """The measure's scores at the probes, and the detector's last snapshot."""
    detector, scores, ends = start(name), [], sorted({*cuts, *PROBES})
    for first, end in zip([0, *ends], [*ends, len(rows)], strict=True):
        feed(detector, rows[first:end])
        detector = restart(detector)
        scores += [probe(detector, name, rows[end])[0]] if end in PROBES else []
    assert max(scores) > 0
    return scores, detector.to_bytes()


@settings(max_examples=3)
@given(cuts=st.lists(st.integers(0, COUNT), max_size=20))
def test_any_split_into_blocks_gives_the_same_bits(name, cuts):
    assert trace(name, faulty(), cuts) == trace(name, faulty())


def test_single_samples_give_the_same_bits(name):
    def singly(detector, rows):
        return [detector.process(row) for row in rows]

    assert trace(name, faulty(), feed=singly) == trace(name, faulty())


def test_a_snapshot_holds_all_of_its_state(name):
    def restart(detector):
        return HostedDetector.from_bytes(detector.to_bytes())

    assert trace(name, faulty(), [50, 405, 905], restart=restart) == trace(name, faulty())


def test_interpreted_and_compiled_give_the_same_bits(name, monkeypatch):
    rows = faulty()
    rows[703::50, 1] = np.nan
    KERNEL.compile()
    compiled = trace(name, rows)
    monkeypatch.setattr(KERNEL, "run", lambda job, *rows: job.run(*rows))
    assert trace(name, rows) == compiled


def test_units_change_nothing(name):
    scores, _ = trace(name, faulty() * [1e-6, -3, 1e9] + [0, 40, 0])
    assert scores == pytest.approx(trace(name, faulty())[0], rel=1e-4)


def test_missing_values_are_no_fault(name):
    rows, detector = process(6000, 3), start(name)
    rows[np.random.default_rng(0).random(rows.shape) < 0.2] = np.nan
    verdicts = detector.process_many(rows)
    assert np.isfinite(verdicts.score[200:]).tolist() == np.isfinite(rows[200:]).any(1).tolist()
    assert verdicts.alarm.mean() <= 0.01
    assert 0 <= probe(detector, name, [np.nan, 0.5, np.nan])[0] < 1


def test_scoring_changes_nothing_and_blame_is_never_negative(name):
    rows, detector = faulty(), start(name)
    for end in (*PROBES[::4], 401):
        detector.process_many(rows[detector.status().samples : end])
        before = detector.to_bytes()
        _, blame = probe(detector, name, rows[end] + [0, 30, 0])
        assert detector.to_bytes() == before
        assert blame.shape == (3,)
        assert (blame >= 0).all()


def test_it_can_join_a_stream_that_was_stored_without_it(name):
    rows, detector = process(8000, 3), start(name)
    detector.process_many(rows[:2000])
    del detector._stream.fit.measures.by_name[name]
    detector = HostedDetector.from_bytes(detector.to_bytes())
    assert name in detector._stream.fit.measures.by_name
    assert detector.process_many(rows[2000:]).alarm.mean() <= 0.01
