"""The public name of `detector.plant.simulation`: the closed loop, with its faults and attacks."""

from detector.plant.simulation import (
    Fault,
    Scene,
    Trajectory,
    bias,
    paper_plant,
    ramp,
    replay,
    simulate,
    stuck,
    zero_alarm,
)

__all__ = [
    "Fault",
    "Scene",
    "Trajectory",
    "bias",
    "paper_plant",
    "ramp",
    "replay",
    "simulate",
    "stuck",
    "zero_alarm",
]
