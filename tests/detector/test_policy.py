"""The learning policy as timelines. A sample is quiet (.), near the threshold (-) or an alarm (!)."""

import itertools

import pytest

from detector.incidents import Evidence
from detector.learning.policy import Familiarity, Phase, Policy

SCORES = {".": 0.1, "-": 0.9, "!": 2.0}


def phases(timeline, smoothed, familiarity=Familiarity.NONE):
    evidence, policy = Evidence(), Policy()
    evidence.configure(3, 0.2, 10.0)
    for mark in timeline:
        evidence.advance(SCORES[mark], smoothed, False)
        policy.advance(evidence, familiarity)
        yield Phase(policy.phase).name


def summary(names):
    return ", ".join(f"{phase} {len(list(run))}" for phase, run in itertools.groupby(names))


@pytest.mark.parametrize(
    ("timeline", "smoothed", "expected"),
    [
        ("!!.!!.!", False, "HEALTHY 7"),
        ("!!!" + "." * 50, False, "HEALTHY 2, SUSPECT 10, SUSPECT_HOLD 29, GUARDED 10, HEALTHY 2"),
        ("!!!!" + "." * 50, False, "HEALTHY 2, SUSPECT 1, FAULT 10, FAULT_HOLD 29, GUARDED 10, HEALTHY 2"),
        ("!" * 30, True, "HEALTHY 2, SUSPECT 22, FAULT 6"),
        ("!!!" + "-" * 55, False, "HEALTHY 2, SUSPECT 50, FAULT 6"),
        ("!!!" + "." * 12 + "!!!", False, "HEALTHY 2, SUSPECT 10, SUSPECT_HOLD 5, SUSPECT 1"),
        ("!!!!" + "." * 12 + "!!!", False, "HEALTHY 2, SUSPECT 1, FAULT 10, FAULT_HOLD 5, FAULT 1"),
        ("!!!!" + "." * 40 + "!!!", False, "HEALTHY 2, SUSPECT 1, FAULT 10, FAULT_HOLD 29, GUARDED 4, SUSPECT 1"),
    ],
)  # fmt: skip
def test_a_timeline(timeline, smoothed, expected):
    assert summary(phases(timeline, smoothed)) == expected


@pytest.mark.parametrize(
    ("familiarity", "expected"),
    [
        (Familiarity.TROUBLE, "HEALTHY 2, SUSPECT 67, SUSPECT_HOLD 3"),
        (Familiarity.ALL, "HEALTHY 2, SUSPECT 50, FAMILIAR 17, HEALTHY 3"),
    ],
)
def test_trouble_that_has_recurred_is_no_fault(familiarity, expected):
    assert summary(phases("!" * 60 + "." * 12, False, familiarity)) == expected
