import psutil
import pytest

from benchmarks.rig import until
from calibration.background import Calibrator
from calibration.request import Answer, Request


def test_the_calibrator_solves_in_a_process_and_outlives_its_death():
    before = set(psutil.Process().children())
    calibrator = Calibrator()
    try:
        for serial in (1, 2):
            calibrator.submit("pump", Request(serial, (2, 8, 48, 384), 0.05))
            ((stream, answer),) = until(lambda: list(calibrator.answers()))
            assert (stream, answer) == (
                "pump",
                Answer(serial, pytest.approx(9.181836, 1e-4), "sdp"),
            )
            (worker,) = set(psutil.Process().children()) - before
            worker.kill()
            until(lambda serial=serial: calibrator.restarts == serial)
    finally:
        calibrator.close()
    assert set(psutil.Process().children()) <= before
