"""The detector in a river pipeline, and its threshold on another detector's scores."""

import numpy as np
from river import anomaly, compose

from detector.river import MomentDetector, MomentFilter

ours = compose.Discard("serial") | MomentDetector(rate=0.01)
theirs = MomentFilter(
    anomaly.HalfSpaceTrees(limits={"a": (-8, 8), "b": (-8, 8)}, seed=0), rate=0.01
)

alarms = []
for serial, (a, b) in enumerate(np.random.default_rng(0).laplace(size=(4000, 2))):
    x = {"a": a, "b": b}
    alarms.append((ours.score_one(x | {"serial": serial}) > 1, theirs.predict_one(x)))
    ours.learn_one(x | {"serial": serial})
    theirs.learn_one(x)

print("false alarms: detector {:.2%}, filter {:.2%}".format(*np.mean(alarms[1000:], axis=0)))
