"""A healthy machine that switches on and off, and of which tailfence is told nothing."""

from collections.abc import Iterator

import numpy as np

TOPIC = "plant/fridge"


def fridge(seed: int = 0) -> Iterator[dict[str, float]]:
    """A thermostat starts the compressor at 6 °C, with a surge, and stops it at 3 °C."""
    rng, degrees, running_for = np.random.default_rng(seed), 4.0, 0
    while True:
        running_for = running_for + 1 if degrees > (3 if running_for else 6) else 0
        degrees += (-0.2 if running_for else 0.1) + 0.03 * rng.normal()
        watts = (90 + 60 * 0.4**running_for + 1.5 * rng.normal()) if running_for else 2.0
        yield {
            "watts": round(watts + 0.2 * rng.normal(), 1),
            "degrees": round(degrees + 0.05 * rng.normal(), 2),
        }
