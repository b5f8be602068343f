"""Judge samples one at a time, inside a loop of your own."""

import numpy as np

from detector import Detector

rng = np.random.default_rng(0)
detector = Detector(channels=["flow", "pressure"], rate=0.01)

for second in range(3000):
    flow = 40 + rng.laplace()
    leak = 1.5 if 2500 <= second < 2600 else 0
    sample = {"flow": flow, "pressure": 0.2 * flow + 0.1 * rng.laplace() - leak}
    for event in detector.process(sample, time=second).events:
        blamed = event.channels[0]
        print(f"{event.time:.0f} s: {event.event}, {blamed.name} is {blamed.value:.2f}")

status = detector.status()
print(f"{status.state}: {status.rate:.1%} promised, {status.quiet_rate:.2%} observed when healthy")
