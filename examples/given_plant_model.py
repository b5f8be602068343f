"""With a model that names its noise, a stream is judged from its first sample."""

import numpy as np
from scipy.signal import StateSpace

from detector import Detector, Model, simulation

tank = StateSpace([[-0.05]], [[0.1]], [[1.0]], [[0.0]])
model = Model.from_system(
    tank,
    period=1.0,
    K=[[-0.5]],
    Sigma_w=[[0.001]],
    Sigma_v=[[0.04]],
    noise_w="gaussian",
    noise_v="laplace",
    outputs=["level"],
    inputs=["valve"],
)

run = simulation.simulate(model, 300, fault=simulation.bias([3.0]), start=200)
verdicts = Detector(["level", "valve"], model=model).process_many(np.hstack([run.y, run.u]))

print(f"threshold from the model alone: {verdicts.threshold[0]:.2f}")
for event in verdicts.events:
    print(f"sample {event.sample}: {event.event}")
