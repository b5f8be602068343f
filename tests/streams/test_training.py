"""`run --train`, given again at a restart."""

from pathlib import PurePath

import numpy as np
import pytest

from streams.config import Config
from streams.samples import Block
from streams.service.clock import Moment
from streams.service.live import Shelves, StreamTable
from streams.service.training import Recorded, train

NOW = Moment(0, 0)
ROWS = np.random.default_rng(0).normal(size=(600, 2))


@pytest.mark.parametrize(
    ("was_trained", "live", "relearns", "is_trained"),
    [
        (False, 50, False, True),
        (False, 600, False, False),
        (False, 600, True, False),
        (True, 50, True, False),
        (True, 0, True, False),
    ],
)
def test_only_a_stream_in_its_first_warm_up_is_trained(was_trained, live, relearns, is_trained):
    config = Config(None, {"topic": "pump"})
    table = StreamTable(config, [], Shelves({}, NOW))
    recorded = [Recorded(PurePath("pump"), Block("pump", ("a", "b"), None, ROWS))]

    def start():
        train(recorded, config, table, lambda name, topic: True, NOW)
        return table.get("pump")

    stream = start()
    if not was_trained:
        stream.detector.relearn()
        stream.trained = ()
    stream.detector.process_many(ROWS[:live])
    if relearns:
        stream.detector.relearn()
    assert (start() is not stream) == is_trained
