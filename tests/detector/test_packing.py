"""A packed detector is the same detector in less memory."""

import ctypes
import gc
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from detector.compiled import KERNEL
from detector.detector import HostedDetector
from detector.knowledge import Limits
from tests.detector.signals import process
from tests.detector.test_detector import eventful


def life(options, cuts, between):
    """Through faults, limits, a label and a new channel, with all that can be seen of it."""
    (rows, times), detector, seen = eventful(), HostedDetector(["a", "b", "c"], **options), []
    rows = np.column_stack([rows, process(len(rows), 1)])
    actions = {
        600: lambda: detector.set_limits([Limits(high=60.0), Limits(), Limits()]),
        1400: lambda: detector.label(detector.status().incidents, "fault"),
        2000: lambda: detector.add_channel("d"),
    }
    for start, stop in zip(
        ends := sorted({0, *actions, *cuts}), [*ends[1:], len(rows)], strict=True
    ):
        between(detector)
        actions.get(start, lambda: None)()
        between(detector)
        width = len(detector.channels)
        first = detector.process(rows[start, :width], times[start])
        between(detector)
        seen += [first, detector.explain(), detector.status()]
        between(detector)
        rest = detector.process_many(rows[start + 1 : stop, :width], times[start + 1 : stop])
        seen += [rest.score.tobytes(), rest.expected.tobytes(), rest.events]
    return repr(seen), detector.to_bytes()


@pytest.mark.parametrize("options", [{}, {"season": "daily"}, {"inputs": "b"}])
@settings(max_examples=4)
@given(cuts=st.lists(st.integers(0, 3199), min_size=8, max_size=30))
def test_packing_at_any_moment_changes_nothing(options, cuts):
    KERNEL.compile()

    def pack(detector):
        detector.pack()
        np.full(20_000, np.nan)  # over whatever it has freed, in case that is still pointed at

    assert life(options, cuts, pack) == life(options, cuts, lambda _: None)


def test_packing_frees_over_half_of_a_narrow_detector_also_after_it_was_looked_at():
    (detector := HostedDetector(["a"])).process_many(process(1000, 1))
    snapshot, used = detector.to_bytes(), []
    tracemalloc.start()
    copies = [HostedDetector.from_bytes(snapshot) for _ in range(10)]
    for step in (HostedDetector.status, HostedDetector.pack, HostedDetector.to_bytes) * 2:
        for copy in copies:
            step(copy)
        gc.collect()
        used.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert max(used[1], used[4]) < used[0] / 2


def test_recalibrations_leave_a_pack_where_it_is():
    rows = process(4000, 2)
    (detector := HostedDetector(["a", "b"])).process_many(rows[:2000])
    detector.pack()
    before, address = detector.status().calibrations, ctypes.addressof(detector._stream)
    assert not detector.process_many(rows[2000:]).events
    detector.pack()
    assert detector.status().calibrations > before + 3
    assert ctypes.addressof(detector._stream) == address
