"""Readings too small to square, as from a register that is read as a float."""

import numpy as np
import pytest

from detector import Detector


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("size", [5e-324, 1e-320, 1e-308, 1e-200])
@pytest.mark.parametrize("offset", [0, 10])
def test_a_warm_up_of_tiny_numbers_is_judged_like_one_of_zeros(size, offset):
    rows = (offset + np.random.default_rng(0).normal(size=(620, 2))) * [1, size]
    rows[600:, 1] = 1
    detector = Detector(["flow", "tiny"])
    assert not detector.process_many(rows[:600]).events
    assert (detector.status().judged, detector.status().alarms < 5) == (100, True)
    assert detector.process_many(rows[600:]).events[0].channels[0].name == "tiny"
